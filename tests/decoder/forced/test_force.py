"""Forced decoding must reach just what enumeration does, with the same scores, whatever the search would prune."""

import itertools
import random

import pytest

from decoder.constraints import Constrained
from decoder.decode import Decoder
from decoder.forced.force import Obstacle, force
from decoder.interop.cdec_rules import read_grammar
from decoder.io.reading import read_sentences
from decoder.lm.load import load_language_model
from decoder.model import Model
from decoder.search.settings import SearchSettings
from enumeration import EXACT, WEIGHTS, random_case, random_lm
from support import write


def near_misses(outputs, draw):
    for text in draw.sample(sorted(outputs), 30):
        yield from (text, text[1:], (*text, draw.choice("uvwxyab")), tuple(draw.sample(text, len(text))))


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_enumeration(tmp_path, seed):
    decoder, words, expected, _ = random_case(tmp_path, seed)
    narrow = decoder.changed(settings=decoder.settings.changed(pop_limit=1, rule_limit=1, split_limit=1, label_limit=1))
    for text in near_misses(expected, random.Random(seed)):
        found = force(narrow, words, text)
        assert isinstance(found, Obstacle) == (text not in expected)
        if text in expected:
            assert (tuple(found.words), found.score) == (text, pytest.approx(expected[text], abs=1e-4))
            assert found.features @ decoder.weights == pytest.approx(found.score, abs=1e-4)


@pytest.fixture
def small(tmp_path):
    lm = load_language_model(random_lm(tmp_path, random.Random(0), 3))

    def make(lines, **settings):
        return Decoder(read_grammar([write(tmp_path / "g", lines)]), lm, WEIGHTS, SearchSettings(**EXACT, **settings))

    return make


@pytest.mark.parametrize("unknown", ["copy", "drop", "mark"])
@pytest.mark.parametrize(
    "constraints",
    [{}, {"zones": ((1, 4),), "fixed": (1, 3), "marks": (1, 3)}, {"breaks": (2,)}, {"breaks": (1, 3), "fixed": (0,)}],
)
def test_it_keeps_to_the_same_constraints_as_the_search(small, unknown, constraints):
    lines = ["[X] ||| a ||| u", "[X] ||| a ||| ", "[X] ||| b ||| v", "[X] ||| [X,1] [X,2] ||| [2] [1] ||| F=-1"]
    decoder, words = small(lines, unknown=unknown), Constrained(list("a(b)a"), **constraints)
    outputs = {tuple(each.words): each.score for each in decoder.translate(words, 1000)}
    for text in {*outputs, *itertools.permutations(max(outputs, key=len))}:
        found = force(decoder, words, text)
        assert (None if isinstance(found, Obstacle) else found.score) == pytest.approx(outputs.get(text), abs=1e-4)


def test_it_says_what_is_in_the_way(small):
    decoder = small(["[X] ||| a ||| u", "[X] ||| b ||| v", "[X] ||| c ||| w"])
    assert force(decoder, list("ab"), list("uvz")).not_given == [2]
    assert force(decoder, list("ab"), list("wuv")).not_given == [0]
    assert force(decoder, list("abc"), list("uw")) == Obstacle([], [1], 1)
    assert force(decoder, list("abc"), list("uwv")) == Obstacle([], [], 1)
    assert force(decoder, [], ["u"]).not_given == [0] and force(decoder, [], []).words == []


def test_without_glue_it_glues_only_what_has_no_parse(small):
    decoder = small(["[A] ||| a ||| u", "[TOP] ||| [A,1] [A,2] ||| [1] x [2]"], glue=False)
    assert not force(decoder, ["a"] * 2, list("uxu")).unparsed and force(decoder, ["a"] * 3, list("uuu")).unparsed
    assert isinstance(force(decoder, ["a"] * 2, list("uu")), Obstacle)


def test_it_reaches_every_output_of_the_demos_systems(every_system, demo_files):
    sentences = read_sentences(demo_files / "test.ja")[:10]
    for folder in (every_system / "systems").iterdir():
        decoder = Model.open(folder).decoder(pop_limit=10)
        for words in sentences:
            for output in decoder.translate(words, 3):
                assert force(decoder, words, output.words).score > output.score - 1e-4
