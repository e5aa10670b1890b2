"""With no pruning, the rival for a shift must be what decoding with the shifted weights gives."""

import random

import numpy as np
import pytest

from decoder.decode import Decoder
from decoder.grammar.cdec import read_grammar
from decoder.lm.load import load_language_model
from decoder.search.settings import SearchSettings
from mtsys.corpus.text import Text
from mtsys.lm.kneser_ney import estimate
from support import write

SIDES = ["a ||| x", "a ||| y q", "b ||| y", "b ||| ", "a b ||| z x", "[X,1] b ||| z [1]", "[X,1] [X,2] ||| [2] [1]"]


@pytest.mark.parametrize("seed", range(8))
def test_the_rivals_hold_the_winner_of_every_shift(tmp_path, seed):
    draw, numbers = random.Random(seed), np.random.default_rng(seed)
    estimate(Text.of(draw.choices("xyz", k=4) for _ in range(20)), 2).write(tmp_path / "lm")
    rules = [f"[X] ||| {sides} ||| F={draw.gauss(0, 1)} G={draw.gauss(0, 1)}" for sides in SIDES]
    exact = SearchSettings(pop_limit=0, label_beam=0, rule_limit=0, split_limit=0)
    decoder = Decoder(read_grammar([write(tmp_path / "g", rules)]), load_language_model(tmp_path / "lm"), {}, exact)
    weights, *shifts = numbers.normal(size=(21, len(decoder.feature_names)))
    words, winners = [*draw.choices("ab", k=4), "c"], []
    for shift in shifts:
        decoder.weights = weights + shift
        winners.append(decoder.translate(words)[0])
    decoder.weights = weights
    plain = decoder.translate(words, 3)
    decoder.shifts = np.array(shifts)
    listed = decoder.translate(words, 3)
    assert [each.words for each in listed[:3]] == [each.words for each in plain]
    assert [each.score for each in listed] == pytest.approx([each.features @ weights for each in listed], abs=1e-4)
    for shift, winner in zip(shifts, winners, strict=True):
        assert max(each.features @ (weights + shift) for each in listed) == pytest.approx(winner.score, abs=1e-4)
    assert {winner.text for winner in winners} - {each.text for each in plain}
