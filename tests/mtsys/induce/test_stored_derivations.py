import numpy as np
import pytest

from decoder.kernel import spill
from mtsys.induce.derivations import Induction
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations


def rows_of(derivations):
    return [derivations.nodes.row(row).tolist() for row in range(derivations.nodes.rows)]


@pytest.fixture
def stored(demo_corpus, tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "BLOCK", 1000)
    monkeypatch.setattr(spill, "LARGEST_IN_MEMORY", 1000)
    derivations = frontier_derivations(demo_corpus, GhkmSettings())
    Induction([derivations], demo_corpus.links, heuristic=derivations).save(tmp_path)
    return derivations


def test_derivations_come_back_whole_from_a_fifth_of_the_room(stored, tmp_path):
    opened = Induction.load(tmp_path, spill.Spill(tmp_path))
    assert rows_of(opened.samples[0]) == rows_of(opened.heuristic) == rows_of(stored)
    assert opened.samples[0].labels == stored.labels
    columns = [tmp_path / f"sample0/nodes_{name}.npy" for name in stored.nodes.items.dtype.names]
    assert sum(path.stat().st_size for path in columns) < stored.nodes.items.nbytes / 5


@pytest.mark.parametrize("rows", [[], [7], [30, 2, 2, 0]])
def test_some_pairs_open_without_the_others(stored, demo_corpus, tmp_path, rows):
    rows = np.array(rows, np.int64)
    opened = Induction.load(tmp_path, rows=rows)
    assert rows_of(opened.samples[0]) == rows_of(opened.heuristic) == [rows_of(stored)[row] for row in rows]
    assert opened.links.items.tolist() == demo_corpus.links.take(rows).items.tolist()
