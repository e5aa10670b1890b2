"""Minimum error rate training (Och 2003), with random restarts and random directions (Cer et al. 2008)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pydantic import Field

from decoder.base.arrays import Array
from decoder.base.threads import ordered_map
from decoder.decode import Decoder
from decoder.translation import Translation
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import STATISTICS, References, bleu
from mtsys.progress import track
from mtsys.settings import Settings
from mtsys.tune.line_search import Pool, line_search, project

_LEAST_GAIN = 0.005  # BLEU points in a sweep of all directions
_RESTART_SPREAD = 0.5
# BLEU points for each unit that the weights move. Without it, long steps are taken for gains that are only noise.
_PRICE = 0.2


class TuneSettings(Settings):
    iterations: int = Field(default=8, ge=0)
    sentences: int = Field(default=0, ge=0)  # tune on only so many; 0 for all
    pop_limit: int = Field(default=0, ge=0)  # while tuning; 0 for the decoder's own
    nbest: int = Field(default=100, ge=1)
    restarts: int = Field(default=3, ge=0)
    directions: int = Field(default=10, ge=0)


@dataclass(frozen=True)
class Tuning:
    weights: dict[str, float]
    curve: list[float]  # dev BLEU of the starting weights, then after each iteration


class KBestLists:
    """Every distinct (translation, features) that the decoder has given for each sentence."""

    def __init__(self, references: References, sentences: int, features: int) -> None:
        self._references = references
        self._seen: list[set[int]] = [set() for _ in range(sentences)]
        self._sentences = np.zeros(0, np.int64)
        self.pool = Pool(
            np.zeros((features, 0), np.float32), np.zeros((0, STATISTICS), np.int32), np.zeros(1, np.int64)
        )

    def add(self, lists: Sequence[Sequence[Translation]]) -> int:
        """Returns how many were new."""
        hypotheses = [translation for translations in lists for translation in translations]
        sentences = np.repeat(np.arange(len(lists)), [len(translations) for translations in lists])
        # Rounded, so that sums taken in another order count as equal.
        features = np.round([translation.features for translation in hypotheses], 4).astype(np.float32)
        fresh = []
        for number, (sentence, translation) in enumerate(zip(sentences.tolist(), hypotheses, strict=True)):
            key = hash((*translation.words, features[number].tobytes()))
            if key not in self._seen[sentence]:
                self._seen[sentence].add(key)
                fresh.append(number)
        statistics = self._references.statistics([hypotheses[number].words for number in fresh], sentences[fresh])
        sentences = np.concatenate([self._sentences, sentences[fresh]])
        order = np.argsort(sentences, kind="stable")
        self._sentences = sentences[order]
        self.pool = Pool(
            np.hstack([self.pool.features, features[fresh].T]).take(order, axis=1),
            np.vstack([self.pool.statistics, statistics])[order],
            np.searchsorted(self._sentences, np.arange(len(lists) + 1)),
        )
        return len(fresh)


def _spreads(pool: Pool) -> Array:
    """How much each feature varies within a list."""
    firsts = np.repeat(pool.starts[:-1], np.diff(pool.starts))
    return np.array(
        [np.sqrt(np.mean(np.square(values - values[firsts]), dtype=np.float64)) for values in pool.features]
    )


def _climb(pool: Pool, units: Array, directions: int, start: tuple[Array, np.random.Generator]) -> tuple[float, Array]:
    """Search along each axis and some random directions, until a whole sweep gains nothing."""
    weights, random = start
    scores = project(pool, weights)
    best, before = line_search(pool, scores, np.zeros_like(weights))[1], -np.inf
    while best - before > _LEAST_GAIN:
        before = best
        lines = np.vstack([np.diag(units)[units > 0], random.normal(size=(directions, len(units))) * units])
        for direction in random.permutation(lines):
            step, value = line_search(pool, scores, direction, _PRICE)
            if value > best:
                best, weights = value, weights + step * direction
                scores = project(pool, weights)
    return best, weights


def optimise(pool: Pool, weights: Array, settings: TuneSettings, random: np.random.Generator, jobs: int = 1) -> Array:
    """The weights with the best BLEU on the lists. A feature that never varies within a list keeps its weight."""
    spreads = _spreads(pool)
    varies = spreads > 0
    if not varies.any():
        return weights
    # A unit step along any axis moves the scores about as much as an average feature does now.
    units = np.zeros(len(weights))
    units[varies] = (np.mean(abs(weights * spreads)[varies]) or 1.0) / np.maximum(spreads[varies], spreads.max() / 3)
    shifts = _RESTART_SPREAD * units * random.normal(size=(settings.restarts, len(weights)))
    starts = zip([weights, *(weights + shifts)], random.spawn(settings.restarts + 1), strict=True)
    ends = ordered_map(partial(_climb, pool, units, settings.directions), starts, jobs)
    _, best = max(ends, key=lambda end: end[0] - _PRICE * np.linalg.norm((end[1] - weights)[varies] / units[varies]))
    # Only the direction matters, so keep the length from drifting against the weights that are left alone.
    before, after = abs(weights[varies]).sum(), abs(best[varies]).sum()
    return np.where(varies, best * (before / after if before and after else 1), weights)


def tune(
    decoder: Decoder,
    source: Sentences,
    references: Sequence[Sentences],
    settings: TuneSettings,
    seed: int | Sequence[int] = 0,
    jobs: int = 1,
) -> Tuning:
    """Start from the decoder's weights, and leave it with those that scored best when decoded."""
    chosen = slice(settings.sentences or None)
    source, references = source[chosen], [reference[chosen] for reference in references]
    search = decoder.settings
    decoder.settings = replace(search, pop_limit=settings.pop_limit or search.pop_limit)
    random, scorer = np.random.default_rng(seed), References(references)
    lists = KBestLists(scorer, len(source), len(decoder.feature_names))
    tried, curve = [], []
    for iteration in track(range(settings.iterations + 1), "Tuning", settings.iterations + 1):
        last = iteration == settings.iterations
        decoded = list(
            track(decoder.translate_all(source, 1 if last else settings.nbest, jobs), "Decoding", len(source))
        )
        tried.append(decoder.weights)
        curve.append(float(bleu(scorer.statistics([translations[0].words for translations in decoded]).sum(axis=0))))
        if last or not lists.add(decoded):
            break
        decoder.weights = optimise(lists.pool, decoder.weights, settings, random, jobs)
        if np.allclose(decoder.weights, tried[-1]):
            break
    decoder.settings, decoder.weights = search, tried[int(np.argmax(curve))]
    return Tuning(dict(zip(decoder.feature_names, decoder.weights.tolist(), strict=True)), curve)
