"""Adds a user's features to a grammar or a rescorer. That is a step of its own, so an edit repeats no training."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from decoder.decode import Decoder
from decoder.translation import Hypotheses
from mtsys.induce.inducer import Code
from mtsys.induce.plugin import OwnFeature
from mtsys.induce.registry import find_feature, load_again
from mtsys.machine.resources import Resources
from mtsys.machine.workers import Workers
from mtsys.pipeline.plugin_step import PluginStep
from mtsys.pipeline.steps.grammar import GRAMMAR, STATISTICS, Extract
from mtsys.pipeline.steps.models import TrainRescorer
from mtsys.rescore.models import Candidates
from mtsys.rescore.rescorer import Rescorer, add_own_features
from mtsys.rules.own_features import with_own_features
from mtsys.translate.engine import RESCORING


@dataclass(frozen=True, eq=False, kw_only=True)
class FeatureStep(PluginStep):
    """A step that adds a user's features."""

    own_features: dict[str, Code]  # by name

    @property
    def codes(self) -> list[Code]:
        return list(self.own_features.values())

    def features(self) -> list[OwnFeature]:
        return [load_again(find_feature, *each, self.place.title) for each in sorted(self.own_features.items())]


@dataclass(frozen=True, eq=False)
class AddRuleFeatures(FeatureStep, Extract):
    """Adds a user's features to a grammar.

    It stands in for the step that made the grammar, and so has that step's fields too.
    """

    grammar_before: Extract

    @property
    def resources(self) -> Resources:
        return self.grammar_before.resources._replace(scratch=0)

    def build(self, folder: Path, workers: Workers) -> None:
        with self.recording():
            grammar = with_own_features(self.grammar_before.grammar(), self.features())
        grammar.save(folder / GRAMMAR)
        shutil.copyfile(self.grammar_before.folder / STATISTICS, folder / STATISTICS)

    def starting_weights(self) -> dict[str, float]:
        return self.grammar_before.starting_weights()


class _RecordedRescorer(Rescorer):
    """A rescorer that records the files that a user's features read.

    Features of translations are called only when later steps decode, and may read their files only then.
    """

    step: PluginStep

    def own_values(self, candidates: Candidates, found: Hypotheses) -> list[list[float]]:
        with self.step.recording():
            return super().own_values(candidates, found)


@dataclass(frozen=True, eq=False)
class AddTranslationFeatures(FeatureStep, TrainRescorer):
    """Adds a user's features to the rescoring models, if there are any."""

    trained_models: TrainRescorer | None = None

    def build(self, folder: Path, workers: Workers) -> None:
        if self.trained_models:
            shutil.copytree(self.trained_models.models, folder / RESCORING, dirs_exist_ok=True)
        with self.recording():
            add_own_features(folder / RESCORING, self.features(), self.settings.nbest)

    def rescorer(self, decoder: Decoder, weights: Mapping[str, float] | None) -> Rescorer:
        rescorer = _RecordedRescorer(self.models, decoder, weights, {each.name: each for each in self.features()})
        rescorer.step = self
        return rescorer


def _codes(features: Sequence[OwnFeature]) -> dict[str, Code]:
    return {each.name: each.code for each in features if each.code}


def with_rule_features(step: Extract, features: Sequence[OwnFeature], system: str) -> Extract:
    """Return a step that adds the features to the grammar, or the same step if there are none."""
    if not features:
        return step
    place = step.place._replace(title=f"{system}: features of rules")
    inherited = step.training_data, step.derivations, step.iteration, step.rules
    return AddRuleFeatures(place, *inherited, step, own_features=_codes(features)).up_to_date()


def with_translation_features(step: TrainRescorer, features: Sequence[OwnFeature], system: str) -> TrainRescorer | None:
    """Return a step that adds the features to the rescorer, or None if there is neither a model nor a feature."""
    trained = step if step.settings else None
    if not features:
        return trained
    place = step.place._replace(title=f"{system}: features of translations")
    inherited = step.training_data, step.settings, step.seed
    return AddTranslationFeatures(place, *inherited, trained, own_features=_codes(features)).up_to_date()
