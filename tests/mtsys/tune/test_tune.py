import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from decoder.io.reading import read_sentences
from decoder.model import Model
from decoder.translation import Hypotheses, Hypothesis
from enumeration import random_case
from mtsys.evaluate.bleu import References, bleu
from mtsys.tune.line_search import line_search
from mtsys.tune.lists import KBestLists, Pool, project
from mtsys.tune.loop import TuneSettings, tune
from mtsys.tune.mert import MertSearch, long_step, short_step
from mtsys.tune.region import Region
from mtsys.tune.risk import expected_bleu, minimise_risk
from mtsys.tune.search_errors import SearchCheck, check_search
from support import ROOT, write


def random_pool(draw, whole_numbers=False):
    sizes = draw.integers(1, 15, 8)
    owners = np.repeat(np.arange(8), sizes)
    references = References([[draw.choice(list("abc"), 8).tolist() for _ in range(8)]])
    hypotheses = [draw.choice(list("abc"), draw.integers(4, 10)).tolist() for _ in owners]
    features = draw.normal(size=(4, len(owners))).astype(np.float32)
    if whole_numbers:  # many parallel lines
        features[0] = np.round(features[0])
    return Pool(features, references.statistics(hypotheses, owners), np.append(0, np.cumsum(sizes)))


def bleu_at(pool, weights):
    scores = weights @ pool.features
    winners = [first + np.argmax(scores[first:end]) for first, end in itertools.pairwise(pool.starts)]
    return bleu(pool.statistics[winners].sum(axis=0))


@pytest.mark.parametrize("seed", range(20))
def test_the_line_search_equals_a_sweep_over_all_crossings(seed):
    draw = np.random.default_rng(seed)
    pool, weights = random_pool(draw, seed % 2), draw.normal(size=4)
    direction = np.eye(4)[0] if seed % 2 else draw.normal(size=4)
    scores, slopes = weights @ pool.features, direction @ pool.features
    crossings = sorted(
        (scores[a] - scores[b]) / (slopes[b] - slopes[a])
        for first, end in itertools.pairwise(pool.starts)
        for a, b in itertools.combinations(range(first, end), 2)
        if slopes[a] != slopes[b]
    )
    steps = [(a + b) / 2 for a, b in itertools.pairwise([crossings[0] - 1, *crossings, crossings[-1] + 1])]
    step, value = line_search(pool, project(pool, weights), direction)
    assert value == pytest.approx(max(bleu_at(pool, weights + each * direction) for each in steps))
    assert value == pytest.approx(bleu_at(pool, weights + step * direction))


def test_the_gradient_of_expected_bleu_equals_finite_differences():
    pool, weights = random_pool(np.random.default_rng(0)), np.array([0.3, -0.2, 0.7, 0.1])
    value, gradient = expected_bleu(pool, weights)
    slopes = [(expected_bleu(pool, weights + 1e-6 * axis)[0] - value) / 1e-6 for axis in np.eye(4)]
    assert abs(gradient).max() > 0.1 and gradient == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize("method", ["long", "short"])
def test_a_feature_that_never_varies_keeps_its_weight(method):
    pool, weights = random_pool(np.random.default_rng(0)), np.array([0.3, -0.2, 0.7, 0.1])
    pool.features[2] = np.repeat(np.arange(8), np.diff(pool.starts))
    region, random = Region.around(weights, 2.0, pool), np.random.default_rng(0)
    tuned = {
        "long": lambda: long_step(pool, region),
        "short": lambda: short_step(pool, region, MertSearch(3, 10), random),
    }[method]()
    assert tuned[2] == 0.7
    assert bleu_at(pool, tuned) > bleu_at(pool, weights)


def test_tuning_is_seeded_and_reports_the_score_of_the_weights_that_it_keeps(demo_run, demo_files):
    model = Model.open(demo_run / "systems/ghkm/model")
    source, reference = ([[], *read_sentences(demo_files / name)[:40]] for name in ("dev.ja", "dev.en"))
    references = [reference, [words[1:] for words in reference]]
    settings = TuneSettings(iterations=3, nbest=20)
    tunings = []
    for seed, jobs in ((1, 1), (1, 2), (2, 1)):
        decoder = model.decoder(pop_limit=20)
        decoder = decoder.changed(np.append(decoder.weights[:2], [3, *decoder.weights[3:]]))  # far too short
        tunings.append(tune(decoder, source, references, settings, seed, jobs))
    assert tunings[0] == tunings[1] != tunings[2]
    tuned = decoder.changed(np.array(list(tunings[2].weights.values())))
    statistics = References(references).statistics([best.words for best, *_ in tuned.translate_all(source)])
    assert bleu(statistics.sum(axis=0)) == tunings[2].dev_bleu > tunings[2].curve[0] + 2


