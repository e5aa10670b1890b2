"""A forest's figures are those of its derivations, listed one by one."""

import json
import math
import pickle
from collections import Counter
from itertools import product

import pytest

import mtsys

RULES = """
[X] ||| [X,1] [X,2] ||| [1] [2] ||| P=-0.3
[X] ||| [X,1] [X,2] ||| [2] [1] ||| P=-0.9 Swap=1
[X] ||| a ||| x ||| P=-0.2
[X] ||| a ||| y ||| P=-1.1
[X] ||| b ||| z ||| P=-0.5
"""
WEIGHTS = {"P": 1.0, "Swap": 0.2, "Glue": -1.3}


@pytest.fixture(scope="module", params=[None, ["x z y", "z z x"]], ids=["no lm", "lm"])
def translator(request):
    limits = {"pop_limit": 0, "split_limit": 0, "label_beam": 0.0}
    return mtsys.Translator.of(mtsys.Grammar.parse(RULES), lm_text=request.param, weights=WEIGHTS, **limits)


def listed(forest, node):
    """Each derivation, as the numbers of its edges."""
    for number, edge in enumerate(forest.edges):
        if edge.head == node:
            for parts in product(*(listed(forest, tail) for tail in edge.tails)):
                yield [number, *(each for part in parts for each in part)]


def scored(forest, weights):
    own = [sum(weights[name] * value for name, value in edge.features.items()) for edge in forest.edges]
    return [(sum(own[edge] for edge in path), path) for path in listed(forest, len(forest.nodes) - 1)]


@pytest.mark.parametrize("changes", [{}, {"Swap": 3.0, "P": -0.5}])
def test_counts_scores_and_posteriors_are_those_of_the_derivations(translator, changes):
    forest = translator.forest("a b a").reweighted(changes)
    derivations = scored(forest, {**translator.weights, **changes})
    assert forest.derivations == len(derivations) == 4 * (8 + 2 * 2 + 1)  # no glue, glue once, and glue twice
    assert forest.best.score == pytest.approx(max(derivations)[0])
    searched = translator.reweighted(changes).nbest("a b a", 5)
    assert [each.score for each in forest.kbest(5)] == pytest.approx([each.score for each in searched])
    total = sum(math.exp(score) for score, _ in derivations)
    shares = [sum(math.exp(s) for s, path in derivations if n in path) / total for n in range(len(forest.edges))]
    assert [edge.posterior for edge in forest.edges] == pytest.approx(shares)
    by_node = [sum(edge.posterior for edge in forest.edges if edge.head == n) for n in range(len(forest.nodes))]
    assert [node.posterior for node in forest.nodes] == pytest.approx(by_node)


def test_samples_come_with_their_probabilities_and_follow_the_seed(translator):
    forest, wanted = translator.forest("a b"), Counter()
    for score, _ in scored(forest, translator.weights):
        wanted[round(score, 4)] += math.exp(score)
    drawn = Counter(round(each.score, 4) for each in forest.sample(2000))
    assert drawn.keys() <= wanted.keys()
    assert sum(abs(drawn[score] / 2000 - mass / wanted.total()) for score, mass in wanted.items()) < 0.08
    assert forest.sample(20, seed=1) == forest.sample(20, seed=1) != forest.sample(20, seed=2)


def test_pruning_keeps_the_best_and_reweighting_leaves_the_original_alone(translator):
    forest = translator.forest("a b a")
    best, pruned = forest.best, forest.pruned(0.2)
    assert pruned.best == best and 1 <= pruned.derivations < forest.derivations and forest.pruned(1).derivations == 1
    assert forest.reweighted({"Swap": 50}).best.features["Swap"] == 2 and forest.best == best
    assert sum(rule.features["P"] for rule in best.derivation.rules) == pytest.approx(best.features["P"])


def test_weights_can_be_stored_and_are_changed_only_by_reweighting(translator):
    weights = translator.weights
    assert pickle.loads(pickle.dumps(weights)) == json.loads(json.dumps(weights)) == weights
    with pytest.raises(mtsys.UserError, match=r"reweighted\({'Glue': 7}\)"):
        weights["Glue"] = 7


def test_an_empty_sentence_and_a_long_one_have_forests(translator):
    empty = translator.forest("")
    assert (empty.best.text, empty.derivations, len(empty.nodes), empty.edges[0].rule) == ("", 1, 1, None)
    assert empty.sample(2)[1].text == "" and empty._repr_svg_() is None
    assert translator.forest("a b").nodes[-1].span == (0, 2)
    assert mtsys.Translator.of(translator.grammar).forest("a " * 40).derivations > 2**64


@pytest.mark.parametrize(("weights", "message"), [({"Swop": 1}, "Did you mean 'Swap'"), ({"P": math.nan}, "finite")])
def test_a_faulty_weight_is_refused(translator, weights, message):
    for weighted in (translator, translator.forest("a")):
        with pytest.raises(mtsys.UserError, match=message):
            weighted.reweighted(weights)
