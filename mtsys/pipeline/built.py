"""Reads a system whose steps are done."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.plan import Plan
from mtsys.pipeline.runner import Record
from mtsys.pipeline.steps.decoding import Translate
from mtsys.pipeline.steps.grammar import Extract
from mtsys.translate.restore import restore
from mtsys.tune.search_errors import SearchCheck


@dataclass(frozen=True, eq=False)
class Built:
    experiment: Experiment
    plan: Plan

    @property
    def name(self) -> str:
        return self.plan.system.name

    @cached_property
    def best(self) -> Translate:
        """The run with the best dev BLEU, which is the one that is published."""
        return max(self.plan.runs, key=lambda run: run.weights.tuning().dev_bleu)

    @property
    def grammar(self) -> Extract:
        return self.best.model.grammar

    def lines(self, run: Translate) -> list[str]:
        """The translations as a user gets them."""
        outputs = zip(self.plan.prepared, run.hypotheses(), run.output().analyses, strict=True)
        return [restore(self.experiment.languages, source, words, found["links"]) for source, words, found in outputs]

    def search_check(self) -> SearchCheck | None:
        return self.plan.check.outcome() if self.plan.check and self.plan.check.done else None

    def seconds(self) -> dict[str, float]:
        """By kind of step."""
        seconds: dict[str, float] = defaultdict(float)
        for step in self.plan.steps:
            if step.done:
                seconds[step.kind] += Record.load(step.folder).seconds
        return {kind: round(total, 2) for kind, total in seconds.items()}
