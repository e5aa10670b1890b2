"""Where the difference between a system and its baseline comes from, by the best run of each."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from markupsafe import Markup

from decoder.kernel.arrays import Array
from mtsys.align.aligner import Words
from mtsys.draw.derivation import draw_derivation
from mtsys.evaluate.bleu import ORDER, References, bleu
from mtsys.evaluate.breakdown import Bucket, bleu_by_length, order_by_distance, words_by_frequency
from mtsys.pipeline.finished import Built, Finished
from mtsys.recipe.corpus import TEST
from mtsys.report.usage import Usage, rule_usage
from mtsys.rules.display import RuleWriter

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
    text: str
    picture: Markup


class Example(NamedTuple):
    line: int
    source: str
    references: list[str]  # without repeats or blanks
    outputs: list[Drawn]


class Profile:
    """One system's test translations, measured."""

    def __init__(self, finished: Finished, scorer: References) -> None:
        self.experiment = finished.experiment
        self.name = finished.name
        self.built = finished if isinstance(finished, Built) else None  # another tool's output has no rules or trees
        self.source, *self.references = self.built.plan.test if self.built else self.experiment.tests[TEST].tokens
        self.has_joiners = any(language.splitting == "unicode" for language in self.experiment.languages)
        self._lines = finished.outputs[TEST].best
        target = self.experiment.languages.target
        self._hypotheses = self.built.best.hypotheses() if self.built else list(map(target.tokens, self._lines))
        self._analyses = self.built.best.output().analyses if self.built else []
        self._statistics = scorer.statistics(self._hypotheses)

    @cached_property
    def breakdowns(self) -> list[Breakdown]:
        words = Words.of(self.experiment.train.target)
        reference = self.references[0]
        by_frequency = words_by_frequency(self._hypotheses, reference, dict(zip(*words, strict=True)))
        by_length = bleu_by_length(self._statistics, reference)
        by_distance = order_by_distance(self._hypotheses, reference)
        return [
            Breakdown("Word F-measure, by frequency", "Times in training", "Words", by_frequency),
            Breakdown("BLEU, by sentence length", "Length", "Sentences", by_length),
            Breakdown("Reordering: % of word pairs in order", "Words apart", "Pairs", by_distance),
        ]

    @cached_property
    def usage(self) -> Usage | None:
        return rule_usage(self._analyses, self.source, self.writer) if self.built else None

    @cached_property
    def writer(self) -> RuleWriter:
        if not self.built:
            return RuleWriter({})
        grammar = self.built.grammar.grammar()
        return RuleWriter.of(grammar.table.labels, grammar.in_blocks())

    @cached_property
    def copied(self) -> Counter[str]:
        """Count the known words that it leaves untranslated."""
        return self.built.grammar.vocabularies().copied_in(self.source, self._hypotheses) if self.built else Counter()

    @cached_property
    def sentence_bleu(self) -> Array:
        smoothed = self._statistics.copy()
        smoothed[:, 1:ORDER] += 1  # Lin and Och's (2004) smoothing
        smoothed[:, ORDER + 1 : -1] += 1
        return bleu(smoothed)

    def drawn(self, sentence: int) -> Drawn:
        picture = ""
        if self._analyses:
            analysis = self._analyses[sentence]
            picture = draw_derivation(analysis["tree"], self.source[sentence], analysis["links"])
        return Drawn(self.name, self.sentence_bleu[sentence], self._lines[sentence], Markup(picture))


def _example(sentence: int, shown: Sequence[Profile]) -> Example:
    test = shown[0].experiment.tests[TEST]
    references = dict.fromkeys(" ".join(text[sentence]) for text in test.references if text[sentence])
    return Example(sentence + 1, test.lines[sentence], list(references), [each.drawn(sentence) for each in shown])


def examples(system: Profile, baseline: Profile | None) -> list[Example]:
    """Pick the test sentences that each of the two systems wins by most. Alone, a system shows its first few."""
    drawable = [n for n, words in enumerate(system.source) if 0 < len(words) <= _LONGEST_EXAMPLE]
    if not baseline:
        return [_example(n, [system]) for n in drawable[: 2 * _EXAMPLES_EACH_WAY]]
    gains = system.sentence_bleu - baseline.sentence_bleu
    ranked = sorted(drawable, key=lambda n: -gains[n])
    wins, losses = [n for n in ranked if gains[n] > 0], [n for n in reversed(ranked) if gains[n] < 0]
    return [_example(n, [baseline, system]) for n in wins[:_EXAMPLES_EACH_WAY] + losses[:_EXAMPLES_EACH_WAY]]
