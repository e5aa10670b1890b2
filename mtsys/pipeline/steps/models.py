"""The models beside the grammar: the language model, and those that rescore."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from decoder.base.files import write_lines
from decoder.base.lines import read_bytes
from mtsys.base.workers import Workers
from mtsys.corpus.text import Sentences, Text
from mtsys.lm.kneser_ney import estimate
from mtsys.pipeline.step import Step
from mtsys.pipeline.steps.derivations import Training
from mtsys.rescore.rescorer import RescoreSettings, train_rescorer
from mtsys.translate.engine import RESCORING

_LM = "lm.arpa"


@dataclass(frozen=True)
class File:
    """Known by its contents, wherever it is."""

    path: Path = field(compare=False)
    sha256: str

    @staticmethod
    def at(path: Path) -> "File":
        with path.open("rb") as file:
            return File(path, hashlib.file_digest(file, "sha256").hexdigest())


@dataclass(frozen=True, eq=False)
class LmStep(Step):
    kind = "lm"

    @property
    def file(self) -> Path:
        return self.folder / _LM


@dataclass(frozen=True, eq=False)
class EstimateLm(LmStep):
    text: Text
    further_text: Sequence[Sentences]
    order: int

    def build(self, folder: Path, workers: Workers) -> None:
        text = self.text
        if further := [words for sentences in self.further_text for words in sentences]:
            text = Text.of([*map(text.sentence, range(len(text))), *further])
        write_lines(folder / _LM, estimate(text, self.order).arpa_lines())


@dataclass(frozen=True, eq=False)
class CopyLm(LmStep):
    given_file: File

    @property
    def revision(self) -> int:
        return 2  # the first misread some other tools' ARPA files

    def build(self, folder: Path, workers: Workers) -> None:
        (folder / _LM).write_bytes(read_bytes(self.given_file.path))


@dataclass(frozen=True, eq=False)
class TrainRescorer(Step):
    kind = "rescore"
    training_data: Training
    settings: RescoreSettings
    seed: int

    def build(self, folder: Path, workers: Workers) -> None:
        train_rescorer(self.training_data.load(), self.settings, self.seed, folder / RESCORING, workers)

    @property
    def models(self) -> Path:
        return self.folder / RESCORING
