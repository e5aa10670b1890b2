"""Binaries that KenLM 0.3.0's build_binary made of fixtures/kenlm/lm.arpa, one of each kind."""

import sys
from pathlib import Path

import pytest

from decoder.errors import Damaged
from decoder.grammar.store import Grammar
from decoder.lm.load import load_language_model, load_table
from decoder.lm.soundness import check_for_kenlm
from decoder.lm.state import sentence_log_prob
from support import FIXTURES

BINARIES = sorted((FIXTURES / "kenlm").glob("*.bin"))


@pytest.mark.parametrize("path", BINARIES, ids=lambda path: path.stem)
def test_every_kind_is_read_and_is_refused_with_stray_indices(path, tmp_path):
    pytest.importorskip("kenlm")
    words, data = ["you", "will", "see"], path.read_bytes()
    expected = sentence_log_prob(load_table(path.with_name("lm.arpa")), words)
    found = sentence_log_prob(load_language_model(path, provider="kenlm"), words)
    assert found == pytest.approx(expected, abs=0.5 if "quantised" in path.name else 1e-5)
    (tmp_path / "lm.bin").write_bytes(data[:1400] + b"\xfe" * (len(data) - 1700) + data[-300:])
    with pytest.raises(Damaged, match="indices"):
        check_for_kenlm(tmp_path / "lm.bin")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_models_are_mapped_read_only_so_they_may_be_larger_than_memory():
    model = FIXTURES / "version3/run/systems/sampled/model"
    held = Grammar.load(model / "grammar"), load_table(model / "lm.bin")
    maps = [line.split() for line in Path("/proc/self/maps").read_text().splitlines()]
    own = [fields[1] for fields in maps if fields[-1].endswith((f"{model}/lm.bin", f"{model}/grammar/lhs.npy"))]
    assert held and len(own) >= 2 and set(own) == {"r--s"}
