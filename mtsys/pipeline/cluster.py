"""Runs steps on a Dask cluster, and spreads their decoding over it."""

import copy
import functools
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from decoder.base.arrays import Array
from decoder.base.errors import UserError
from decoder.decode import Decoder
from decoder.grammar.store import Grammar
from decoder.lm.load import load_language_model
from decoder.search.settings import SearchSettings
from decoder.translation import Hypothesis
from mtsys.base.workers import Workers, awaited, receive, send
from mtsys.pipeline.runner import announce, build
from mtsys.pipeline.step import Step, in_order

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_SENTENCES_A_TASK = 50


def connect(address: str) -> "Client":
    try:
        import distributed
    except ImportError:
        raise UserError("--scheduler needs Dask. In the mtsys folder, run: pip install '.[cluster]'") from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`.") from None


def _run_step(steps: Path, key: str, workers: Workers, *_needs: None) -> None:
    waiting = receive(steps)
    for need in in_order(waiting[key].needs):
        if need.key in waiting:
            awaited(need.folder)
    build(waiting[key], workers)


def _results(client: "Client", steps: Mapping[str, Step], workers: Workers) -> Iterator[Step]:
    """The steps, as they are finished."""
    import distributed

    with workers.scratch() as folder:
        sent = send(steps, folder)
        futures: dict[str, Future] = {}
        for key, step in steps.items():
            needs = [futures[other.key] for other in step.needs if other.key in futures]
            futures[key] = client.submit(_run_step, sent, key, workers, *needs, key=f"{step.kind}-{key}{folder.name}")
        step_of = {future.key: steps[key] for key, future in futures.items()}
        for future in distributed.as_completed(list(futures.values()), loop=client.loop):
            try:
                future.result()
            except distributed.KilledWorker:
                problem = f"{step_of[future.key].place.title}: every worker that tried this step died"
                raise UserError(f"{problem}. Give the workers more memory, and run the command again.") from None
            yield step_of[future.key]


def run_on_cluster(client: "Client", steps: Sequence[Step], workers: Workers) -> None:
    """Each step follows those that it needs. If a worker dies, Dask starts its step elsewhere, and that resumes."""
    from distributed.comm import CommClosedError

    waiting, address = {step.key: step for step in steps if not step.done}, client.scheduler.address
    try:
        if waiting and not client.nthreads():
            log.info("Waiting for a worker to join the scheduler.")
        for step in _results(client, waiting, workers):
            awaited(step.folder)
            announce(step)
    except Exception as error:  # what a lost connection raises depends on when it is lost
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        remedy = "Finished steps are kept. Run the command again to resume, with a scheduler or without"
        raise UserError(f"The Dask scheduler at {address} has gone away. {remedy}.") from None


class _Model(NamedTuple):
    grammar: Path
    lm: Path
    weights: tuple[tuple[str, float], ...]
    settings: SearchSettings


@functools.lru_cache(1)
def _load(model: _Model) -> Decoder:
    lm = _load_lm(model.lm, provider=model.settings.lm_provider)
    return Decoder(Grammar.load(model.grammar), lm, dict(model.weights), model.settings)


_load_lm = functools.lru_cache(1)(load_language_model)


def _translate(
    model: _Model, shifts: Array, k: int, jobs: int, sentences: list[Sequence[str]]
) -> list[list[Hypothesis]]:
    decoder = copy.copy(_load(model))
    decoder.shifts = shifts
    return list(decoder.translate_all(sentences, k, jobs))


class SpreadDecoder(Decoder):
    """A decoder of stored files. On a cluster, the workers load those too and each takes a part of the sentences."""

    def __init__(
        self, grammar: Path, lm: Path, weights: Mapping[str, float], settings: SearchSettings, workers: Workers
    ) -> None:
        super().__init__(
            Grammar.load(grammar), load_language_model(lm, provider=settings.lm_provider), weights, settings
        )
        self._files, self._workers = (grammar, lm), workers

    def translate_all(
        self, sentences: Iterable[Sequence[str]], k: int = 1, jobs: int = 1
    ) -> Iterator[list[Hypothesis]]:
        if not self._workers.on_cluster:
            return super().translate_all(sentences, k, jobs)
        model, listed = _Model(*self._files, tuple(self.named(self.weights).items()), self.settings), list(sentences)
        parts = [listed[start : start + _SENTENCES_A_TASK] for start in range(0, len(listed), _SENTENCES_A_TASK)]
        return (
            each
            for lists in self._workers.map(functools.partial(_translate, model, self.shifts, k, jobs), parts)
            for each in lists
        )
