"""Writes a finished system's translations, model and aligner where users look for them."""

import logging
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

from decoder.errors import Damaged, UserError
from decoder.io.files import Format, atomic, damage_reported, listing, remove, write_lines
from decoder.model import Model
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

_FORMAT = Format("published", 1)


class Stamp(NamedTuple):
    """What a system's model was made from."""

    key: str
    corpus: str
    weights: dict[str, float]

    @staticmethod
    def of(experiment: Experiment, plan: Plan, tuned: Tune, weights: dict[str, float]) -> "Stamp":
        key = fingerprint(tuned, experiment.languages, plan.system.morphology)
        return Stamp(key, fingerprint(experiment.train.source, experiment.train.target), weights)

    @staticmethod
    def load(folder: Path) -> "Stamp | None":
        """None if there is none, or it is damaged."""
        with suppress(Damaged), damage_reported(path := folder / f"{_FORMAT.name}.json"):
            return Stamp(**_FORMAT.load(folder)) if path.exists() else None
        return None

    def save(self, folder: Path) -> None:
        _FORMAT.save(folder, self._asdict())


def _reason_to_keep(model: Path, old: Stamp | None, new: Stamp) -> str | None:
    """Why a model that is out of date may still be wanted."""
    try:
        weights = Model.open(model).weights
    except UserError:
        return "could not be read"
    if weights == new.weights and (not old or old.corpus == new.corpus):
        return None  # a run was stopped between writing it and stamping it
    if not old:
        return "is not known to come from this corpus"
    if old.corpus != new.corpus:
        return "was trained on another corpus, or in another direction"
    return "has been retuned" if weights != old.weights else None


def _set_aside(model: Path, reason: str) -> None:
    kept = next(path for number in count(1) if not (path := model.with_name(f"{MODEL}.{number}")).exists())
    model.rename(kept)
    log.warning("The model in %s %s, so it is kept as %s.", model.parent, reason, kept.name)


def _publish_aligner(built: Built, folder: Path) -> None:
    links = built.grammar.training_data.links
    if links and links.align.done:
        with atomic(folder) as scratch:
            shutil.copytree(links.align.folder / ALIGNER, scratch)
    else:
        remove(folder)


def publish_translations(finished: Finished, folder: Path) -> None:
    files = {HYPOTHESES if test == TEST else f"test.{test}.hyp": each for test, each in finished.outputs.items()}
    with listing(folder, files):
        for name, outputs in files.items():
            write_lines(folder / name, outputs.best)


def publish(built: Built, folder: Path) -> None:
    """An up-to-date model stays as it is: it may have been retuned."""
    experiment, plan, best, model = built.experiment, built.plan, built.best, folder / MODEL
    tuning, rescoring = best.weights.tuning(), best.model.rescoring
    old, new = Stamp.load(folder), Stamp.of(experiment, plan, best.weights, tuning.weights)
    publish_translations(built, folder)
    break_hard_links(folder)
    if model.is_dir() and (fault := first_fault(model)):
        _set_aside(model, f"is damaged or was edited ({fault.path.relative_to(model)}: {fault.problem})")
    if model.is_dir() and old and old.key == new.key:
        if (folder / ALIGNER).is_dir() and first_fault(folder / ALIGNER):
            _publish_aligner(built, folder / ALIGNER)
        return
    if model.is_dir() and (reason := _reason_to_keep(model, old, new)):
        _set_aside(model, reason)
    if old:
        old._replace(key="").save(folder)  # from here on, the model may be either
    parts: dict[str, Callable[[Path], object]] = {LANGUAGES: experiment.languages.save} if experiment.raw else {}
    parts |= {MORPHOLOGY: plan.morphology.save} if plan.morphology else {}
    parts |= {RESCORING: partial(shutil.copytree, rescoring.models)} if rescoring else {}
    saved = Model(model, tuning.weights, plan.system.search, list(parts), tuning.rescoring_weights, tuning.calibration)
    saved.create(best.model.grammar.grammar_folder, best.model.lm.file, parts)
    _publish_aligner(built, folder / ALIGNER)
    new.save(folder)
