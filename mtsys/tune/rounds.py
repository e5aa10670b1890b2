"""The rounds of MERT: decode the dev set, optimise the weights on all the lists so far, and repeat."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from decoder.decode import Decoder, Result
from decoder.forest.envelope import envelopes
from decoder.forest.kbest import best_paths, kbest
from decoder.forest.posteriors import posterior_scale
from decoder.kernel.arrays import Array
from decoder.search.options import LM
from decoder.translation import Hypotheses
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import References, bleu
from mtsys.evaluate.confidence import Evidence, evidence
from mtsys.machine.progress import track
from mtsys.rules.features import DEFAULT_WEIGHTS
from mtsys.tune.lists import KBestLists, Pool
from mtsys.tune.mert import MertSearch, long_step, short_step
from mtsys.tune.region import Region

_FIRST_RADIUS = 2.0
_LEAST_RADIUS = 0.75
_SHORT_RADIUS = 0.5
# BLEU points below the best round, at which a step is taken back. Less than this is noise, and to follow it would make
# the result depend on the seed.
_SETBACK = 1.0
_TRIAL = 25  # sentences
_COLLAPSE = 0.7  # a step that keeps less than this share of their BLEU is halved,
_HALVINGS = 3  # up to this many times
# The lists come from within a beam of the best translation. In the language model's units, it is this plus the radius
# of the step that they are for. Chosen on dev sets.
_LEAST_BEAM = 1.5


class Round(NamedTuple):
    weights: Array
    bleu: float
    outputs: Sentences
    evidence: Sequence[Evidence] = ()  # for calibrating confidence; only a round that may be the last gathers it


def _list(k: int, lines: Array, beam: float, decoder: Decoder, words: list[str]) -> Hypotheses:
    """Return a sentence's k best, which are variations of one translation, and then all that win along the lines."""
    weights = decoder.weights
    likely = decoder.forest(words, beam / posterior_scale(weights[LM]))
    return likely.hypotheses(best_paths(likely, k).followed_by(envelopes(likely, weights, lines)))


def _translate(decoder: Decoder, words: list[str]) -> tuple[list[str], Evidence]:
    """Return a sentence's best translation, with the evidence for its confidence."""
    forest = decoder.forest(words)
    best = kbest(forest, 1)
    return best[0].words, evidence(forest, decoder.weights, words, best)[0]


@dataclass
class Rounds:
    """The rounds that have been decoded so far, and their lists."""

    decoder: Decoder  # with the starting weights
    source: Sentences
    scorer: References
    nbest: int
    jobs: int
    done: list[Round] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.lists = self._new_lists(len(self.source))

    def _new_lists(self, sentences: int) -> KBestLists:
        return KBestLists(self.scorer, sentences, len(self.decoder.feature_names))

    @property
    def best(self) -> int:
        """Return the number of the round with the highest BLEU."""
        return int(np.argmax([each.bleu for each in self.done]))

    @property
    def incumbent(self) -> int:
        """Return the number of the latest round that was no setback. The next step starts from its weights."""
        least = self.done[self.best].bleu - _SETBACK
        return max(number for number, each in enumerate(self.done) if each.bleu >= least)

    def trial(self, weights: Array) -> Pool:
        """Return the lists of a few sentences, as a quick look at what the weights do."""
        lists = self._new_lists(len(self.source[:_TRIAL]))
        decoder = self.decoder.changed(weights)
        work = partial(Decoder.hypotheses, k=max(self.nbest, _TRIAL))
        lists.add(list(decoder.map(work, self.source[:_TRIAL], self.jobs)))
        return lists.pool

    def _map(self, work: Callable[[Decoder, list[str]], Result], weights: Array) -> list[Result]:
        results = self.decoder.changed(weights).map(work, self.source, self.jobs)
        return list(track(results, "Decoding", len(self.source)))

    def _bleu(self, outputs: Sentences) -> float:
        return float(bleu(self.scorer.statistics(outputs).sum(axis=0)))

    def decode(self, weights: Array, region: Region, random: np.random.Generator) -> None:
        """Score the weights, and add to the lists what a step across such a region around them could reach."""
        work = partial(_list, self.nbest, region.lines(random), _LEAST_BEAM + region.radius)
        lists = self._map(work, weights)
        self.lists.add(lists)
        outputs = [each[0].words for each in lists]
        self.done.append(Round(weights, self._bleu(outputs), outputs))

    def decode_last(self, weights: Array) -> None:
        """Score weights from which no step will start."""
        outputs, found = map(list, zip(*self._map(_translate, weights), strict=True))
        self.done.append(Round(weights, self._bleu(outputs), outputs, found))

    def evidence(self, number: int) -> Sequence[Evidence]:
        """Return the evidence for the confidence of one round's outputs."""
        return self.done[number].evidence or [found for _, found in self._map(_translate, self.done[number].weights)]


def _start(rounds: Rounds, random: np.random.Generator) -> None:
    """Decode the starting weights. Poor ones are many steps from good ones, so the usual ones get a try as well."""
    given = rounds.decoder.weights
    usual = np.array([DEFAULT_WEIGHTS.get(name, 0.0) for name in rounds.decoder.feature_names])
    for weights in [given] if np.array_equal(given, usual) else [given, usual]:
        rounds.decode(weights, Region.around(weights, _FIRST_RADIUS, rounds.trial(weights)), random)


def _short_of_collapse(rounds: Rounds, centre: Array, weights: Array) -> Array:
    """Halve a step while it ruins a few sentences. Weights can favour pruned rules, of which no list can warn."""

    def trial_bleu(weights: Array) -> float:
        pool = rounds.trial(weights)
        return float(bleu(pool.statistics[pool.starts[:-1]].sum(axis=0)))

    least = _COLLAPSE * trial_bleu(centre)
    for _ in range(_HALVINGS):
        if trial_bleu(weights) >= least:
            break
        weights = (centre + weights) / 2
    return weights


def run_mert(rounds: Rounds, iterations: int, search: MertSearch, random: np.random.Generator) -> int:
    """Take long steps, and short ones for the last third of the rounds. Return the number of the round to keep.

    A short step sees only the lists of the round that it starts from. Older lists hold translations that the search
    would now miss, and the highest BLEU on the lists tends to rest on just those.
    """
    if not iterations:
        rounds.decode_last(rounds.decoder.weights)
        return 0
    _start(rounds, random)
    incumbent = rounds.best
    radius = _FIRST_RADIUS
    long_steps = iterations - iterations // 3
    for number in track(range(1, iterations + 1), "Tuning", iterations):
        centre = rounds.done[incumbent].weights
        if number <= long_steps:
            region = Region.around(centre, radius, rounds.lists.pool)
            weights = _short_of_collapse(rounds, centre, long_step(rounds.lists.pool, region))
        else:
            pool = rounds.lists.added(incumbent)
            region = Region.around(centre, min(radius, _SHORT_RADIUS), pool)
            weights = short_step(pool, region, search, random)
        if number == iterations:
            rounds.decode_last(weights)
        else:
            reach = radius if number < long_steps else min(radius, _SHORT_RADIUS)  # of the next step
            rounds.decode(weights, replace(region, radius=reach), random)
        incumbent = rounds.incumbent
        moved = region.distance(weights)
        accepted = incumbent == len(rounds.done) - 1
        radius = min(radius, max(moved, _LEAST_RADIUS)) if accepted else moved / 2
    return incumbent if rounds.done[incumbent].bleu > rounds.done[0].bleu else rounds.best
