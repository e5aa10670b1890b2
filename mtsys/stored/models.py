"""Finds the model that a user means by a folder."""

import json
import logging
from pathlib import Path

from decoder.errors import UserError
from decoder.io.files import damage_reported
from decoder.io.platforms import portable
from decoder.model import HEADER, Model
from mtsys.stored.damage import inspect_unlisted

log = logging.getLogger(__name__)

_RESULTS = "results.json"
_SYSTEMS = "systems"


def _open(folder: Path) -> Model:
    model = Model.open(folder)
    for part in model.parts:
        inspect_unlisted(model.folder / part)
    return model


def is_run(folder: Path) -> bool:
    return any((folder / name).exists() for name in (_RESULTS, _SYSTEMS, "cache")) and not (folder / HEADER).exists()


def system_folder(run: Path, name: str) -> Path:
    return run / _SYSTEMS / portable(name)


def open_model(folder: Path) -> Model:
    """Open the model in a model's folder, a system's, or a run's. Of a run, it is the system with the best dev BLEU."""
    if not is_run(folder):
        return _open(folder)
    systems = {path.name: path / "model" for path in sorted((folder / _SYSTEMS).glob("*")) if path.is_dir()}
    models = {name: path for name, path in systems.items() if path.is_dir()}
    if not models:
        missing = " or ".join(map(str, systems.values())) or folder / _SYSTEMS / "NAME/model"
        raise UserError(f"{folder} is a run folder, but has no {missing} yet. Finish the run with `mtsys run`.")
    scores: dict[str, float] = {}
    if (folder / _RESULTS).exists():
        with damage_reported(folder / _RESULTS):
            figures = json.loads((folder / _RESULTS).read_bytes())["systems"]
            models |= {name: models[portable(name)] for name in figures if portable(name) in models}
            scored = (name for name in figures if name in models and figures[name]["dev_bleu"] is not None)
            scores = {name: float(figures[name]["dev_bleu"]) for name in scored}
    if not scores:
        listed = "".join(f"\n  {path}" for path in models.values())
        raise UserError(
            f"{folder} is a run folder with no results to choose a system by. Give one of its models:{listed}"
        )
    best = max(scores, key=scores.__getitem__)
    log.info("Using the system %s, which has the run's best dev BLEU (%.2f).", best, scores[best])
    return _open(models[best])
