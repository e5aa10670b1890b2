"""Reads a system whose steps are done, or one that is only another tool's translations."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.plan import Plan
from mtsys.pipeline.runner import Record
from mtsys.pipeline.steps.decoding import Translate
from mtsys.pipeline.steps.grammar import Extract
from mtsys.recipe.corpus import TEST
from mtsys.recipe.system import System
from mtsys.text.restore import restore
from mtsys.tune.search_errors import SearchCheck


class Outputs(NamedTuple):
    """The translations of one test set."""

    runs: list[list[str]]  # repeat by repeat
    chosen: int = 0  # the run with the best dev BLEU

    @property
    def best(self) -> list[str]:
        return self.runs[self.chosen]


@dataclass(frozen=True, eq=False)
class Outside:
    """A system that is only another tool's translations."""

    experiment: Experiment
    system: System

    @property
    def name(self) -> str:
        return self.system.name

    @cached_property
    def outputs(self) -> dict[str, Outputs]:
        texts = self.experiment.brought.outputs[self.name]
        return {test: Outputs([list(map(" ".join, texts[test]))]) for test in self.experiment.tests if test in texts}


@dataclass(frozen=True, eq=False)
class Built:
    """A system whose steps are done."""

    experiment: Experiment
    plan: Plan

    @property
    def system(self) -> System:
        return self.plan.system

    @property
    def name(self) -> str:
        return self.system.name

    @cached_property
    def dev_bleu(self) -> float:
        """Return the mean dev BLEU of the repeats."""
        return fmean(run.weights.tuning().dev_bleu for run in self.plan.runs)

    @cached_property
    def best(self) -> Translate:
        return self.plan.best

    @property
    def grammar(self) -> Extract:
        return self.best.model.grammar

    def lines(self, run: Translate, test: str = TEST) -> list[str]:
        """Return the translations as a user gets them."""
        outputs = zip(self.plan.trials[test].prepared, run.hypotheses(), run.output().analyses, strict=True)
        return [restore(self.experiment.languages, source, words, found["links"]) for source, words, found in outputs]

    @cached_property
    def outputs(self) -> dict[str, Outputs]:
        """Return the translations of each test set."""
        best = self.plan.runs.index(self.best)
        return {
            test: Outputs([self.lines(run, test) for run in trial.runs], best)
            for test, trial in self.plan.trials.items()
        }

    def search_check(self) -> SearchCheck | None:
        return self.plan.check.outcome() if self.plan.check and self.plan.check.done else None

    def seconds(self) -> dict[str, float]:
        """Return the seconds that the finished steps took, by kind of step."""
        seconds: dict[str, float] = defaultdict(float)
        for step in self.plan.steps:
            if step.done:
                seconds[step.kind] += Record.load(step.folder).seconds
        return {kind: round(total, 2) for kind, total in seconds.items()}


Finished = Built | Outside
