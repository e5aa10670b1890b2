"""Where the difference between a system and its baseline comes from, by the best run of each."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from decoder.base.arrays import Array
from mtsys.align.aligner import Words
from mtsys.evaluate.bleu import ORDER, References, bleu
from mtsys.evaluate.breakdown import Bucket, bleu_by_length, order_by_distance, words_by_frequency
from mtsys.pipeline.built import Built
from mtsys.report.usage import Usage, rule_usage
from mtsys.translate.drawing import draw_derivation

_EXAMPLES_EACH_WAY = 2
_LONGEST_EXAMPLE = 60  # words; a wider tree cannot be read


class Breakdown(NamedTuple):
    title: str
    bucket: str
    unit: str
    buckets: list[Bucket]


class Drawn(NamedTuple):
    system: str
    sentence_bleu: float
    picture: Markup


class Example(NamedTuple):
    line: int
    references: list[str]
    outputs: list[Drawn]


class Profile:
    """One system's test translations, measured."""

    def __init__(self, built: Built, scorer: References) -> None:
        self.built, self.name, (self.source, *self.references) = built, built.name, built.plan.test
        self._hypotheses, self._analyses = built.best.hypotheses(), built.best.output().analyses
        self._statistics = scorer.statistics(self._hypotheses)

    @cached_property
    def breakdowns(self) -> list[Breakdown]:
        words, reference = Words.of(self.built.experiment.train.target), self.references[0]
        by_frequency = words_by_frequency(self._hypotheses, reference, dict(zip(*words, strict=True)))
        return [
            Breakdown("Word F-measure", "Times in training", "Words", by_frequency),
            Breakdown("BLEU", "Sentence length", "Sentences", bleu_by_length(self._statistics, reference)),
            Breakdown("Word pairs in order, %", "Words apart", "Pairs", order_by_distance(self._hypotheses, reference)),
        ]

    @cached_property
    def usage(self) -> Usage:
        return rule_usage(self._analyses, self.source)

    @cached_property
    def sentence_bleu(self) -> Array:
        smoothed = self._statistics.copy()
        smoothed[:, 1:ORDER] += 1  # Lin and Och's (2004) smoothing
        smoothed[:, ORDER + 1 : -1] += 1
        return bleu(smoothed)

    def drawn(self, sentence: int) -> Drawn:
        picture = draw_derivation(source=self.source[sentence], **self._analyses[sentence])
        return Drawn(self.name, self.sentence_bleu[sentence], Markup(picture))


def examples(system: Profile, baseline: Profile | None) -> list[Example]:
    """The test sentences that each of the two wins by most. Alone, a system shows its first few."""
    gains = system.sentence_bleu - (baseline or system).sentence_bleu
    ranked = [n for n in np.argsort(-gains, kind="stable").tolist() if 0 < len(system.source[n]) <= _LONGEST_EXAMPLE]
    wins, losses = [n for n in ranked if gains[n] > 0], [n for n in reversed(ranked) if gains[n] < 0]
    chosen = wins[:_EXAMPLES_EACH_WAY] + losses[:_EXAMPLES_EACH_WAY] if baseline else ranked[: 2 * _EXAMPLES_EACH_WAY]
    shown = [baseline, system] if baseline else [system]
    return [
        Example(n + 1, [" ".join(text[n]) for text in system.references], [each.drawn(n) for each in shown])
        for n in chosen
    ]
