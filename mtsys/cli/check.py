"""The command that verifies what mtsys stored."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from decoder.errors import Damaged, UserError
from decoder.io.platforms import quoted
from mtsys.cli.options import emit

log = logging.getLogger(__name__)


def _load(folder: Path) -> None:
    """Load a model, to see whether it is damaged. A model that lacks only its plug-in is not damaged."""
    from mtsys.induce.registry import NoSuchPlugin
    from mtsys.stored.models import open_model
    from mtsys.translate.engine import Engine

    with suppress(NoSuchPlugin):
        Engine.of(open_model(folder))


def _accept(folder: Path) -> None:
    """Give an edited model new checksums.

    The model is tried as one with no checksums is. If it fails, it keeps its old ones.
    """
    from decoder.io.files import seal, write_blocks
    from decoder.io.manifest import MANIFEST
    from decoder.model import HEADER, model_folder

    folder = model_folder(folder)
    if not (folder / HEADER).is_file():
        raise UserError(f"--accept is for a model, and {folder} has no {HEADER}. Give the folder that you changed.")
    manifests = {path: path.read_bytes() for path in folder.rglob(MANIFEST)}
    try:
        for path in manifests:
            path.unlink()
        _load(folder)
    except BaseException:
        for path, contents in manifests.items():
            write_blocks(path, [contents])
        raise
    seal(folder)


def _faults(folder: Path) -> tuple[list[Damaged], int]:
    """Return a folder's faults, and the number of its files that have no checksum."""
    from decoder.io.manifest import faults_in
    from mtsys.stored.damage import inspect_file, unlisted_files

    faults = {fault.path: fault for fault in faults_in(folder, afresh=True)}
    unlisted = list[Path]()
    with suppress(Damaged):  # a manifest, which is among the faults
        unlisted.extend(unlisted_files(folder))
    for path in unlisted:
        try:
            inspect_file(path)
        except Damaged as fault:
            faults.setdefault(fault.path, fault)
    return list(faults.values()), len(unlisted)


def check(
    folder: Annotated[Path, typer.Argument(help="A model, a run or an aligner.")],
    accept: Annotated[bool, typer.Option("--accept", help="Take a model that you edited as it now is.")] = False,
) -> None:
    """Read every stored file, and name those that are not as they were written."""
    from decoder.io.manifest import MANIFEST
    from decoder.model import HEADER, model_folder
    from mtsys.stored.models import is_run

    marks = (MANIFEST, HEADER, "aligner.json", "grammar.json", "step.json")
    if not is_run(folder) and not any((model_folder(folder) / name).is_file() for name in marks):
        raise UserError(f"{folder} is not a model, a run or an aligner. Check the path.")
    if accept:
        _accept(folder)
    faults, unlisted = _faults(folder)
    is_model = (model_folder(folder) / HEADER).exists()
    if faults:
        remedy = "Copy or build it again."
        if is_run(folder):
            remedy = "The run's own `mtsys run` command builds them again."
        elif is_model:
            remedy += f" If you changed it on purpose, run: mtsys check --accept {quoted(folder)}"
        listed = "".join(f"\n  {fault.path}: {fault.problem}" for fault in faults)
        raise UserError(f"{folder} has damaged files:{listed}\n{remedy}")
    if is_model and unlisted:  # only loading shows that one of those is missing
        _load(folder)
    emit([f"{folder}: no damage found."])
    if unlisted:
        log.info("Files with no checksum, of which only the structure could be checked: %d.", unlisted)
