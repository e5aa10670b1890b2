"""Working in parts and on disk gives what working on the whole in memory does."""

import sys

import numpy as np
import pytest

from decoder.kernel.spill import Spill, groups, release
from mtsys.align.train import train_aligner
from mtsys.importers.corpus import read_corpus
from mtsys.induce.ghkm import GhkmSettings, induce_ghkm
from mtsys.induce.inducer import Run
from mtsys.machine.workers import Workers
from mtsys.rules.extract import RuleSettings, extract_grammar


def shrink(monkeypatch):
    for name in ("decoder.kernel.spill.BLOCK", "decoder.grammar.trie.BLOCK"):
        monkeypatch.setattr(name, 97)
    monkeypatch.setattr("decoder.kernel.spill.LARGEST_IN_MEMORY", 200)
    monkeypatch.setattr("mtsys.rules.shards.SHARD_WORDS", 300)


def test_groups_are_the_rows_with_equal_keys(monkeypatch):
    shrink(monkeypatch)
    keys, firsts = np.random.default_rng(0).integers(300, size=2000).astype(np.uint64), np.full(2000, -1)
    shares = list(groups(keys))
    for rows, group, first in shares:
        firsts[rows] = rows[first][group]
    assert len(shares) > 1
    assert firsts.tolist() == [keys.tolist().index(key) for key in keys.tolist()]


def test_a_large_array_goes_to_a_file_with_no_name(tmp_path, monkeypatch):
    shrink(monkeypatch)
    parts = np.split(np.arange(300).reshape(-1, 3), 10)
    spilt = Spill(tmp_path).concatenate(iter(parts))
    assert np.array_equal(spilt, np.concatenate(parts))
    assert isinstance(spilt.base.base, np.memmap)
    assert len(list(tmp_path.iterdir())) == (1 if sys.platform == "win32" else 0)  # there it has one until it is closed
    spilt += 1
    release()
    assert np.array_equal(spilt, np.concatenate(parts) + 1)
    del spilt
    assert not list(tmp_path.iterdir())


def test_the_links_do_not_depend_on_where_the_cells_are(demo_corpus, tmp_path, monkeypatch):
    held = train_aligner(demo_corpus.source, demo_corpus.target)
    shrink(monkeypatch)
    monkeypatch.setattr("mtsys.align.pairs._MOST_HELD", 0)
    spilt = train_aligner(demo_corpus.source, demo_corpus.target, jobs=2, spill=Spill(tmp_path))
    assert isinstance(spilt.grid.cells.items.base.base, np.memmap)
    np.testing.assert_equal(spilt.best, held.best)


@pytest.mark.parametrize("rules", ["composed", "hiero", "samt", "phrases"])
def test_the_grammar_does_not_depend_on_shards_blocks_or_threads(recipe, tmp_path, monkeypatch, rules):
    corpus = read_corpus(*(tmp_path / f"train.{end}" for end in ("ja", "en", "en.tree", "gold.align")))
    induction, settings = induce_ghkm(corpus, GhkmSettings(), Run(tmp_path)), RuleSettings(rules=rules, max_phrase=4)
    whole = extract_grammar(corpus, induction, settings)
    shrink(monkeypatch)
    parts = extract_grammar(corpus, induction, settings, Workers(2, tmp_path))
    assert whole.size == parts.size > 1000 and whole.rules.labels == parts.rules.labels
    for name in ("lhs", "counts", "source", "target", "links", "fragments"):
        np.testing.assert_equal(getattr(parts.rules, name), getattr(whole.rules, name))
    np.testing.assert_allclose(parts.rules.features, whole.rules.features, atol=1e-5)
    assert [each.tolist() for each in parts.trie] == [each.tolist() for each in whole.trie]
