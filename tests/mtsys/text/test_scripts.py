"""Case, spaces and stops: each side has those of its own training text."""

import random
import re
from collections import Counter

import pytest
from fontTools.unicodedata import script

import mtsys as api
from mtsys.text.language import Language, Languages
from mtsys.text.prepare import Preparer
from mtsys.text.restore import restore
from support import results, shared, write

RECIPE = """
corpus.tokenize = "unicode"
corpus.languages = ["und", "und"]
corpus.max_ratio = 30
corpus.train = { source = "source", target = "target" }
corpus.dev = { source = "source", references = ["target"] }
corpus.test = { source = "source", references = ["target"] }
tune.iterations = 0
lm.order = 3
decoder.pop_limit = 30
systems.hiero.rules = "hiero"
"""
GERMAN = ["Der Hund sieht das Haus.", "Die Frau kauft das Buch.", "Sieht der Hund die Frau?", "Das Buch, das Haus!"]
ENGLISH = ["The dog sees the house.", "The woman buys the book.", "Does the dog see the woman?", "The book, the house!"]
CHEROKEE = str.maketrans({chr(ord("A") + n): chr(0x13A0 + n) for n in range(26)})


def trained(folder, sources, targets):
    write(folder / "source", sources)
    write(folder / "target", targets)
    api.run_recipe(write(folder / "recipe.toml", [RECIPE]), folder / "out", jobs=1)
    return api.load_model(folder / "out", jobs=1)


def word_for_word(sources, targets, words, line):
    """Through all but the search, for which `words` stands in."""
    (source, texts), (target, translations) = (Language.learn("und", side) for side in (sources, targets))
    languages, known = (
        Languages(source, target),
        [{word for text in side for word in text} for side in (texts, translations)],
    )
    prepared = Preparer(languages, known).prepare(line)
    links = [(n, n) for n in range(len(prepared.words))]
    return restore(languages, prepared, [words.get(word, word) for word in prepared.words], links)


WORDS = {"der": "the", "das": "the", "die": "the", "Hund": "dog", "Haus": "house", "sieht": "sees", "kauft": "buys"}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("Der Hund Sieht Das Haus", "The Dog Sees The House"),
        ("Der Hund Sieht Das Haus.", "The Dog Sees The House."),
        ("Der Hund Kauft das Haus", "The Dog Buys the House"),
        ("# Sieht Der Hund Anna?", "# Sees The Dog Anna?"),
        ("Der Hund sieht Das Haus", "The dog sees Das house"),  # it may be a name
        ("der hund sieht das haus.", "The dog sees the house."),
        ("DER HUND<br>Das Haus", "THE DOG<br>The house"),
        ("Der Hund sieht das Haus؟", "The dog sees the house?"),
        ("Der Hund，das Haus።", "The dog, the house."),
        ("Der፡Hund\u3000sieht᛫das\u1680Haus.", "The dog sees the house."),
    ],
)
def test_what_departs_from_the_training_text_is_undone(line, expected):
    assert word_for_word(GERMAN, ENGLISH, WORDS, line) == expected


@pytest.mark.parametrize(
    "spelt", [str.upper, str.lower, str.title, lambda text: text.upper().translate(CHEROKEE)], ids=list("ultc")
)
def test_the_case_that_is_usual_in_the_training_text_is_not_carried_over(spelt):
    sources, words = list(map(spelt, GERMAN)), {spelt(word): english for word, english in WORDS.items()}
    assert word_for_word(sources, ENGLISH, words, sources[0]) == ENGLISH[0]
    assert word_for_word(sources, ENGLISH, words, sources[0].lower()) == ENGLISH[0]


def test_a_sentence_that_only_the_translation_has_gets_a_capital_but_not_after_an_abbreviation():
    words = WORDS | {"￭,": "￭.", "Hund": "spaniel", "Frau": "approx"}
    assert word_for_word(GERMAN, ENGLISH, words, "Der Hund, die Frau, das Haus") == "The spaniel. The approx. the house"


def test_an_acronym_alone_is_no_shouting():
    assert word_for_word([*GERMAN, "Die USA"], ENGLISH, {"USA": "America"}, "USA") == "America"


@pytest.mark.parametrize(
    "spaced",
    [
        lambda line: re.sub("([?!])", "\u202f\\1", line).replace(",", "\u00a0:"),
        lambda line: line.replace(", ", "፣ ").replace(" ", "፡").replace(".", "።"),
        lambda line: line.replace(" ", "·"),
        lambda line: line.replace(" ", "\u3000"),
    ],
    ids=["no-break", "Ethiopic", "interpunct", "ideographic"],
)
def test_a_side_keeps_its_own_spaces(spaced, tmp_path):
    lines = list(map(spaced, ENGLISH))
    model = trained(tmp_path, GERMAN, lines)
    assert model.translate([*GERMAN, "Der Hund sieht das Auto."]) == [*lines, spaced("The dog sees the Auto.")]
    assert results(tmp_path / "out")["hiero"]["bleu"] == pytest.approx(100)
    assert (tmp_path / "out/systems/hiero/test.hyp").read_bytes() == "".join(f"{line}\n" for line in lines).encode()
    assert word_for_word(lines, GERMAN, {"dog": "Hund", "The": "der", "the": "der"}, spaced("The dog")) == "Der Hund"


def test_a_divider_that_is_a_stop_or_part_of_a_time_stays():
    line = "ሰው፡ሁሉ፡በ10፡30፡ነው፡፡ሰው፡ነው፡-"
    language, (tokens,) = Language.learn("am", [line])
    assert tokens[:2] == ["ሰው", "ሁሉ"] and language.line(tokens) == line


def declarations():
    """The paragraphs of each translation, by its script."""
    by_script = {}
    for path in sorted(shared("data/udhr").glob("*.txt")):
        text = path.read_text("utf-8")
        ((name, _),) = Counter(map(script, filter(str.isalpha, text[:300]))).most_common(1)
        by_script.setdefault(name, []).append(text.splitlines())
    return by_script


def short_pairs(paragraphs):
    """The first few tokens of each paragraph, and a made-up word for each of their words."""
    language, sentences = Language.learn("und", paragraphs)
    numbers, pairs = {}, {}
    for tokens in sentences:
        line = language.line([token for token in tokens if not re.search("[0-9]", token)][:6])  # numbers are carried
        words = [numbers.setdefault(token, len(numbers)) for token in language.tokens(line) if token != "▁"]
        pairs[" ".join("w" + "".join("abcdefghij"[int(d)] for d in str(n)) for n in words).capitalize()] = line
    return list(pairs.values()), list(pairs)


def failures(paragraphs, folder):
    lines, glosses = short_pairs(paragraphs)
    for sources, targets in ((lines, glosses), (glosses, lines)):
        found = trained(folder, sources, targets).translate(sources)
        yield from ((text, target) for text, target in zip(found, targets, strict=True) if text != target)


@pytest.mark.slow
def test_a_model_gives_its_own_training_pairs_back_in_a_sample_of_scripts(tmp_path):
    by_script = declarations()
    for name in ("Cher", *random.Random(0).sample(sorted(by_script), 2)):
        assert list(failures(by_script[name][0], tmp_path)) == []
