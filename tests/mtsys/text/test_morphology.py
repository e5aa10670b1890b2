from itertools import pairwise

import pytest

from mtsys import load_model
from mtsys.corpus.links import format_links
from mtsys.importers.corpus import read_corpus
from mtsys.text.morphology import Morphology
from support import write

COUNTS = {
    "Arbeit": 50,
    "Platz": 40,
    "Arbeitsplatz": 2,
    "Haus": 90,
    "Tür": 60,
    "Haustür": 30,
    "kleine": 9,
    "kleinen": 20,
}


def analysed(morphology, words):
    return [part for previous, word in pairwise([None, *words]) for part in morphology.analyse_after(previous, word)]


@pytest.mark.parametrize(
    ("word", "parts"),
    [
        ("Arbeitsplatz", "Arbeit Platz"),
        ("Haustür", "Haustür"),  # common enough to stay whole
        ("Arbeitshausplatz", "Arbeit Haus Platz"),
        ("kleinem", "kleine"),
        ("Zebra", "Zebra"),
        ("Haus2", "Haus2"),
    ],
)
def test_rare_words_are_rewritten_with_commoner_ones(word, parts):
    assert Morphology(COUNTS, 30, nearest=True).analyse(word) == parts.split()
    assert Morphology(COUNTS, 0, nearest=False).analyse(word) == [word]


def learnt(tmp_path, pairs):
    source, target = (write(tmp_path / name, side) for name, side in zip("st", zip(*pairs, strict=True), strict=True))
    Morphology.of(read_corpus(source, target), 5, nearest=True).save(tmp_path / "morphology")
    return Morphology.load(tmp_path / "morphology")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("der Wassermann sieht Wassermann", "der Wasser Mann sieht Wassermann"),
        ("Manns Haus", "Manns Haus"),
        ("das Haus des Manns", "das Haus des Manns"),  # nothing is known of `des`, or of words that end like it
        ("das Wassers", "das Wasser"),
        ("schöner Hausmann", "schöner Hausmann"),  # training copied it
        ("schöner Wassermann", "schöner Wasser Mann"),  # it ends as `der` does
    ],
)
def test_where_nouns_have_capitals_a_name_is_told_by_its_context(tmp_path, line, words):
    pairs = [("der Mann sieht das Haus", "the man sees the house"), ("das Wasser", "the water")] * 9
    morphology = learnt(tmp_path, [*pairs, ("der Hausmann", "that Hausmann")])
    assert analysed(morphology, line.split()) == words.split()


def test_elsewhere_a_capital_marks_a_name(tmp_path):
    morphology = learnt(tmp_path, [("the black pool", "x y z")] * 9 + [("the Poolblack", "x y")])
    assert " ".join(analysed(morphology, ["blackpool", "Blackpool", "Poolblack"])) == "black pool Blackpool Poolblack"


def test_each_part_of_a_compound_keeps_its_links(tmp_path):
    lines = {"s": ["Haus", "ein Arbeitsplatz da"], "t": ["house", "a job there"], "links": ["0-0", "0-0 1-1 2-2"]}
    source, target, links = (write(tmp_path / name, each) for name, each in lines.items())
    split = Morphology(COUNTS, 30, nearest=False).split_corpus(read_corpus(source, target, None, links))
    assert split.source.sentence(1) == ["ein", "Arbeit", "Platz", "da"]
    assert list(format_links(split.links)) == ["0-0", "0-0 1-1 2-1 3-2"]


def test_a_saved_model_splits_its_input_and_links_the_whole_words(tmp_path, mtsys):
    write(tmp_path / "train.de", [f"{word} {n}" for word in ("haus", "boot") for n in range(20)])
    write(tmp_path / "train.en", [f"{word} {n}" for word in ("house", "boat") for n in range(20)])
    recipe = write(
        tmp_path / "r.toml", ["tune.iterations = 0", "morphology.split_below = 5", 'systems.h.rules = "hiero"']
    )
    mtsys("run", recipe, "--out", tmp_path / "out")
    (best,) = load_model(tmp_path / "out/systems/h/model").nbest("hausboot", 1)
    assert (best.text, best.derivation.alignment) == ("house boat", [(0, 0), (0, 1)])


def test_a_word_that_was_seen_once_may_be_a_typo_and_stands_in_for_no_other():
    assert Morphology({"kleiner": 50, "keiner": 1}, 30, nearest=True).analyse("keinen") == ["keinen"]
    assert Morphology({"kleiner": 50, "keiner": 2}, 30, nearest=True).analyse("keinen") == ["keiner"]
