"""Writes a finished system's translations, model and aligner where users look for them."""

import logging
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from decoder.errors import Damaged, UserError
from decoder.io.files import Format, damage_reported, write_lines
from decoder.io.manifest import MANIFEST
from decoder.io.ownership import claim_names, discard, replacing, set_aside, writing
from decoder.model import HEADER, Model
from mtsys.align.alignment import ALIGNER
from mtsys.migrate.hard_links import break_hard_links
from mtsys.pipeline.experiment import Experiment
from mtsys.pipeline.finished import Built, Finished
from mtsys.pipeline.plan import Plan
from mtsys.pipeline.step import fingerprint
from mtsys.pipeline.steps.decoding import HYPOTHESES, Tune
from mtsys.recipe.corpus import TEST
from mtsys.stored.damage import first_fault
from mtsys.translate.engine import LANGUAGES, MORPHOLOGY, RESCORING

log = logging.getLogger(__name__)

MODEL = "model"

_FORMAT = Format("published", 2)


class Stamp(NamedTuple):
    """What a system's model was made from."""

    key: str
    corpus: str
    weights: dict[str, float]
    contents: str = ""  # a hash of its checksums, if that is known

    @staticmethod
    def of(experiment: Experiment, plan: Plan, tuned: Tune, weights: dict[str, float]) -> "Stamp":
        """Make the stamp of the model that this tuning gives."""
        key = fingerprint(tuned, experiment.languages, plan.system.morphology)
        return Stamp(key, fingerprint(experiment.train.source, experiment.train.target), weights)

    @staticmethod
    def load(folder: Path) -> "Stamp | None":
        """Load a folder's stamp. Return None if there is none, or it is damaged."""
        with suppress(Damaged), damage_reported(path := folder / f"{_FORMAT.name}.json"):
            return Stamp(**_FORMAT.load(folder)) if path.exists() else None
        return None

    def save(self, folder: Path) -> None:
        _FORMAT.save(folder, self._asdict())


def _contents(model: Path) -> str:
    return fingerprint([path.read_text("utf-8", "replace") for path in sorted(model.rglob(MANIFEST))])


def _reason_to_keep(model: Path, old: Stamp | None, new: Stamp) -> str | None:
    """Say why a model that is out of date may still be wanted, or return None."""
    try:
        weights = Model.open(model).weights
    except UserError:
        return "could not be read"
    if old and old.contents and old.contents != _contents(model):
        return "has been retuned" if weights != old.weights else "has been edited"
    if weights == new.weights and (not old or old.corpus == new.corpus):
        return None  # a run was stopped between writing it and stamping it
    if not old:
        return "is not known to come from this corpus"
    if old.corpus != new.corpus:
        return "was trained on another corpus, or in another direction"
    return "has been retuned" if weights != old.weights else None


def _publish_aligner(built: Built, folder: Path) -> None:
    links = built.grammar.training_data.links
    if links and links.align.done:
        with replacing(folder) as scratch:
            shutil.copytree(links.align.folder / ALIGNER, scratch)
    else:
        discard(folder)


def _hypotheses_of(test: str) -> str:
    return HYPOTHESES if test == TEST else f"test.{test}.hyp"


def claim_system(folder: Path, experiment: Experiment) -> None:
    """Refuse, before any work, to publish a system over an input of the run or over the user's own files."""
    names = [MODEL, ALIGNER, f"{_FORMAT.name}.json", *map(_hypotheses_of, experiment.tests)]
    claim_names(folder, names, list(experiment.paths.values()), is_ours=(folder / MODEL / HEADER).exists())


def publish_translations(finished: Finished, folder: Path) -> None:
    """Write the best run's translations of each test set."""
    files = {_hypotheses_of(test): each for test, each in finished.outputs.items()}
    with writing(folder, files):
        for name, outputs in files.items():
            write_lines(folder / name, outputs.best)


def publish(built: Built, folder: Path) -> None:
    """Write a system's translations, model and aligner.

    An up-to-date model stays as it is: it may have been retuned.
    """
    experiment = built.experiment
    plan = built.plan
    best = built.best
    model = folder / MODEL
    tuning = best.weights.tuning()
    rescoring = best.model.rescoring
    old, new = Stamp.load(folder), Stamp.of(experiment, plan, best.weights, tuning.weights)
    publish_translations(built, folder)
    break_hard_links(folder)
    if model.is_dir() and (fault := first_fault(model)):
        set_aside(model, f"is damaged or was edited ({fault.path.relative_to(model)}: {fault.problem})")
    if model.is_dir() and old and old.key == new.key:
        if (folder / ALIGNER).is_dir() and first_fault(folder / ALIGNER):
            _publish_aligner(built, folder / ALIGNER)
        return
    if model.is_dir() and (reason := _reason_to_keep(model, old, new)):
        set_aside(model, reason)
    if old:
        old._replace(key="", contents="").save(folder)  # from here on, the model may be either
    parts: dict[str, Callable[[Path], object]] = {LANGUAGES: experiment.languages.save} if experiment.raw else {}
    parts |= {MORPHOLOGY: plan.morphology.save} if plan.morphology else {}
    parts |= {RESCORING: partial(shutil.copytree, rescoring.models)} if rescoring else {}
    saved = Model(model, tuning.weights, plan.system.search, list(parts), tuning.rescoring_weights, tuning.calibration)
    saved.create(best.model.grammar.grammar_folder, best.model.lm.file, parts)
    _publish_aligner(built, folder / ALIGNER)
    new._replace(contents=_contents(model)).save(folder)
