"""The rounds of each method: decode the dev set, optimise the weights on all the lists so far, and repeat."""

from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from decoder.base.arrays import Array
from decoder.decode import Decoder
from mtsys.base.progress import track
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import References, bleu
from mtsys.rules.features import DEFAULT_WEIGHTS
from mtsys.tune.lists import KBestLists, Pool, feature_spreads
from mtsys.tune.mert import Effort, long_step, short_step
from mtsys.tune.region import Region
from mtsys.tune.risk import minimise_risk

_FIRST_RADIUS, _LEAST_RADIUS, _SHORT_RADIUS = 2.0, 0.75, 0.5
_SETBACK = 0.3  # BLEU points below the best round, at which a long step is taken back
_PILOT = 25  # sentences
_COLLAPSE, _HALVINGS = 0.7, 3  # a step that keeps less of the pilot's BLEU is halved


@dataclass
class Rounds:
    decoder: Decoder
    source: Sentences
    scorer: References
    nbest: int
    jobs: int
    tried: list[Array] = field(default_factory=list)
    curve: list[float] = field(default_factory=list)  # the BLEU of each of those weights

    def __post_init__(self) -> None:
        self.lists = self._new_lists(len(self.source))

    def _new_lists(self, sentences: int) -> KBestLists:
        return KBestLists(self.scorer, sentences, len(self.decoder.feature_names))

    @property
    def best(self) -> Array:
        return self.tried[int(np.argmax(self.curve))]

    def pilot(self, weights: Array) -> Pool:
        """The lists of a few sentences, as a quick look at what the weights do."""
        self.decoder.weights, lists = weights, self._new_lists(len(self.source[:_PILOT]))
        lists.add(list(self.decoder.translate_all(self.source[:_PILOT], max(self.nbest, _PILOT), self.jobs)))
        return lists.pool

    def decode(self, weights: Array, last: bool = False, shifts: Array | None = None) -> int:
        """Score the weights and, but for the last time, add to the lists. Returns how many translations were new."""
        decoder, no_shifts = self.decoder, self.decoder.shifts
        decoder.weights = weights
        if shifts is not None and not last:
            decoder.shifts = shifts
        lists = decoder.translate_all(self.source, 1 if last else self.nbest, self.jobs)
        decoded = list(track(lists, "Decoding", len(self.source)))
        decoder.shifts = no_shifts
        self.tried.append(weights)
        self.curve.append(float(bleu(self.scorer.statistics([best.words for best, *_ in decoded]).sum(axis=0))))
        return 0 if last else self.lists.add(decoded)


def rescaled(weights: Array, like: Array, pool: Pool) -> Array:
    """Only the direction matters, so keep the length from drifting against the weights that are left alone."""
    varies = feature_spreads(pool) > 0
    before, after = abs(like[varies]).sum(), abs(weights[varies]).sum()
    return np.where(varies, weights * (before / after if before and after else 1), like)


def run_risk(rounds: Rounds, iterations: int, random: np.random.Generator) -> None:
    weights = rounds.decoder.weights
    for iteration in track(range(iterations + 1), "Tuning", iterations + 1):
        if not rounds.decode(weights, last=iteration == iterations):
            break
        weights = rescaled(minimise_risk(rounds.lists.pool, weights, random), weights, rounds.lists.pool)
        if np.allclose(weights, rounds.tried[-1]):
            break


def _start(rounds: Rounds, random: np.random.Generator) -> None:
    """Decode the starting weights. Poor ones are many steps from good ones, so the usual ones get a try as well."""
    given = rounds.decoder.weights
    usual = np.array([DEFAULT_WEIGHTS.get(name, 0.0) for name in rounds.decoder.feature_names])
    for weights in [given] if np.array_equal(given, usual) else [given, usual]:
        region = Region.around(weights, _FIRST_RADIUS, rounds.pilot(weights))
        rounds.decode(weights, shifts=region.probes(random))


def _short_of_collapse(rounds: Rounds, centre: Array, weights: Array) -> Array:
    """Weights can favour rules that the search had pruned, of which no list can warn."""

    def pilot_bleu(weights: Array) -> float:
        pool = rounds.pilot(weights)
        return float(bleu(pool.statistics[pool.starts[:-1]].sum(axis=0)))

    least = _COLLAPSE * pilot_bleu(centre)
    for _ in range(_HALVINGS):
        if pilot_bleu(weights) >= least:
            break
        weights = (centre + weights) / 2
    return weights


def run_mert(rounds: Rounds, iterations: int, effort: Effort, random: np.random.Generator) -> None:
    """Long steps for the first half of the rounds, and then short ones from the best weights so far.

    A short step sees only the lists of those weights. Older lists hold translations that the search would now miss,
    and the highest stair tends to rest on just those.
    """
    _start(rounds, random)
    numbers = iter(track(range(1, iterations + 1), "Tuning", iterations))  # the two loops share one progress bar
    long_steps = iterations - iterations // 2
    centre, radius = rounds.best, _FIRST_RADIUS
    for number in islice(numbers, long_steps):
        region = Region.around(centre, radius, rounds.lists.pool)
        weights = _short_of_collapse(rounds, centre, long_step(rounds.lists.pool, region))
        rounds.decode(weights, number == iterations, region.probes(random))
        if rounds.curve[-1] < max(rounds.curve) - _SETBACK:
            centre, radius = rounds.best, region.distance(weights) / 2
        else:
            centre, radius = weights, min(radius, max(region.distance(weights), _LEAST_RADIUS))
    radius = _SHORT_RADIUS
    for number in numbers:
        pool = rounds.lists.added(int(np.argmax(rounds.curve)))
        region = Region.around(rounds.best, radius, pool)
        weights = short_step(pool, region, effort, random)
        if np.allclose(weights, region.centre):
            break
        rounds.decode(weights, number == iterations, region.probes(random))
        if rounds.best is not weights:
            radius /= 2
