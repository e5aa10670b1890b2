"""With no pruning, the k-best list must equal the enumeration of every derivation."""

import contextlib
import functools
import itertools
import math
import random

import pytest

from decoder.base.lines import read_sentences
from decoder.decode import Decoder
from decoder.grammar.cdec import read_grammar
from decoder.lm.load import load_language_model, load_table
from decoder.model import Model
from decoder.search.settings import SearchSettings
from mtsys.corpus.text import Text
from mtsys.lm.kneser_ney import estimate
from support import SlowArpa, write

EXACT = {"pop_limit": 0, "label_beam": 0, "rule_limit": 0, "split_limit": 0}
WEIGHTS = {
    "LanguageModel": 0.9,
    "LanguageModel_OOV": -0.4,
    "WordPenalty": -0.7,
    "F": 1,
    "Glue": -0.3,
    "PassThrough": -1,
}


def random_lm(folder, draw, order):
    text = Text.of(draw.choices("uvwxy", k=draw.randint(1, 6)) for _ in range(25))
    estimate(text, order).write(folder / "lm.arpa")
    return folder / "lm.arpa"


def random_rules(draw, labels):
    """(label, source, target, score). A source variable is a one-tuple, and a target variable its number."""
    rules = []
    for _ in range(12):
        source = [
            (draw.choice(labels),) if draw.random() < 0.5 else draw.choice("ab") for _ in range(draw.randint(1, 4))
        ]
        target = [*range(sum(isinstance(s, tuple) for s in source)), *draw.choices("uvwxyq", k=draw.randint(0, 2))]
        rules.append((draw.choice(labels), source, draw.sample(target, len(target)), round(-2 * draw.random(), 3)))
    rules += [(draw.choice(labels), [word], [draw.choice("uvwxy")], -0.5) for word in "ab"]
    return [*rules, (labels[0], [(draw.choice(labels),) for _ in range(3)], [2, 0, 1], -0.1)]


def as_cdec(rule):
    label, source, target, score = rule
    numbers = itertools.count(1)
    left = " ".join(f"[{s[0]},{next(numbers)}]" if isinstance(s, tuple) else s for s in source)
    return (
        f"[{label}] ||| {left} ||| {' '.join(f'[{t + 1}]' if isinstance(t, int) else t for t in target)} ||| F={score}"
    )


class TooManyOutputs(Exception):
    pass


def enumerate_outputs(rules, words, settings, glued):
    """The best score, before the language model and word penalty, of every possible output."""

    def matches(source, start, end):
        if not source:
            yield from [[]] if start == end else []
        elif not isinstance(source[0], tuple):
            yield from matches(source[1:], start + 1, end) if start < end and words[start] == source[0] else []
        else:
            for middle in range(start + 1, end - len(source) + 2):
                for rest in matches(source[1:], middle, end):
                    yield [(source[0][0], start, middle), *rest]

    def keep_best(outputs):
        if len(outputs := list(itertools.islice(outputs, 5001))) > 5000:
            raise TooManyOutputs
        return dict(sorted(outputs, key=lambda output: output[1]))

    @functools.cache
    def inside(label, start, end, unary_left):
        outputs = [((words[start],), WEIGHTS["PassThrough"])] if label == "X" and end == start + 1 else []
        for _, source, target, score in (rule for rule in rules if rule[0] == label):
            unary = len(source) == 1 and isinstance(source[0], tuple)
            for spans in matches(source, start, end) if unary_left or not unary else []:
                depth = unary_left - 1 if unary else settings.unary_depth
                for parts in itertools.product(*(inside(*span, depth).items() for span in spans)):
                    text = tuple(word for t in target for word in (parts[t][0] if isinstance(t, int) else [t]))
                    outputs.append((text, score + sum(part[1] for part in parts)))
                    if len(outputs) > 5000:
                        raise TooManyOutputs
        return keep_best(outputs)

    @functools.cache
    def prefix(end):
        return keep_best(
            (before + text, earlier + score + WEIGHTS["Glue"] * (start > 0))
            for start in range(max(0, end - settings.max_span), end)
            for before, earlier in (prefix(start) if start else {(): 0}).items()
            for label in glued
            for text, score in inside(label, start, end, settings.unary_depth).items()
        )

    return prefix(len(words))


@pytest.mark.parametrize("seed", range(40))
def test_the_unpruned_kbest_list_equals_brute_force(tmp_path, seed):
    draw = random.Random(seed)
    labels = draw.choice(["X", "XA", "AB", "ABC"])
    arpa, outputs = random_lm(tmp_path, draw, order=2 + seed % 4), {}
    settings = SearchSettings(**EXACT, max_span=draw.randint(3, 4), unary_depth=1 + seed % 2, copy_known_words=True)
    while len(outputs) < 30:
        rules, words = random_rules(draw, labels), draw.choices("aabbw", k=3 + seed % 2)
        with contextlib.suppress(TooManyOutputs):
            outputs = enumerate_outputs(rules, words, settings, "X" if "X" in labels else "X" + labels)
    grammar = read_grammar([write(tmp_path / "grammar", map(as_cdec, rules))])
    decoder = Decoder(grammar, (load_language_model, load_table)[seed % 3 == 0](arpa), WEIGHTS, settings)
    slow = SlowArpa(arpa)

    def total(text, score):
        unknown = sum((word,) not in slow.log_probs for word in text)
        penalties = WEIGHTS["LanguageModel_OOV"] * unknown - WEIGHTS["WordPenalty"] * len(text) / math.log(10)
        return score + WEIGHTS["LanguageModel"] * slow.sentence(text) + penalties

    expected = {text: total(text, score) for text, score in outputs.items()}
    found = decoder.translate(words, k=2000)
    assert [t.score for t in found] == pytest.approx(sorted(expected.values(), reverse=True)[:2000], abs=1e-4)
    assert len({t.text for t in found}) == len(found)
    for translation in found[:200]:
        assert translation.score == pytest.approx(expected[tuple(translation.words)], abs=1e-4)
        assert translation.score == pytest.approx(translation.features @ decoder.weights, abs=1e-4)
        assert translation.features[0] == pytest.approx(slow.sentence(translation.words), abs=1e-4)


