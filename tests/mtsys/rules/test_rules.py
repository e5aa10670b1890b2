import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pytest

from decoder.interop.cdec_rules import format_sides
from mtsys.induce.derivations import Induction
from mtsys.induce.ghkm import GhkmSettings, frontier_derivations
from mtsys.rules.extract import RuleSettings, extract_grammar
from mtsys.rules.inspect import grammar_difference, rule_statistics
from support import corpus_of, leaves, random_pair

NOT_PAS = (
    "il ne va pas",
    ("TOP", ("S", ("NP", ("PRP", "he")), ("VP", ("AUX", "does"), ("RB", "not"), ("VB", "go")))),
    "0-0 1-2 2-3 3-2",
)


def grammar_of(corpus, attach="highest", **settings):
    induction = Induction([frontier_derivations(corpus, GhkmSettings(attach=attach))], corpus.links)
    return extract_grammar(corpus, induction, RuleSettings(**settings | {"word_rules": False}))


def counts_of(grammar):
    return {format_sides(grammar.rules, rule): grammar.rules.counts[rule] for rule in range(grammar.size)}


@dataclass(eq=False)
class Node:
    label: str
    targets: range
    sources: range
    below: list  # the nearest frontier nodes


def slow_frontier(tree, start, links, length, attach):
    """The topmost frontier nodes of a subtree, from Galley et al.'s definitions."""
    if isinstance(tree, str):
        return []
    targets, below = range(start, start + len(leaves(tree))), []
    for child in tree[1:]:
        below += slow_frontier(child, start, links, length, attach)
        start += len(leaves(child))
    span, complement = {i for i, j in links if j in targets}, {i for i, j in links if j not in targets}
    if tree[0] == "TOP":
        return [Node("TOP", targets, range(length), below)]
    if not span or complement & set(range(min(span), max(span) + 1)):
        return below
    if attach == "lowest":
        aligned = span | complement
        span = {i for i in range(length) if max((a for a in aligned if a <= i), default=min(aligned)) in span}
    return [Node(tree[0], targets, range(min(span), max(span) + 1), below)]


def slow_rules(pair, settings, attach):
    source, words = pair[0].split(), leaves(pair[1])
    links = [tuple(map(int, link.split("-"))) for link in pair[2].split()]

    def cuts(node, root):
        """Each way to stop below a node: its variables, and how many rules were joined."""
        choices = []
        for child in node.below:
            forced = settings.unary == "compose" and child.sources == root.sources
            choices.append([(v, n + (not forced)) for v, n in cuts(child, root)] + [([child], 0)] * (not forced))
        return [
            ([v for part in way for v in part[0]], sum(part[1] for part in way)) for way in itertools.product(*choices)
        ]

    def around(node, phrase):
        return [v for c in node.below for v in (around(c, phrase) if set(c.sources) & set(phrase) else [c])]

    def side(tokens, positions, variables, which):
        names = {v: f"[{v.label},{n}]" for n, v in enumerate(sorted(variables, key=lambda v: v.sources[0]), 1)}
        symbols = [next((v for v in variables if p in getattr(v, which)), p) for p in positions]
        return [names.get(symbol) or tokens[symbol] for symbol in dict.fromkeys(symbols)]

    def rule(node, variables, minimal):
        left, right = side(source, node.sources, variables, "sources"), side(words, node.targets, variables, "targets")
        loose = [True, *(token[0] == "[" for token in left), True]
        scope = sum(a and b for a, b in itertools.pairwise(loose))
        return [f"[{node.label}] ||| {' '.join(left)} ||| {' '.join(right)}"] * (
            minimal or scope <= (settings.max_scope or scope)
        )

    def is_phrase(phrase):
        reached = [j for i, j in links if i in phrase]
        tight = {phrase[0], phrase[-1]} <= {i for i, _ in links}
        return tight and all(i in phrase for i, j in links if min(reached) <= j <= max(reached))

    found, nodes = [], slow_frontier(pair[1], 0, links, len(source), attach)
    for node in nodes:
        nodes += node.below
        most = settings.compose if settings.rules == "composed" else 1
        own = [
            text
            for variables, joined in cuts(node, node)
            if joined < most
            for text in rule(node, variables, not joined)
        ]
        for low, size in itertools.product(
            node.sources, range(1, settings.spmt + 1) if settings.rules == "composed" else []
        ):
            phrase = range(low, low + size)
            covering = [each for each in (node, *node.below) if set(phrase) <= set(each.sources)]
            if covering == [node] and is_phrase(phrase):
                own += [text for text in rule(node, around(node, phrase), False) if text not in own]
        found += own
    return found


@pytest.mark.parametrize("attach", ["highest", "lowest"])
@pytest.mark.parametrize("unary", ["keep", "compose"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"rules": "composed", "spmt": 0}, {"rules": "composed", "compose": 2}, {"rules": "composed", "max_scope": 0}],
)
def test_extraction_equals_its_recursive_twin(tmp_path, attach, unary, settings):
    pairs, chosen = [random_pair(random.Random(seed)) for seed in range(150)], RuleSettings(unary=unary, **settings)
    expected = Counter(rule for pair in pairs for rule in slow_rules(pair, chosen, attach))
    assert counts_of(grammar_of(corpus_of(tmp_path, pairs), attach, **chosen.model_dump())) == expected


