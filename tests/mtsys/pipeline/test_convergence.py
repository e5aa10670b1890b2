"""R-hat and the effective sample size, against their definitions."""

import json

import numpy as np
import pytest

from mtsys.pipeline.convergence import convergence_of, disagreement, least_converged


def traces(chains):
    return [[{"log_prob": value, "rule_types": 7} for value in chain] for chain in chains]


def test_r_hat_is_the_textbooks_on_the_second_halves():
    chains = np.random.default_rng(0).normal(size=(3, 40)).cumsum(axis=1)
    halves = chains[:, 20:].reshape(6, 10)
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    assert convergence_of(traces(chains), "log_prob").r_hat == pytest.approx(np.sqrt(0.9 + between / within))


def test_the_effective_sample_size_of_an_autoregression_is_near_the_exact_one():
    chains = np.random.default_rng(0).normal(size=(4, 4000))
    for step in range(1, 4000):
        chains[:, step] += 0.5 * chains[:, step - 1]
    assert convergence_of(traces(chains), "log_prob").ess == pytest.approx(8000 / 3, rel=0.15)


def test_only_chains_that_differ_or_drift_are_warned_of():
    noise = np.random.default_rng(0).normal(size=(2, 200))
    assert disagreement(least_converged([traces(noise)])) is None
    for chains in (noise + [[0], [3]], noise + np.arange(200) / 10, [[1] * 9, [2] * 9]):
        figures = least_converged([traces(noise), traces(chains)])
        assert "for the log probability" in disagreement(figures) and figures["rule_types"] == (None, None)
        json.dumps(figures, allow_nan=False)


def test_one_chain_or_a_very_short_one_has_no_figures():
    assert least_converged([traces([range(50)]), []]) == {}
    assert convergence_of(traces([range(6), range(1, 7)]), "log_prob") == (None, None)
