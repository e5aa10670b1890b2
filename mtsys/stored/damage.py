"""Finds damage in stored folders: by checksum where a file has one, and otherwise by whether it makes sense.

Earlier releases wrote no checksums, and a file that was changed on purpose is inspected before it gets a new one.
The slow imports wait, since a model with checksums needs none of them.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from decoder.errors import Damaged, UserError
from decoder.grammar.store import Grammar
from decoder.io.files import Format, damage_reported
from decoder.io.manifest import Manifest, entries_of, faults_in, once
from decoder.kernel.arrays import Ragged
from decoder.links import LINK
from decoder.lm.binary import NeedsKenlm
from decoder.lm.load import ARPA, BINARY, load_language_model
from decoder.model import HEADER, Model

_LARGEST_PARAMETER = 1e4  # of a neural model; trained ones are below 100


def _stored(header: Path) -> dict[str, Any]:
    """Return what any JSON file holds, with its arrays if it is a format's."""
    fields = json.loads(header.read_bytes())
    return Format(header.stem, fields["version"]).load(header.parent) if "arrays" in fields else fields


def _conform(value: object, kind: Any) -> None:
    """Raise ValueError unless the value has the type, to any depth."""
    import pydantic

    try:
        pydantic.TypeAdapter(kind).validate_json(json.dumps(value), strict=True)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc'])) or 'a value'}: {first['msg'].lower()}") from None


def _languages(header: Path) -> None:
    from mtsys.text.language import Languages

    for language in Languages.load(header.parent):
        _conform(asdict(language), type(language))


def _morphology(header: Path) -> None:
    from pydantic import PositiveInt

    from mtsys.text.morphology import Morphology
    from mtsys.text.names import Names

    Morphology.load(header.parent)
    fields = _stored(header)
    _conform([fields["counts"], fields["split_below"], fields["names"]], tuple[dict[str, PositiveInt], int, Names])


def _network(header: Path) -> None:
    """Check a neural model. Scoring the last word of each vocabulary tries the shape of every array."""
    from mtsys.corpus.text import Text
    from mtsys.rescore.joint import JointKind
    from mtsys.rescore.models import AttentionModel, Candidates, JointModel

    fields = _stored(header)
    _conform([fields["vocabularies"], fields.get("kind", "target")], tuple[tuple[list[str], list[str]], JointKind])
    for name, array in fields.items():
        if isinstance(array, np.ndarray) and not (array.dtype.kind == "f" and (abs(array) < _LARGEST_PARAMETER).all()):
            raise Damaged(header.with_name(f"{name}.npy"), "it holds numbers that no training gives")
    source, target = (words[-1:] or ["word"] for words in fields["vocabularies"])
    model = JointModel(header.parent) if header.stem == "joint" else AttentionModel(header.parent)
    model.scores(Candidates(source, Text.of([target]), Ragged.cut(np.zeros(1, LINK), [1])))


def _rescoring(header: Path) -> None:
    fields = _stored(header)
    if (
        not any(fields[kind] for kind in ("classes", "joint", "attention", "own"))
        or not 0 < int(fields["nbest"]) < 1 << 31
    ):
        raise ValueError("it has nothing to rescore with")


def _aligner(header: Path) -> None:
    from mtsys.align.aligner import Aligner
    from mtsys.align.hmm import JUMPS

    aligner = Aligner.load(header.parent)
    for words, paired, (pairs, null, jumps) in zip(aligner.words, aligner.pairs, aligner.model, strict=True):
        _conform(words.spellings, list[str])
        size = len(words.spellings)
        fits = words.counts.shape == null.shape == (size,) and paired.shape == pairs.shape and jumps.shape == (3, JUMPS)
        counts = all(each.dtype.kind == "i" and each.min(initial=0) >= 0 for each in (words.counts, paired))
        shares = all(each.dtype.kind == "f" and ((each >= 0) & (each < 1e15)).all() for each in (pairs, null, jumps))
        if not (fits and counts and shares and paired.max(initial=0) < size):
            raise Damaged(header.parent, "its tables do not fit its words")


def _language_model(path: Path) -> None:
    try:
        load_language_model(path)
    except (Damaged, NeedsKenlm):
        raise
    except UserError as error:
        problem = str(error).removeprefix(str(path)).lstrip(":, ").partition(". ")[0]
        raise Damaged(path, problem) from None


_INSPECTIONS: dict[str, Callable[[Path], object]] = {
    HEADER: lambda header: Model.open(header.parent),
    "grammar.json": lambda header: Grammar.load(header.parent),
    "languages.json": _languages,
    "morphology.json": _morphology,
    "rescoring.json": _rescoring,
    "joint.json": _network,
    "attention.json": _network,
    "aligner.json": _aligner,
    BINARY: _language_model,
    ARPA: _language_model,
}


def unlisted_files(folder: Path) -> Iterator[Path]:
    """Yield the files with no checksum, in the folder and those inside it."""
    listed = Manifest.read(folder).files
    for path in entries_of(folder):
        if path.is_dir() and not path.is_symlink():
            yield from unlisted_files(path)
        elif path.is_file() and path.name not in listed:
            yield path


def inspect_file(path: Path) -> None:
    """Inspect a file with the arrays that it names. Raise unless it is fit for use, or is of no kind that is known."""
    with damage_reported(path):
        if path.name in _INSPECTIONS:
            _INSPECTIONS[path.name](path)
        elif path.suffix == ".json":
            _stored(path)


def _inspect_all(paths: list[Path]) -> None:
    for path in paths:
        inspect_file(path)


def inspect_unlisted(folder: Path) -> None:
    """Inspect a folder's files that have no checksum, and raise if one is unfit for use."""
    if folder.is_dir() and (paths := list(unlisted_files(folder))):
        once(partial(_inspect_all, paths), "parts", paths, slow=True)


def first_fault(folder: Path) -> Damaged | None:
    """Return the first fault in a folder, or None.

    This is quick for files that have passed before. Needing a newer mtsys, or KenLM, is no fault.
    """
    try:
        for fault in faults_in(folder):
            return fault
        inspect_unlisted(folder)
    except Damaged as fault:
        fault.__cause__ = fault.__context__ = None  # tracebacks keep the arrays mapped, and so on Windows unremovable
        return fault.with_traceback(None)
    except UserError:
        pass
    return None
