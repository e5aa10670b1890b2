"""Runs a Markov chain: seeds, shards, progress, the trace, checkpoints and the samples that are kept.

Each iteration draws from a generator seeded by the run's seed and the iteration's number. So a checkpoint needs no
random state, and a resumed chain is the same as an unbroken one.
"""

import json
import logging
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np
from pydantic import Field

from decoder.io.files import Format, atomic, write_lines
from decoder.kernel.arrays import Array
from decoder.kernel.spill import Spill
from mtsys.induce.derivations import Derivations, StoredDerivations, Trace, save_derivations
from mtsys.induce.inducer import TRACE_FILE, InducerSettings, Run
from mtsys.induce.sampling.draws import new_rng
from mtsys.machine.progress import track
from mtsys.machine.workers import Workers

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 20.0

_FORMAT = Format("checkpoint", 1)

Iterations = Annotated[int, Field(ge=0, description="Sweep the corpus this many times.")]
Samples = Annotated[
    int,
    Field(
        ge=1,
        description="Average the rule counts of this many states: the last, and others spread evenly "
        "after the first tenth of the chain.",
    ),
]
Shards = Annotated[int, Field(ge=1, description="More than 1 gives the approximate parallel sampler.")]


class ChainSettings(InducerSettings):
    iterations: Iterations = 300
    samples: Samples = 1
    shards: Shards = 1
    chains: int = Field(
        default=1,
        ge=1,
        description="Run this many chains. Unless their samples are pooled, they only test convergence.",
    )
    resample_every: int = Field(default=5, ge=1, description="Draw the hyperparameters once in this many iterations.")

    @property
    def most_samples(self) -> int:
        return self.samples * self.chains


class Sampler(Protocol):
    def sweep(self, sentences: Array, rng: Array) -> float:
        """Visit the sentences against a private copy of the counts. Returns the change in the log joint."""

    def outcome(self, sentences: Array) -> Any:
        """What a sweep of these sentences changed, for a sampler in another process to `adopt`."""

    def adopt(self, sentences: Array, outcome: Any) -> None: ...

    def recount(self) -> None:
        """Take the counts from the derivations."""

    def resample_hyperparameters(self, random: np.random.Generator) -> None: ...

    def measure(self) -> dict[str, float]:
        """`log_prob`, `rule_types` and whatever else the trace should have."""

    def derivations(self) -> Derivations: ...

    def state(self) -> dict[str, Any]:
        """The arrays and numbers that `restore` needs."""

    def restore(self, state: Mapping[str, Any]) -> None: ...


class _ChainShard(NamedTuple):
    sentences: Array
    rng: Array


def kept_iterations(settings: ChainSettings) -> list[int]:
    """The last iteration, and earlier ones spread evenly over the chain after a burn-in of a tenth."""
    spread = np.linspace(settings.iterations, settings.iterations // 10, settings.samples, endpoint=False)
    return sorted(set(np.ceil(spread).astype(int).tolist()))


def _resume(sampler: Sampler, checkpoint: Path) -> Trace:
    if not checkpoint.exists():
        return []
    state = _FORMAT.load(checkpoint)
    trace = state.pop("trace")
    sampler.restore(state)
    log.info("Resuming after iteration %d.", len(trace))
    return trace


def _sweep_elsewhere(sampler: Sampler, shard: _ChainShard) -> Any:
    sampler.sweep(shard.sentences, shard.rng)
    return sampler.outcome(shard.sentences)


def _sweep_shards(sampler: Sampler, shards: list[_ChainShard], workers: Workers) -> None:
    """Threads change the sampler itself. A cluster's workers change copies, and send back the outcomes."""
    if workers.on_cluster and len(shards) > 1:
        for shard, outcome in zip(shards, workers.map(partial(_sweep_elsewhere, sampler), shards), strict=True):
            sampler.adopt(shard.sentences, outcome)
    else:
        list(workers.map(lambda shard: sampler.sweep(shard.sentences, shard.rng), shards))


def iterate(
    sampler: Sampler, sentences: int, settings: ChainSettings, run: Run, iteration: int, chain: int = 0
) -> dict[str, float]:
    """Sweep the corpus once, and measure the new state. Iterations count from 1."""
    random = np.random.default_rng([run.seed, iteration, chain])
    parts = np.array_split(random.permutation(sentences), settings.shards)
    shards = [_ChainShard(part, new_rng(random)) for part in parts]
    _sweep_shards(sampler, shards, run.workers)
    sampler.recount()
    if (iteration - 1) % settings.resample_every == 0:
        sampler.resample_hyperparameters(random)
    return sampler.measure()


def _run_chain(
    sampler: Sampler, sentences: int, settings: ChainSettings, run: Run, chain: int
) -> tuple[StoredDerivations, Trace]:
    """Several shards give the approximate sampler of Newman et al. (2009): each sees only its own changes."""
    checkpoint = run.folder / "checkpoint"
    kept = {iteration: run.folder / f"iteration{iteration}" for iteration in kept_iterations(settings) if not chain}
    trace, saved_at = _resume(sampler, checkpoint), time.monotonic()
    sampler.recount()
    sampler.sweep(np.zeros(0, np.int64), np.zeros(1, np.uint64))  # compile outside the timed iterations
    sampler.measure()
    if 0 in kept:
        save_derivations(sampler.derivations(), kept[0])
    remaining = range(len(trace) + 1, settings.iterations + 1)
    for iteration in track(remaining, "Sampling", len(remaining)):
        cpu_before, wall_before = time.process_time(), time.monotonic()
        figures = iterate(sampler, sentences, settings, run, iteration, chain)
        cpu, wall = time.process_time() - cpu_before, time.monotonic() - wall_before
        trace.append({"iteration": iteration, **figures, "cpu_seconds": round(cpu, 4), "wall_seconds": round(wall, 4)})
        if iteration in kept:
            save_derivations(sampler.derivations(), kept[iteration])
        write_lines(run.folder / TRACE_FILE, map(json.dumps, trace))
        if time.monotonic() - saved_at > CHECKPOINT_SECONDS or iteration == settings.iterations:
            with atomic(checkpoint) as scratch:
                _FORMAT.save(scratch, {"trace": trace, **sampler.state()})
            saved_at = time.monotonic()
    return StoredDerivations(list(kept.values()), Spill(run.workers.folder, settings.most_samples)), trace


def run_chains(
    start: Callable[[np.random.Generator], Sampler], sentences: int, settings: ChainSettings, run: Run
) -> tuple[StoredDerivations, list[Trace]]:
    """The first chain's samples, and every chain's trace: the others only show whether the start matters.

    `run.folder` must be empty, or hold an unfinished run of these same chains.
    """
    results = []
    for chain in range(settings.chains):
        own = run._replace(folder=run.folder / f"chain{chain + 1}") if chain else run
        results.append(_run_chain(start(np.random.default_rng([run.seed, 0, chain])), sentences, settings, own, chain))
    return results[0][0], [trace for _, trace in results]
