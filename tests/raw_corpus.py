"""A small corpus of raw German and English, with its recipe."""

import itertools

from support import write

SUBJECTS = {"der Hund": "the dog", "die Frau": "the woman", "das Kind": "the child", "der Mann": "the man"}
OBJECTS = {"das Buch": "the book", "das Haus": "the house", "das Wasser": "the water", "die Frau": "the woman"}
OBJECTS |= {"Anna": "Anna", "es": "it", "2 Hunde": "two dogs", "„Anna“": "“Anna”"}
FRAMES = {
    "{} sieht {}.": "{} sees {}.",
    "{} hat {} gekauft.": "{} has bought {}.",
    "heute sieht {} {}.": "today {} sees {}.",
}
WORD_LIST = {"sieht": "sees", "hat": "has", "gekauft": "bought", "heute": "today", "Anna: es": "Anna: it"}
TEST = {
    "1. Der Hund sieht <b>das Buch</b> um 10:30.": "1. The dog sees <b>the book</b> um 10:30.",
    "DIE FRAU HAT „DAS HAUS“ GEKAUFT.": "THE WOMAN HAS BOUGHT “THE HOUSE”.",
    "Der Mann sieht Hausmann.<br>Das Kind": "The man sees Hausmann.<br>The child",
}
RECIPE = """
corpus = { tokenize = "unicode", languages = ["de", "en"], held_out = 3, train = { source = "de", target = "en" }, %s }
tune.iterations = 0
lm.order = 3
[systems.hiero]
rules = "hiero"
loose = 1
morphology = { split_below = 2, nearest = true }
"""
TEST_FILES = 'test = { source = "test.de", references = ["test.en"] }'


def write_corpus(folder):
    choices = list(itertools.product(FRAMES.items(), SUBJECTS.items(), OBJECTS.items()))
    for side, name in enumerate(("de", "en")):
        lines = [frame[side].format(one[side], other[side]) for frame, one, other in choices]
        lines += [pair[side] for pair in (SUBJECTS | OBJECTS | WORD_LIST).items() for _ in range(3)]
        write(folder / name, (line[0].upper() + line[1:] for line in lines))
        write(folder / f"test.{name}", (pair[side] for pair in TEST.items()))
    return write(folder / "recipe.toml", [RECIPE % TEST_FILES])
