"""The models beside the grammar: the language model, and those that rescore."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decoder.decode import Decoder
from decoder.lm.convert import write_binary_from_arpa
from decoder.lm.load import BINARY, is_kenlm_binary, stored_in
from mtsys.corpus.text import Sentences, Text
from mtsys.lm.kneser_ney import estimate
from mtsys.machine.resources import Resources
from mtsys.machine.workers import Workers
from mtsys.pipeline.step import File, Step
from mtsys.pipeline.steps.derivations import Relinked, Training
from mtsys.rescore.rescorer import Rescorer, RescoreSettings, train_rescorer
from mtsys.translate.engine import RESCORING


@dataclass(frozen=True, eq=False)
class LmStep(Step):
    """A step whose result is a language model."""

    kind = "lm"

    @property
    def file(self) -> Path:
        return stored_in(self.folder)


@dataclass(frozen=True, eq=False)
class EstimateLm(LmStep):
    """Estimates a language model from the target text and any further text."""

    text: Text
    further_text: Sequence[Sentences]
    order: int
    prune: Sequence[int]

    @property
    def resources(self) -> Resources:
        words = len(self.text.sentences.items) + sum(len(line) for text in self.further_text for line in text)
        return Resources(kept=4 * (self.order - 1) * words, scratch=4 * self.order * words, memory=40 * words)

    def build(self, folder: Path, workers: Workers) -> None:
        text = self.text
        if further := [words for sentences in self.further_text for words in sentences]:
            text = Text.joined([text, Text.of(further)]).only(np.arange(len(text) + len(further)))
        estimate(text, self.order, prune=self.prune, workers=workers).write(folder / BINARY)


@dataclass(frozen=True, eq=False)
class CopyLm(LmStep):
    """Stores a user's finished language model, in binary form."""

    given_file: File

    def build(self, folder: Path, workers: Workers) -> None:
        if is_kenlm_binary(self.given_file.path):
            shutil.copyfile(self.given_file.path, folder / BINARY)
        else:
            write_binary_from_arpa(self.given_file.path, folder / BINARY)


@dataclass(frozen=True, eq=False)
class TrainRescorer(Step):
    """Trains the models that rescore the best translations."""

    kind = "rescore"
    training_data: Training | Relinked
    settings: RescoreSettings
    seed: int

    def build(self, folder: Path, workers: Workers) -> None:
        """Train the models.

        They are language models, so they leave out a dictionary's entries, which end the corpus.
        """
        corpus = self.training_data.load()
        sentences = corpus.take(np.arange(len(corpus) - corpus.entries)) if corpus.entries else corpus
        train_rescorer(sentences, self.settings, self.seed, folder / RESCORING, workers)

    @property
    def models(self) -> Path:
        return self.folder / RESCORING

    def rescorer(self, decoder: Decoder, weights: Mapping[str, float] | None) -> Rescorer:
        return Rescorer(self.models, decoder, weights)