@pytest.mark.parametrize("seed", range(5))
def test_steps_stay_inside_the_trust_region(seed):
    draw = np.random.default_rng(seed)
    pool, weights = random_pool(draw), draw.normal(size=4)
    narrow, wide = (Region.around(weights, radius, pool) for radius in (0.3, 30.0))
    for step in (
        lambda region: long_step(pool, region),
        lambda region: short_step(pool, region, MertSearch(3, 10), draw),
    ):
        assert narrow.distance(step(narrow)) < 0.3 + 1e-9 < wide.distance(step(wide))


def test_the_lists_of_one_round_include_what_earlier_rounds_had_found():
    def translations(*numbers):
        return Hypotheses.of([Hypothesis(["a"] * n, 0.0, np.array([n]), np.zeros(0)) for n in numbers])

    lists = KBestLists(References([[["a"], ["a"]]]), 2, 1)
    lists.add([translations(1, 2), translations(3)])
    lists.add([translations(2, 4), translations(5, 3, 5)])
    assert lists.pool.features[0].tolist() == [1, 2, 4, 3, 5]
    assert [lists.added(n).features[0].tolist() for n in range(2)] == [[1, 2, 3], [2, 4, 3, 5]]
    assert lists.added(1).starts.tolist() == [0, 2, 4]


def test_tuning_recovers_from_poor_weights_and_warns_if_the_start_wins(every_system, demo_files, tmp_path, mtsys):
    model = shutil.copytree(every_system / "systems/ghkm/model", tmp_path / "model")
    source, reference = (read_sentences(demo_files / name)[:30] for name in ("dev.ja", "dev.en"))
    usual, poor = (
        tune(Model.open(model).decoder(pop_limit=20), source, [reference], TuneSettings(iterations=2, weights=start))
        for start in ({}, {"LanguageModel": -1.0, "Glue": 5.0})
    )
    assert poor.curve[0] < usual.curve[0] / 2 and poor.dev_bleu > usual.dev_bleu - 3
    lines = write(tmp_path / "source", map(" ".join, source[:5]))
    own = write(tmp_path / "own", mtsys("translate", model, lines).out.splitlines())
    assert "no round of tuning beat the starting" in mtsys("tune", model, lines, own, "--iterations", 1).err


def print_tuned_weights(folder):
    """First a matrix product, which shows how BLAS rounds, and then the weights that each optimiser reaches."""
    draw = np.random.default_rng(0)
    print((draw.normal(size=50) @ draw.normal(size=(50, 50))).tolist())
    pool = random_pool(draw)
    weights = draw.normal(size=4)
    region = Region.around(weights, 2.0, pool)
    steps = (
        long_step(pool, region),
        short_step(pool, region, MertSearch(3, 10), draw),
        minimise_risk(pool, weights, draw),
    )
    print([step.tolist() for step in steps])
    decoder, words, _, _ = random_case(Path(folder), 3)
    source = [words, words[::-1], words + words]
    references = [translations[-1].words for translations in decoder.translate_all(source, 20)]
    tuning = tune(decoder, source, [references], TuneSettings(iterations=3))
    assert tuning.dev_bleu > tuning.curve[0]
    print(tuning)


def test_the_weights_owe_nothing_to_blas(tmp_path):
    """OpenBLAS rounds in one way with this processor's own routines, and in another with those of an old one."""
    program = f"import runpy; runpy.run_path({__file__!r})['print_tuned_weights']({str(tmp_path)!r})"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    (own_product, *own), (old_product, *old) = (
        subprocess.check_output([sys.executable, "-c", program], env=environment | routines, text=True).splitlines()
        for routines in ({}, {"OPENBLAS_CORETYPE": "Nehalem"})
    )
    if own_product == old_product:
        pytest.skip("this BLAS has only one way to round")
    assert len(own) == 2 and own == old


def test_a_change_in_bleu_that_is_within_its_noise_gives_no_warning():
    assert "+1.2 ± 0.6" in SearchCheck(250, 800, 0.2, 1.2, 0.3).warning()
    assert SearchCheck(250, 800, 0.2, 1.2, 0.7).warning() is None


def test_the_search_check_widens_both_passes(demo_run):
    decoder = Model.open(demo_run / "systems/hiero").decoder(first_pass=1, pop_limit=2).by_score()
    sample = [read_sentences(demo_run / f"corpus/test.{side}")[:200] for side in ("ja", "en")]

    def scores(**limits):
        wider = decoder.changed(settings=decoder.settings.changed(**limits))
        return np.array([best.score for best, *_ in wider.translate_all(sample[0])])

    both, second_alone = ((scores(first_pass=first, pop_limit=8) > scores() + 1e-4).mean() for first in (4, 1))
    assert check_search(decoder, sample, 1).errors == pytest.approx(both) != second_alone
