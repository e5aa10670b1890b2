"""Tuning: decode the dev set, optimise the weights on all the lists so far, and repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from decoder.decode import Decoder
from decoder.errors import UserError, suggestion
from decoder.needs import Needs
from mtsys.corpus.text import Sentences
from mtsys.evaluate.bleu import References, bleu
from mtsys.evaluate.confidence import calibrate
from mtsys.machine.progress import track
from mtsys.rescore.rescorer import Rescorer
from mtsys.settings import Settings
from mtsys.tune.lists import KBestLists, project
from mtsys.tune.mert import MertSearch
from mtsys.tune.risk import minimise_risk
from mtsys.tune.rounds import Rounds, run_mert

_ROUNDS = Needs("tune.iterations above 0", lambda system: system.tune.iterations)


class TuneSettings(Settings):
    iterations: int = Field(default=6, ge=0, description="Decode and optimise for this many rounds.")
    sentences: int = Field(default=0, ge=0, description="Tune on only the first so many sentences, or on all if 0.")
    pop_limit: int = Field(default=0, ge=0, description="Tune with this pop limit, or with the decoder's if 0.")
    nbest: Annotated[int, _ROUNDS] = Field(
        default=30, ge=1, description="Each round adds this many of each sentence's best translations to its list."
    )
    restarts: Annotated[int, _ROUNDS] = Field(
        default=3, ge=0, description="MERT also climbs from this many random starting points."
    )
    directions: Annotated[int, _ROUNDS] = Field(
        default=10, ge=0, description="Each sweep of MERT tries this many random directions, besides the axes."
    )
    weights: dict[str, float] = Field(default={}, description="Start from these weights, by feature name.")


@dataclass(frozen=True)
class Tuning:
    weights: dict[str, float]
    curve: list[float]  # dev BLEU of the starting weights, then of each that were tried
    rescoring_weights: dict[str, float] = field(default_factory=dict)
    rescored_bleu: float | None = None
    kept: int | None = None  # the place of the weights on the curve; the highest, if not given
    calibration: dict[str, float] = field(default_factory=dict)

    @property
    def dev_bleu(self) -> float:
        """Return the dev BLEU of the weights that were kept, after rescoring if there is any."""
        if self.rescored_bleu is not None:
            return self.rescored_bleu
        return max(self.curve) if self.kept is None else self.curve[self.kept]

    def warning(self) -> str | None:
        """Return a warning if tuning gained nothing."""
        if len(self.curve) > 1 and self.curve[0] >= max(self.curve):
            return "no round of tuning beat the starting weights, so they were kept. Try a larger dev set."
        return None


def _tune_rescorer(
    rescorer: Rescorer, source: Sentences, scorer: References, random: np.random.Generator, jobs: int
) -> tuple[dict[str, float], float]:
    """Tune the second pass, and return its weights and BLEU. Its lists do not depend on them, so one round will do."""
    lists = KBestLists(scorer, len(source), len(rescorer.feature_names))
    lists.add(list(track(rescorer.lists(source, jobs), "Rescoring", len(source))))
    weights = minimise_risk(lists.pool, rescorer.weights, random)
    scores = project(lists.pool, weights)
    starts = lists.pool.starts
    best = starts[:-1] + [each.argmax() for each in np.split(scores, starts[1:-1])]
    return rescorer.named(weights), float(bleu(lists.pool.statistics[best].sum(axis=0)))


def tune(
    decoder: Decoder,
    source: Sentences,
    references: Sequence[Sentences],
    settings: TuneSettings,
    seed: int | Sequence[int] = 0,
    jobs: int = 1,
    rescorer: Rescorer | None = None,
) -> Tuning:
    """Tune the decoder's weights on a dev set, starting from those that it has, and then any rescorer's."""
    chosen = slice(settings.sentences or None)
    source = source[chosen]
    references = [reference[chosen] for reference in references]
    for name in settings.weights:
        if name not in decoder.feature_names:
            advice = suggestion(name, decoder.feature_names)
            raise UserError(f"tune.weights: the system has no feature '{name}'. {advice}")
    start = np.array(list((decoder.named(decoder.weights) | settings.weights).values()))
    quicker = decoder.changed(start, decoder.settings.changed(pop_limit=settings.pop_limit or None, consensus=False))
    random = np.random.default_rng(seed)
    scorer = References(references)
    rounds = Rounds(quicker, source, scorer, settings.nbest, jobs)
    number = run_mert(rounds, settings.iterations, MertSearch(settings.restarts, settings.directions, jobs), random)
    kept = rounds.done[number]
    curve = [each.bleu for each in rounds.done]
    calibration = calibrate(rounds.evidence(number), kept.outputs, references)
    tuning = Tuning(decoder.named(kept.weights), curve, kept=number, calibration=calibration)
    if not rescorer:
        return tuning
    weights, rescored_bleu = _tune_rescorer(rescorer.over(decoder.changed(kept.weights)), source, scorer, random, jobs)
    return replace(tuning, rescoring_weights=weights, rescored_bleu=rescored_bleu)
