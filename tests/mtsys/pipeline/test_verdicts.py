"""Repeats, baselines and verdicts, and whether the intervals mean what they say."""

import json

import numpy as np
import pytest

from mtsys.evaluate.bleu import bleu
from mtsys.evaluate.significance import Bootstrap, Difference
from mtsys.induce.derivations import Induction
from mtsys.recipe.fairness import other_differences
from mtsys.recipe.read import read_recipe, shipped_recipes
from mtsys.tune.search_errors import SearchCheck
from support import RECIPE, results, write

SENTENCES, TRIALS = 150, 500


def simulate(draw, gains, noise, quirks, repeats=3, sentences=SENTENCES):
    """Each system's statistics on a new test set. Runs differ by `noise`, and a system has `quirks` by sentence."""
    lengths, ease = draw.integers(6, 25, sentences), draw.normal(0, 0.7, sentences)
    totals = lengths[:, None] - np.arange(4)
    for gain in gains:
        odds = ease + gain + draw.normal(0, quirks, sentences)
        odds = odds + draw.normal(0, noise, (repeats, 1)) + draw.normal(0, 0.3, (repeats, sentences))
        matches = totals / (1 + np.exp(-odds[..., None])) ** np.arange(1, 5)
        yield np.concatenate([matches, np.tile(np.c_[totals, lengths], (repeats, 1, 1))], axis=2)


def differences(seed, gain, noise, quirks, flatten=False):
    draw = np.random.default_rng(seed)
    for trial in range(TRIALS):
        systems = simulate(draw, [gain, 0], noise, quirks)
        yield Difference.of(*(Bootstrap(each[:1] if flatten else each, trial, 100) for each in systems))


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.slow
def test_systems_that_differ_only_by_seed_are_called_different_one_time_in_twenty(noise):
    assert 0.025 < np.mean([each.verdict != "undecided" for each in differences(0, 0, noise, 0)]) < 0.075


@pytest.mark.slow
def test_resampling_sentences_alone_mistakes_seed_variance_for_a_difference():
    assert np.mean([each.verdict != "undecided" for each in differences(0, 0, 0.05, 0, flatten=True)]) > 0.2


@pytest.mark.slow
def test_intervals_cover_a_known_difference_nineteen_times_in_twenty():
    better, worse = simulate(np.random.default_rng(1), [0.1, 0], 0, 0.4, 1, 400_000)
    truth = bleu(better.sum(axis=1)).item() - bleu(worse.sum(axis=1)).item()
    covered = [low < truth < high for low, high in (each.interval for each in differences(2, 0.1, 0.03, 0.4))]
    assert truth > 1 and 0.925 < np.mean(covered) < 0.975


def test_more_comparisons_widen_the_interval_and_one_sentence_decides_nothing():
    pair = [Bootstrap(each) for each in simulate(np.random.default_rng(0), [0.1, 0], 0, 0.4, 1)]
    assert Difference.of(*pair, 5).margin / Difference.of(*pair).margin == pytest.approx(2.576 / 1.96, abs=0.02)
    pair = [Bootstrap(each) for each in simulate(np.random.default_rng(0), [2, 0], 0, 0, 1, 1)]
    assert Difference.of(*pair).verdict == "undecided"


@pytest.mark.parametrize(
    ("value", "verdict", "claim", "finding"),
    [
        (1.5, "better", "refuted", "a smaller gain"),
        (2.5, "better", "reproduced", "the claimed gain"),
        (5, "better", "reproduced", "the claimed gain"),
        (0.9, "undecided", "refuted", "no gain seen"),
        (-2, "worse", "refuted", "a loss"),
    ],
)
def test_verdicts_on_a_claim_of_three(value, verdict, claim, finding):
    difference = Difference(value, 1.0, 0.5)
    assert (difference.verdict, difference.verdict_on(3), difference.finding_on(3)) == (verdict, claim, finding)
    assert Difference(value, 6.0, 0.5).verdict_on(3) == "undetectable"


def test_repeats_rerun_what_is_random_and_nothing_else(run, tmp_path):
    run()
    first = results(tmp_path / "out")
    again = ["tuning", "test"]
    assert run("--set", "repeats=2") == [
        *(f"ghkm, repeat 2: {step}" for step in again),
        *(f"sampled, repeat 2: {step}" for step in ("derivations", "grammar", *again)),
    ]
    for name, figures in results(tmp_path / "out").items():
        assert len(figures["bleu_runs"]) == 2 and figures["bleu_runs"][0] == first[name]["bleu_runs"][0]
    traces = {path.read_text() for path in tmp_path.glob("out/cache/induce-*/induction.json")}
    assert len({json.loads(text)["traces"][0][-1]["log_prob"] for text in traces if "log_prob" in text}) == 2


