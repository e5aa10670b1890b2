import gc
import math
import random
import tracemalloc

import numpy as np
import pytest

from decoder.kernel.arrays import Ragged
from decoder.kernel.hashing import hash_rows
from decoder.kernel.jit import kernel
from mtsys.induce.ghkm import frontier_derivations
from mtsys.induce.sampling import census, chain
from mtsys.induce.sampling.dirichlet_process import log_joint, log_predictive
from mtsys.induce.sampling.restaurant import Dish, Restaurants, seat
from mtsys.induce.sampling.slice import sample_concentration, sample_probability
from mtsys.induce.stsg.sampler import StsgSampler, StsgSettings, induce_stsg
from mtsys.machine.workers import Workers
from support import corpus_of, random_pair, run_of


@kernel
def predict_then_seat(restaurants, key, label, log_base, customers):
    log_prob = log_predictive(restaurants, Dish(key, label, log_base), 0, 0)
    seat(restaurants, Dish(key, label, log_base), customers)
    return log_prob


def test_predictions_sum_to_one_and_multiply_to_the_joint():
    draw, keys, labels = np.random.default_rng(0), hash_rows(Ragged.of([n] for n in range(6))), np.repeat([0, 1], 3)
    log_bases, counts, total = np.log([0.2, 0.3, 0.5, 0.1, 0.1, 0.8]), np.zeros(6, np.int32), 0.0
    restaurants = Restaurants.of(keys, labels, counts, 2, 1.5)
    for dish in draw.integers(6, size=60):
        total += predict_then_seat(restaurants, keys[dish], labels[dish], log_bases[dish], 1)
        counts[dish] += 1
        predictions = np.exp(
            [predict_then_seat(restaurants, *each, 0) for each in zip(keys, labels, log_bases, strict=True)]
        )
        assert np.bincount(labels, predictions) == pytest.approx([1, 1])
    assert log_joint(counts, np.bincount(labels, counts), log_bases, 1.5) == pytest.approx(total)


@pytest.mark.parametrize(
    ("sample", "log_likelihood", "mean", "variance"),
    [
        (sample_probability, lambda p: 2 * math.log(p) + 6 * math.log1p(-p), 0.3, 0.21 / 11),  # Beta(3, 7)
        (sample_concentration, lambda x: 5 * math.log(x) - x / 2, 10, 20),  # Gamma(5, 2)
    ],
)
def test_slice_sampling_has_the_moments_of_the_posterior(sample, log_likelihood, mean, variance):
    draw, values = np.random.default_rng(0), [0.5]
    for _ in range(8000):
        values.append(sample(log_likelihood, values[-1], draw))
    assert np.mean(values) == pytest.approx(mean, rel=0.03)
    assert np.var(values) == pytest.approx(variance, rel=0.1)


def outcome(induction):
    trace = [{key: value for key, value in line.items() if "seconds" not in key} for line in induction.traces[0]]
    return trace, [sample.nodes.items.tolist() for sample in induction.samples]


@pytest.mark.parametrize(("base", "shards"), [("uniform", 1), ("informed", 2)])
def test_an_interrupted_chain_resumes_to_the_same_result(tmp_path, demo_corpus, monkeypatch, base, shards):
    settings, sweep, sweeps = StsgSettings(iterations=9, samples=4, base=base, shards=shards), StsgSampler.sweep, []
    unbroken = induce_stsg(demo_corpus, settings, run_of(demo_corpus, settings, tmp_path / "unbroken"))

    def dying(self, sentences, rng):
        change = sweep(self, sentences, rng)
        sweeps.extend([True] if len(sentences) else [])
        # The last checkpoint before the second death is older than the trace and the latest sample.
        monkeypatch.setattr(chain, "CHECKPOINT_SECONDS", 0 if len(sweeps) <= 5 * shards else math.inf)
        if len(sentences) and len(sweeps) in (3 * shards, 9 * shards):
            raise KeyboardInterrupt
        return change

    monkeypatch.setattr(StsgSampler, "sweep", dying)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            induce_stsg(demo_corpus, settings, run_of(demo_corpus, settings, tmp_path / "broken"))
    assert outcome(induce_stsg(demo_corpus, settings, run_of(demo_corpus, settings, tmp_path / "broken"))) == outcome(
        unbroken
    )
    assert len(sweeps) == (3 + 6 + 5) * shards and len(unbroken.samples) == 4


def test_the_result_depends_on_shards_and_seed_but_not_on_threads(tmp_path, demo_corpus, monkeypatch):
    monkeypatch.setattr(census, "_SENTENCES_A_TASK", 70)

    def sample(shards, seed, jobs):
        settings, folder = StsgSettings(iterations=3, shards=shards), tmp_path / f"{shards}{seed}{jobs}"
        return outcome(induce_stsg(demo_corpus, settings, run_of(demo_corpus, settings, folder, seed, Workers(jobs))))

    first, threaded, unsharded, reseeded = sample(3, 0, 1), sample(3, 0, 2), sample(1, 0, 2), sample(3, 1, 2)
    assert first == threaded
    assert first != unsharded and first != reseeded


def test_rules_that_fall_out_of_use_give_their_memory_back(tmp_path):
    corpus = corpus_of(tmp_path, [random_pair(random.Random(seed), 9) for seed in range(60)])
    settings, rng, held = (
        StsgSettings(base="uniform", alpha=1e9),
        np.ones(1, np.uint64),
        [],
    )  # new rules all the time
    sampler = StsgSampler(corpus, frontier_derivations(corpus, settings), settings)
    tracemalloc.start()
    for iterations in (10, 1000):
        for _ in range(iterations):
            sampler.recount()
            sampler.sweep(np.arange(60), rng)
        gc.collect()
        arrays = tracemalloc.take_snapshot().filter_traces([tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)])
        held.append(sum(trace.size for trace in arrays.traces))
    tracemalloc.stop()
    assert 0 < held[1] < 1.5 * held[0]