@pytest.fixture
def small(tmp_path):
    arpa = random_lm(tmp_path, random.Random(0), 3)

    def make(lines, **settings):
        grammar = read_grammar([write(tmp_path / "grammar", lines)])
        return Decoder(grammar, load_language_model(arpa), WEIGHTS, SearchSettings(**settings))

    return make


@pytest.mark.parametrize(
    ("mode", "output"), [("copy", "u <s> ||| v"), ("drop", "u v"), ("mark", "u UNK:<s> UNK:||| v")]
)
def test_unknown_words(small, mode, output):
    decoder = small(["[X] ||| a ||| u", "[X] ||| b ||| v"], unknown=mode)
    assert decoder.translate(["a", "<s>", "|||", "b"])[0].text == output


def test_tree_and_links_follow_an_inversion(small):
    decoder = small(
        [
            "[S] ||| [A,1] c [B,2] ||| [2] w [1] ||| F=9 ||| 1-1",
            "[A] ||| a ||| u ||| ||| 0-0",
            "[B] ||| b b ||| v ||| ||| 1-0",
        ]
    )
    (best,) = decoder.translate(list("acbb"))
    assert str(decoder.tree(best)) == "(S (B v) w (A u))"
    assert sorted(decoder.links([best]).items[["source", "target"]].tolist()) == [(0, 2), (1, 1), (3, 0)]


def test_without_glue_a_complete_parse_wins_and_a_failure_is_flagged(small):
    lines = ["[A] ||| a ||| u", "[TOP] ||| [A,1] [A,2] ||| [1] x [2] ||| F=-50"]
    assert small(lines).translate(["a", "a"])[0].text == "u u"
    parsed, unparsed = (small(lines, glue=False).translate(["a"] * length)[0] for length in (2, 3))
    assert (parsed.text, parsed.unparsed, unparsed.text, unparsed.unparsed) == ("u x u", False, "u u u", True)


def test_the_label_limit_keeps_the_best_labels(small):
    lines = ["[A] ||| a ||| u ||| F=0", "[B] ||| a ||| u ||| F=-1", "[C] ||| [B,1] b ||| [1] v ||| F=20"]
    assert [small(lines, label_limit=n).translate(["a", "b"])[0].text for n in (1, 2)] == ["u b", "u v"]


def test_a_very_long_line_is_translated_in_parts(small, caplog):
    decoder = small(["[X] ||| a ||| u"])
    translation = decoder.translate(["a"] * 10_000)[0]
    assert translation.words == ["u"] * 10_000
    assert "in parts" in caplog.text


def mean_score(model, sentences, **changes):
    decoder = Model.open(model).decoder(**changes)
    translations = [decoder.translate(words, k=3) for words in sentences]
    for translation in itertools.chain(*translations):
        assert translation.score == pytest.approx(translation.features @ decoder.weights, abs=1e-4)
    return sum(best.score for best, *_ in translations) / len(sentences)


def test_a_second_pass_mends_most_of_the_first_ones_errors(demo_run):
    model, sentences = demo_run / "systems/hiero", read_sentences(demo_run / "corpus/test.ja")
    few, many = (mean_score(model, sentences, pop_limit=limit) for limit in (2, 200))
    focused = mean_score(model, sentences, pop_limit=200, first_pass=2)
    assert few + 0.6 * (many - few) < focused and few < many
    assert mean_score(model, sentences, pop_limit=2, first_pass=50) == few


def test_a_first_pass_that_finds_no_parse_is_not_believed(small):
    lines = ["[A] ||| a ||| u ||| F=0", "[B] ||| a ||| u ||| F=-1", "[TOP] ||| [B,1] [B,2] ||| [1] x [2]"]
    assert small(lines, glue=False, pop_limit=1).translate(["a", "a"])[0].unparsed
    assert small(lines, glue=False, first_pass=1).translate(["a", "a"])[0].text == "u x u"


def test_the_split_beam_drops_a_match_whose_pieces_score_far_below_another_split(small):
    lines = ["[X] ||| a ||| u ||| F=0", "[X] ||| b ||| v ||| F=-9", "[X] ||| a b ||| w ||| F=0"]
    lines += ["[X] ||| c ||| x ||| F=0", "[Y] ||| b c ||| y ||| F=-9", "[X] ||| [X,1] [Y,2] ||| [2] [1] ||| F=30"]
    assert [small(lines, split_beam=width).translate(list("abc"))[0].text for width in (0, 20, 3)] == [
        "y u",
        "y u",
        "w x",
    ]
