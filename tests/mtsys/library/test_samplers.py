"""A chain that is swept by hand is the inducer's own."""

import math
import pickle

import pytest

import mtsys

OWN_SETTINGS = {"stsg": {"by_type": False}, "utree": {}, "pyp-scfg": {"links": "all"}, "sccm": {"links": "last"}}


@pytest.mark.parametrize("method", OWN_SETTINGS)
def test_sweeps_reach_the_state_that_the_inducer_does(small, method):
    text = {key: lines[:25] for key, lines in small.items()}
    settings = {"iterations": 3, "samples": 1, "chains": 1, "rules": "minimal", **OWN_SETTINGS[method]}
    whole = mtsys.induce_grammar(method, **text, settings=settings, seed=4, jobs=1)
    chain = mtsys.Sampler(method, **text, settings=settings, seed=4, jobs=1)
    chain.sweep()
    chain = pickle.loads(pickle.dumps(chain))
    chain.sweep(2)
    for line in range(25):
        ours, theirs = chain.derivation(line), whole.derivation(line)
        assert ours is theirs or (ours.tree, ours.rules) == (theirs.tree, theirs.rules)
    assert {rule: rule.count for rule in chain.grammar()} == {rule: rule.count for rule in whole.grammar}
    assert [row["iteration"] for row in chain.trace] == [1, 2, 3] and chain.log_prob == chain.trace[-1]["log_prob"]


@pytest.mark.parametrize("base", ["uniform", "informed"])
def test_an_outcomes_probability_follows_its_factors_and_the_joint(small, base):
    text = {key: ["", *lines[:12]] for key, lines in small.items()}
    chain = mtsys.Sampler("stsg", **text, settings={"base": base, "binarise": "none", "by_type": False}, jobs=1)
    chain.sweep()
    sizes = set()
    for node in range(1, chain.derivation(2).tree.count("(")):
        before, outcomes = chain.derivation(2), chain.outcomes(2, node)
        assert chain.derivation(2) == before
        joints = []
        for outcome in outcomes:
            chain.take(outcome)
            assert chain.derivation(2) == outcome.derivation
            joints.append(chain.log_prob)
        products = [math.prod(factor.probability for factor in outcome.factors) for outcome in outcomes]
        for weights in (products, [math.exp(joint - max(joints)) for joint in joints]):
            assert [each.probability for each in outcomes] == pytest.approx([each / sum(weights) for each in weights])
        sizes.add(len(outcomes))
    assert max(sizes) > 2


def test_mistakes_get_clear_errors():
    text = {"source": ["a b", ""], "target": ["x y", "z"], "alignment": ["0-0 1-1", ""]}
    chain = mtsys.Sampler("stsg", **text, trees=["(S (A x) (B y))", "(C z)"])
    for line, node, message in ((1, "A", "no derivation"), (5, "A", "no derivation"), (0, 0, "below"), (0, "Q", "A")):
        with pytest.raises(mtsys.UserError, match=message):
            chain.outcomes(line, node)
    stale = chain.outcomes(0, "A")[0]
    chain.take(chain.outcomes(0, "B")[0])
    with pytest.raises(mtsys.UserError, match="has changed"):
        chain.take(stale)
    with pytest.raises(mtsys.UserError, match="Only"):
        mtsys.Sampler("utree", **text).outcomes(0, 1)
    with pytest.raises(mtsys.UserError, match="not a Markov chain"):
        mtsys.Sampler("ghkm", **text)