def test_a_run_says_its_verdicts_in_words_and_what_else_differs(recipe, tmp_path, mtsys):
    twin = "[systems.twin]" + RECIPE.partition("[systems.sampled]")[2] + 'baseline = "sampled"\nclaim = 2'
    write(recipe, [RECIPE, twin, '[systems.apart]\ninduce = "ghkm"\nbaseline = false'])
    printed = mtsys("run", recipe, "--out", tmp_path / "out").out
    ghkm, sampled, twin, apart = results(tmp_path / "out").values()
    assert ghkm["verdict"] is apart["verdict"] is apart["difference"] is None
    assert sampled["difference"] == pytest.approx(sampled["bleu_mean"] - ghkm["bleu_mean"])
    assert sampled["difference_interval"][0] < sampled["difference"] < sampled["difference_interval"][1]
    assert sampled["also_differs_in"] == ["rules"] and "They differ in more than their inducer: rules" in printed
    assert (twin["baseline"], twin["verdict"], twin["claim_verdict"]) == ("sampled", "undecided", "refuted")
    said = "The claim is +2 BLEU. On this corpus, in only one repeat: no gain seen."
    assert said in printed and said in (tmp_path / "out/report.html").read_text("utf-8") and "refuted" not in printed
    lengths = [len((tmp_path / name).read_text("utf-8").split()) for name in ("out/systems/ghkm/test.hyp", "test.en")]
    assert ghkm["length_ratio"] == pytest.approx(lengths[0] / lengths[1]) and "2 comparisons" in printed
    assert "Did you mean 'ghkm'" in mtsys("run", recipe, "--set", "systems.twin.baseline=gkhm", status=2).err


def test_a_search_that_is_too_narrow_is_warned_of(run, tmp_path):
    run("--only", "ghkm", "--set", "decoder.pop_limit=1", "--set", "decoder.glue=false")  # then no span gets more
    check = SearchCheck(**results(tmp_path / "out")["ghkm"]["search_check"])
    assert check.higher_pop_limit == 4 and check.errors > 0.1
    assert "Raise decoder.pop_limit" in (tmp_path / "out/report.html").read_text("utf-8")
    assert check._replace(bleu_change=0.1).warning() is check._replace(errors=0.01).warning() is None


@pytest.mark.slow
def test_no_two_repeats_share_a_chain(recipe, tmp_path, mtsys):
    write(recipe, [RECIPE.replace("by_type = false", "chains = 3")])
    mtsys("run", recipe, "--out", tmp_path / "out", "--only", "sampled", "--set", "repeats=3")
    chains = [trace for folder in tmp_path.glob("out/cache/induce-*") for trace in Induction.load(folder).traces]
    assert len({tuple(line["log_prob"] for line in trace) for trace in chains}) == len(chains) == 9


def test_shipped_recipes_give_a_sampled_system_and_its_baseline_the_same_options(demo_files):
    compared = 0
    for name in set(shipped_recipes()) - {"stsg-options"}:  # which is there to vary them
        systems = {system.name: system for system in read_recipe(name, data=demo_files).systems}
        for system in systems.values():
            baseline = systems.get(system.baseline or next(iter(systems)))
            alike = system.baseline is not False and system.rules.rules == baseline.rules.rules
            if (
                alike
                and system.name != "best"
                and system.induce not in (None, "ghkm")
                and baseline.induce in (None, "ghkm")
            ):
                assert other_differences(system, baseline) == [], (name, system.name)
                compared += 1
    assert compared > 10


def test_a_comparison_takes_the_larger_test_set_if_it_is_there_and_else_holds_pairs_out(recipe, tmp_path):
    table = (
        '[comparison]\ntrees = "better.tree"\ntest = { source = "large.ja", references = ["large.en"] }\nheld_out = 7'
    )
    write(recipe, [RECIPE, table])
    corpus = read_recipe(recipe).corpus
    assert (corpus.test, corpus.held_out, corpus.train.trees) == (None, 7, "train.en.tree")
    for name in ("better.tree", "large.ja", "large.en"):
        write(tmp_path / name, [])
    corpus = read_recipe(recipe).corpus
    assert (corpus.test.source, corpus.train.trees) == ("large.ja", "better.tree")
    assert read_recipe(recipe, {"corpus.test.source": "mine"}).corpus.test.source == "mine"
    assert read_recipe(write(tmp_path / "child.toml", ['extends = "recipe.toml"'])).corpus.test.source == "test.ja"
