"""Word alignment."""

from dataclasses import dataclass
from pathlib import Path

from decoder.kernel.arrays import Ragged
from decoder.kernel.spill import Spill
from mtsys.align.aligner import AlignerSettings
from mtsys.align.alignment import Alignment
from mtsys.align.symmetrise import Symmetrisation
from mtsys.align.train import train_aligner
from mtsys.corpus.text import Text
from mtsys.machine.resources import Resources
from mtsys.machine.workers import Workers
from mtsys.pipeline.step import Step


@dataclass(frozen=True, eq=False)
class Align(Step):
    """Trains the word aligner."""

    kind = "align"
    source: Text
    target: Text
    settings: AlignerSettings

    @property
    def resources(self) -> Resources:
        cells = float(self.source.sentences.lengths @ self.target.sentences.lengths)
        return Resources(kept=10 * len(self.target.sentences.items), memory=5 * cells)

    def build(self, folder: Path, workers: Workers) -> None:
        train_aligner(self.source, self.target, self.settings, workers.jobs, Spill(workers.folder)).save(folder)

    def alignment(self, jobs: int = 1) -> Alignment:
        """Return the alignment with its whole word tables.

        Those of a large corpus are not stored, so they are trained again.
        """
        stored = Alignment.load(self.folder, self.source, self.target)
        return stored or train_aligner(self.source, self.target, self.settings, jobs)


@dataclass(frozen=True)
class Links:
    """An aligner's links, with its two directions joined.

    Joining is quick, so systems that join them differently share one aligner.
    """

    align: Align
    symmetrise: Symmetrisation

    def load(self) -> Ragged:
        return Alignment.load_links(self.align.folder, self.symmetrise)
