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
def test_the_published_system_beats_its_heuristic_and_itself_without_moves(trial, model):
    both = trial(model)
    for other, system in (both, "heuristic"), (trial(model, iterations=0), "published"):
        assert both.closeness("published") > other.closeness(system) + 2
        assert both.bleu("published") > other.bleu(system)


@pytest.mark.parametrize(("model", "move"), [("stsg", "swap"), ("utree", "two_level")])
def test_a_second_move_brings_the_chain_nearer_to_the_truth(trial, model, move):
    both, alone = trial(model), trial(model, **{move: False})
    gained, left = both.log_prob() - alone.log_prob(), both.log_prob_from_truth() - both.log_prob()
    assert gained > left / 20 > 0