def test_with_no_scope_limit_a_composed_rule_may_be_all_variables(tmp_path):
    corpus = corpus_of(tmp_path, [("a b c", ("TOP", ("S", ("A", "x"), ("D", ("B", "y"), ("C", "z")))), "0-0 1-1 2-2")])
    rule = "[S] ||| [A,1] [B,2] [C,3] ||| [A,1] [B,2] [C,3]"
    assert [rule in counts_of(grammar_of(corpus, rules="composed", max_scope=n)) for n in (3, 0)] == [False, True]


def test_rules_can_be_widened_and_weighted_by_the_inducers_own_links(tmp_path):
    tree = ("TOP", ("S", ("A", "x"), ("B", "y")))
    started, ended = (corpus_of(tmp_path, [("a c b", tree, links)]) for links in ("0-0 1-1 2-1", "0-0 2-1"))
    induction = Induction([frontier_derivations(ended, GhkmSettings())], ended.links)
    start, own = (
        extract_grammar(started, induction, RuleSettings(widen=1, rule_links=n, word_rules=False))
        for n in ("start", "induced")
    )
    assert "[A] ||| a c ||| x" in set(counts_of(own)) - set(counts_of(start))
    assert own.rules.features.tolist() == grammar_of(ended, widen=1).rules.features.tolist()


def test_the_minimal_rules_of_galley_et_al(tmp_path):
    grammar = grammar_of(corpus_of(tmp_path, [NOT_PAS]), unary="keep")
    assert set(counts_of(grammar)) == {
        "[TOP] ||| [S,1] ||| [S,1]",
        "[S] ||| [NP,1] [VP,2] ||| [NP,1] [VP,2]",
        "[NP] ||| [PRP,1] ||| [PRP,1]",
        "[PRP] ||| il ||| he",
        "[VP] ||| ne [VB,1] pas ||| does not [VB,1]",
        "[VB] ||| va ||| go",
    }
    histograms = rule_statistics(grammar.in_blocks())["histograms"]
    assert [histograms[name][:3] for name in ("depth", "internal nodes", "variables")] == [
        [0, 5, 1],
        [5, 0, 1],
        [2, 3, 1],
    ]


def test_features_by_hand(tmp_path):
    pairs = [("a", ("TOP", ("N", word)), "0-0") for word in "xxy"] + [("b c", ("TOP", ("N", "x")), "0-0")]
    grammar = grammar_of(corpus_of(tmp_path, pairs), "lowest", unary="keep", smoothing="none")
    values = dict(zip(counts_of(grammar), np.exp(grammar.rules.features[:, :5]).tolist(), strict=False))
    assert values["[N] ||| a ||| x"] == pytest.approx([2 / 3, 2 / 3, 2 / 4, 2 / 3, 2 / 3])
    assert values["[N] ||| b c ||| x"] == pytest.approx([1, 1 / 3, 1 / 4, 1, 1 / 3 * 1])


@pytest.mark.parametrize("smoothing", ["kneser-ney", "good-turing"])
def test_smoothing_discounts_rare_rules_most(demo_corpus, smoothing):
    plain, smooth = (grammar_of(demo_corpus, rules="composed", smoothing=method) for method in ("none", smoothing))
    loss, counts = (plain.rules.features - smooth.rules.features)[: plain.size, 2], plain.rules.counts[: plain.size]
    assert loss[counts == 1].min() > max(loss[counts > 20].max(), math.log(1.1))


def test_samples_are_averaged_and_the_pooled_heuristic_is_one_more(tmp_path):
    corpus = corpus_of(tmp_path, [("a b", ("TOP", ("N", "x")), "0-0")])
    high, low = (frontier_derivations(corpus, GhkmSettings(attach=attach)) for attach in ("highest", "lowest"))
    induction = Induction([high, low, low, low], corpus.links)
    counts = counts_of(extract_grammar(corpus, induction, RuleSettings()))
    assert (counts["[N] ||| a ||| x"], counts["[N] ||| a b ||| x"]) == (0.25, 0.75)
    pooled = counts_of(extract_grammar(corpus, replace(induction, heuristic=high), RuleSettings(pool=True)))
    assert (pooled["[N] ||| a ||| x"], pooled["[N] ||| a b ||| x"]) == pytest.approx((0.4, 0.6))


def test_the_difference_of_grammars_with_different_vocabularies(tmp_path):
    pairs = [random_pair(random.Random(seed)) for seed in range(60)]
    first, second = grammar_of(corpus_of(tmp_path, pairs[:40])), grammar_of(corpus_of(tmp_path, pairs[:19:-1]))
    difference = grammar_difference(first, second, top=10_000)
    assert {rule for _, rule in difference["first"]["top"]} == counts_of(first).keys() - counts_of(second).keys()
    assert difference["shared"] == len(counts_of(first).keys() & counts_of(second).keys()) > 0
