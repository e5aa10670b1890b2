"""Each published system against its heuristic, on a corpus from a known grammar of its own kind."""

import runpy

import pytest

from support import ROOT

KnownTrial = runpy.run_path(str(ROOT / "scripts/experiments/known_grammars.py"))["KnownTrial"]

ITERATIONS = {"stsg": 40, "utree": 30, "pyp-scfg": 40, "mdl-itg": 5, "sccm": 5}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """Trials of one model share a folder, and so their steps."""
    folder = tmp_path_factory.mktemp("known")

    def of(model, **changes):
        return KnownTrial(folder / model, model, {"iterations": ITERATIONS[model], **changes})

    return of


@pytest.mark.parametrize("model", ITERATIONS)
def test_the_published_system_is_closer_to_the_truth_than_its_heuristic_and_its_own_start(trial, model):
    sampled = trial(model)
    start = trial(model, iterations=0)
    assert sampled.closeness("published") > sampled.closeness("heuristic") + 2
    assert sampled.closeness("published") > start.closeness("published") + 2


@pytest.mark.parametrize("model", ["stsg", "utree", "sccm"])
def test_the_published_system_translates_better_than_its_heuristic(trial, model):
    """These gain several BLEU on every corpus in docs/results.json. The other two gain little or lose on some."""
    assert trial(model).bleu("published") > trial(model).bleu("heuristic")


@pytest.mark.parametrize(("model", "move"), [("stsg", "swap"), ("utree", "two_level")])
def test_a_second_move_brings_the_chain_nearer_to_the_truth(trial, model, move):
    both, alone = trial(model), trial(model, **{move: False})
    gained, left = both.log_prob() - alone.log_prob(), both.log_prob_from_truth() - both.log_prob()
    assert gained > left / 50 > 0
