"""Rewrites a model of any version in today's small form."""

import logging
import shutil
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

from decoder.errors import UserError
from decoder.io.files import PARTIAL
from decoder.kernel.spill import Spill
from decoder.lm.convert import write_binary_from_arpa
from decoder.lm.load import is_kenlm_binary
from decoder.model import Model
from mtsys.rules.filter import shrink_grammar
from mtsys.stored.damage import inspect_unlisted

log = logging.getLogger(__name__)


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def convert_model(model: Model, out: Path, max_rules: int = 0) -> None:
    """Write a model again in today's form. It translates just as before, unless `max_rules` is given."""
    if out.exists():
        raise UserError(f"{out} already exists. Give --out a name that is not in use.")
    inspect_unlisted(model.folder)  # before its files get checksums
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(PARTIAL, ".", out.parent) as name:
        scratch = Path(name)
        grammar = model.grammar()
        lm = model.lm
        if max_rules:
            grammar = shrink_grammar(grammar, max_rules, Spill(scratch))
        grammar.save(scratch / "grammar")
        if not is_kenlm_binary(lm):
            write_binary_from_arpa(model.lm, lm := scratch / "lm")
        parts = {part: partial(shutil.copytree, model.folder / part) for part in model.parts}
        replace(model, folder=out).create(scratch / "grammar", lm, parts)
    log.info(f"Wrote {out}: {grammar.size:,} rules, {_megabytes(out):,.1f} MB from {_megabytes(model.folder):,.1f} MB.")
