"""Spreads a step's decoding over a cluster."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from decoder.decode import Decoder, Item, Result
from decoder.grammar.store import Grammar
from decoder.lm.load import load_language_model
from decoder.search.settings import SearchSettings
from mtsys.machine.workers import Workers

_ITEMS_A_TASK = 50


class _Model(NamedTuple):
    grammar: Path
    lm: Path
    weights: tuple[tuple[str, float], ...]
    settings: SearchSettings


_load_lm = functools.lru_cache(1)(load_language_model)


@functools.lru_cache(1)
def _load(model: _Model) -> Decoder:
    lm = _load_lm(model.lm, provider=model.settings.lm_provider)
    return Decoder(Grammar.load(model.grammar), lm, dict(model.weights), model.settings)


def _task(model: _Model, work: Callable[[Decoder, Any], Any], jobs: int, items: list[Any]) -> list[Any]:
    return list(_load(model).map(work, items, jobs))


class SpreadDecoder(Decoder):
    """A decoder of stored files. On a cluster, the workers load those too and each takes a part of the sentences."""

    def __init__(
        self, grammar: Path, lm: Path, weights: Mapping[str, float], settings: SearchSettings, workers: Workers
    ) -> None:
        language_model = load_language_model(lm, provider=settings.lm_provider)
        super().__init__(Grammar.load(grammar), language_model, weights, settings)
        self._files = (grammar, lm)
        self._workers = workers

    def map(self, work: Callable[[Decoder, Item], Result], items: Iterable[Item], jobs: int = 1) -> Iterator[Result]:
        if not self._workers.on_cluster:
            return super().map(work, items, jobs)
        model = _Model(*self._files, tuple(self.named(self.weights).items()), self.settings)
        listed = list(items)
        parts = [listed[start : start + _ITEMS_A_TASK] for start in range(0, len(listed), _ITEMS_A_TASK)]
        return (each for done in self._workers.map(functools.partial(_task, model, work, jobs), parts) for each in done)
