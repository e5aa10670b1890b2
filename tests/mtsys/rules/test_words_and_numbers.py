"""No grammar loses a linked word, and none invents a number."""

import random

import pytest

from decoder.grammar.rules import Rule, tabulate
from decoder.interop.cdec_rules import format_sides
from mtsys.corpus.dictionary import with_entries
from mtsys.importers.corpus import read_corpus
from mtsys.induce.derivations import Induction
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.rules.display import RuleWriter
from mtsys.rules.extract import RuleSettings, extract_grammar
from mtsys.rules.inspect import shared_uses
from mtsys.rules.numbers import NumberCheck, numbers_in
from support import write


def corpus_of(folder, rows):
    """Each row has a source, a target, links and perhaps a tree."""
    source, target, links, *trees = (write(folder / str(n), column) for n, column in enumerate(zip(*rows, strict=True)))
    return read_corpus(source, target, trees[0] if trees else None, links)


def rules_of(corpus, induction=None, **settings):
    grammar = extract_grammar(corpus, induction, RuleSettings(**settings))
    return next(grammar.in_blocks())


def pairs_of(rules):
    return {tuple(format_sides(rules, rule).split(" ||| ")[1:]) for rule in range(len(rules))}


@pytest.mark.parametrize(
    ("word", "numbers"),
    [("1,000", ["1000"]), ("１８８７", ["1887"]), ("07th", ["7"]), ("1887-90", ["1887", "90"]), ("mp3", []), ("a", [])],
)
def test_numbers_are_known_in_any_spelling(word, numbers):
    assert numbers_in(word) == numbers


def test_a_number_needs_more_than_two_distinct_pairs_or_a_dictionary(tmp_path):
    rows = [(f"Dutzend {noun}", f"12 {noun}", "0-0 1-1") for noun in "abc"]
    rows += [("Mühle", "1887 mill", "0-0 0-1")] * 5 + [
        ("１９５０ e", "1950 e", "0-0 1-1"),
        ("Paar f", "2 f", "0-0 1-1"),
    ]
    found = pairs_of(rules_of(with_entries(corpus_of(tmp_path, rows), ([["Gros"]], [["144"]])), rules="hiero"))
    assert {("Dutzend", "12"), ("１９５０", "1950"), ("Gros", "144")} <= found
    assert not any("1887" in target or "2" in target.split() for _, target in found)


def test_the_filter_agrees_with_a_plain_statement_of_it(tmp_path):
    draw, words = random.Random(0), ["a", "b", "1", "2", "1-2"]
    rows = [(" ".join(draw.choices(words, k=2)), " ".join(draw.choices(words, k=2)), "0-0 1-1") for _ in range(40)]
    corpus = corpus_of(tmp_path, rows)
    sides = [[draw.choices(range(-1, 5), k=draw.randint(1, 3)) for _ in range(2)] for _ in range(300)]
    rules = tabulate([Rule(0, *each) for each in sides], corpus.source.words, corpus.target.words, [""])
    rules.counts[:] = draw.choices([1, 2, 3], k=len(rules))

    def is_attested(f, e):
        return len({s for s, t, _ in rows if (f, e) in zip(s.split(), t.split(), strict=True)}) > 2

    def invents(source, target, count):
        given = [corpus.source.words[f] for f in source if f >= 0]
        numbers = {number for f in given for number in numbers_in(f)}
        new = [word for e in target if e >= 0 and set(numbers_in(word := corpus.target.words[e])) - numbers]
        return any(count <= 2 or not any(is_attested(f, e) for f in given) for e in new)

    expected = [invents(*each, count) for each, count in zip(sides, rules.counts, strict=True)]
    assert NumberCheck.of(corpus).inventing(rules).tolist() == expected and 20 < sum(expected) < 280


CAVE = [
    ("sněhové jeskyni a", "snow cave a", "0-0 1-1 2-2", "(S (NP (NN snow) (NN cave)) (DT a))"),
    ("sněhové b", "snow b", "0-0", "(S (NN snow) (DT b))"),
]


def glued(corpus):
    """Derivations in which the first pair's noun phrase is one rule, as a sampler may leave it."""
    derivations = frontier_derivations(corpus, GhkmSettings())
    nodes = derivations.nodes.row(0)
    inside = (nodes["size"] == 1) & (nodes["end"] <= 2)
    nodes["low"][inside] = nodes["high"][inside] = 0
    return Induction([derivations], corpus.links)


def test_a_linked_word_that_is_only_inside_a_larger_rule_gets_one_of_its_own(tmp_path):
    corpus = corpus_of(tmp_path, CAVE)
    without, full = (pairs_of(rules_of(corpus, glued(corpus), word_rules=wanted)) for wanted in (False, True))
    assert full - without == {("jeskyni", "cave")}


def test_a_rule_is_shown_as_a_tree_fragment_and_a_class_by_its_words(tmp_path):
    tree = "(C1+C2 (C1 {}) (C2 {}))"
    rows = [("der Hund", "the dog", "0-0 1-1", tree.format("the", "dog"))] * 2
    corpus = corpus_of(tmp_path, [*rows, ("Katze", "a cat", "0-1", tree.format("a", "cat"))])
    rules = rules_of(corpus, Induction([frontier_derivations(corpus, GhkmSettings())], corpus.links), unary="keep")
    writer = RuleWriter.of(rules.labels, [rules])
    assert "x1 → ({the}+{dog/cat} ({the} a) x1:{dog/cat})" in [writer(rules, rule) for rule in range(len(rules))]


def test_samples_agree_by_the_share_of_their_rules_uses(tmp_path):
    corpus = corpus_of(tmp_path, CAVE)
    heuristic = Induction([frontier_derivations(corpus, GhkmSettings())], corpus.links)
    first, second = (rules_of(corpus, each, word_rules=False, unary="keep") for each in (heuristic, glued(corpus)))
    assert shared_uses(first, first) == 1
    assert shared_uses(first, second) == pytest.approx(2 * 6 / (9 + 7))
