"""Works out which of a folder's files are the corpus."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from pathlib import Path

from decoder.errors import UserError
from decoder.io.reading import read_blocks
from mtsys.corpus.languages import is_established, same_language, tag_of
from mtsys.importers.file_languages import language_in, side_in
from mtsys.importers.file_names import Candidate, annotation_key, candidate, plain_name, set_of, words_in

_NOT_CORPUS = re.compile(
    r"^(\.|~\$|readme|licen[cs]e|citation|desktop\.ini|thumbs\.db)|\.(toml|md|py|log|tags?|arpa|bin|klm|binary|hyp|ids|scores)$"
)
_REFERENCE_NUMBER = re.compile(r"\.\d\d?$")
_MOST_UNEQUAL = 1.5  # the ratio of lines in two files that may be the sides of a corpus

Part = list[Path]  # a source file and its translations, or one file with both sides


@dataclass
class Found:
    """The files of a folder that make up its corpus."""

    sets: dict[str, list[Part]] = field(default_factory=dict)  # train, dev and test, of which dev has only one
    sides: Sequence[str | None] = (None, None)  # languages; or whatever else the user or the files' names call them
    trees: Path | None = None
    unused: dict[Path, str] = field(default_factory=dict)  # with the reason


def _side_called(name: str, sides: Sequence[str]) -> list[str]:
    tag = tag_of(name)
    exact = [side for side in sides if side in (name.lower(), tag)]
    return exact or [side for side in sides if tag and tag_of(side) == side and same_language(side, tag)]


def _direction(files: Sequence[Candidate], source: str | None, target: str | None, folder: Path) -> list[str]:
    """Choose the source and the target: into English, unless the user or the files' names say otherwise."""
    sides = list(dict.fromkeys(file.side for file in files))
    chosen: list[str | None] = []
    for option, given in (("--source", source), ("--target", target)):
        called = _side_called(given, sides) if given else []
        if given and len(called) != 1 and not {"source", "target"} <= set(sides):
            raise UserError(f"{option} {given}: {folder} has no such training file. It has {', '.join(sides)}.")
        chosen.append(called[0] if len(called) == 1 else None)
    source, target = chosen
    usual = [file.side for file in files if file.role == "target"] + _side_called("en", sides)
    target = target or next((side for side in usual if side != source), None)
    others = [side for side in sides if side not in (source, target)]
    if len(others) == 1 and bool(source) != bool(target):
        source, target = source or others[0], target or others[0]
    if not source or not target or source == target:
        raise UserError(
            f"{folder} has training text for {', '.join(sides)}. Choose two with `mtsys init --source --target`."
        )
    return [source, target]


def _of_like_length(files: list[Candidate], wanted: Sequence[str | None]) -> list[Candidate]:
    """Drop the stray sides, if there are more than two.

    One that is as long as no other is stray, as run.sh is no Serbo-Croatian.
    """
    if len({file.side for file in files}) <= 2:
        return files
    lines = {file: sum(block.count(b"\n") for block in read_blocks(file.path)) for file in files}
    sides = {
        file.side
        for pair in permutations(files, 2)
        if pair[0].side != pair[1].side and lines[pair[0]] <= lines[pair[1]] <= _MOST_UNEQUAL * lines[pair[0]]
        for file in pair
    }
    is_enough = sides and all(_side_called(name, list(sides)) for name in wanted if name)
    return [file for file in files if file.side in sides] if is_enough else files


def _training_sides(files: Sequence[Candidate], wanted: Sequence[str | None]) -> list[Candidate]:
    """List the files that may each be one side.

    Where two sides are plain to see, the rest are stray, such as notes.txt.
    """
    single = [file for file in files if file.side and (file.language or file.role or not file.divided)]
    known = [file for file in single if file.role or (file.language and is_established(file.language))]
    for group in (known, [file for file in single if file.role or file.language]):
        sides = list({file.side for file in group})
        if len(sides) >= 2 and all(_side_called(name, sides) for name in wanted if name):
            return _of_like_length(group, wanted)
    tables = [file for file in files if not file.side and not plain_name(file.path).endswith(".json")]
    if tables and not known:
        return []
    return single if len({file.side for file in single}) >= 2 else []


def _paired(files: Sequence[Candidate], sides: Sequence[str]) -> list[tuple[str, Part]]:
    """Pair each source with the translations that share its stem.

    A lone source and a lone target go together anyway.
    """
    sources, targets = ([file for file in files if file.side == side] for side in sides)
    sources.sort(key=lambda file: file.role == "target")
    if len(sources) == len(targets) == 1:
        return [(sources[0].stem, [sources[0].path, targets[0].path])]
    parts = [(file.stem, [file.path, *(each.path for each in targets if each.stem == file.stem)]) for file in sources]
    return [(stem, part) for stem, part in parts if len(part) > 1]


def _with_both_sides(files: Sequence[Candidate]) -> list[tuple[str, Part]]:
    """List the files that hold both sides, with their stems.

    A .json file beside others is more likely to describe them.
    """
    tables = [file for file in files if not file.side or file.divided]
    tables = [file for file in tables if not plain_name(file.path).endswith(".json")] or tables
    return [(file.stem or file.side, [file.path]) for file in tables]


def _ask_which(folder: Path, paths: Sequence[Path]) -> UserError:
    advice = "Move the others away, or name the training files with --source and --target"
    return UserError(f"{folder}: any of {', '.join(path.name for path in paths)} could be the training text. {advice}.")


def _training_parts(files: Sequence[Candidate], sides: Sequence[str], folder: Path) -> list[Part]:
    """Choose the parts of the training text: those that are called `train`, or else all that there are.

    If one looks like a copy of another, as train.tok does, the user is asked to choose.
    """
    parts = _paired(files, sides) if sides else _with_both_sides(files)
    parts = [(stem, part) for stem, part in parts if "train" in words_in(part[0])] or parts
    if sides and not parts:
        called_train = [file for file in files if "train" in words_in(file.path)]
        if not (parts := _paired(called_train, sides)):
            raise _ask_which(folder, [file.path for file in files if file.side in sides])
    for (stem, part), (other_stem, other) in permutations(parts, 2):
        if stem and re.fullmatch(re.escape(stem) + r"(\.\D+)?", other_stem):
            raise _ask_which(folder, [part[0], other[0]])
    if several := next((part for _, part in parts if len(part) > 2), None):
        raise _ask_which(folder, several[1:])
    return [part for _, part in parts]


def _references(source: Candidate, files: Sequence[Candidate], sides: Sequence[str]) -> list[Path]:
    """Find a source's translations: one with its stem, and any that are numbered or called references."""
    others = {file.stem for file in files if file.side == source.side} - {source.stem}
    targets = [file for file in files if file.side in (sides[1], "target") and file.stem not in others]
    same = [file.path for file in targets if file.stem == source.stem]
    further = [path for path in same[1:] if {"ref", "reference"} & set(words_in(path))]
    numbered = [file.path for file in targets if file.stem != source.stem == _REFERENCE_NUMBER.sub("", file.stem)]
    return [*same[:1], *further, *numbered]


def _held_out_parts(files: Sequence[Candidate], sides: Sequence[str], role: str) -> list[Part]:
    """List the dev sets or the test sets. One that is called just that comes first."""
    sources = sorted(
        (file for file in files if sides and file.side == sides[0]), key=lambda file: file.role == "target"
    )
    paired: dict[str, Part] = {}
    for source in sources:
        if references := _references(source, files, sides):
            paired.setdefault(source.stem, [source.path, *references])
    parts = list(paired.items()) or (_paired(files, sides) if sides else [])
    taken = {path for _, part in parts for path in part}
    parts += _with_both_sides([file for file in files if file.path not in taken and not (parts and file.side)])
    by_stem = dict(reversed(parts))  # of one set in two forms, the first
    return [by_stem[stem] for stem in sorted(by_stem, key=lambda stem: (stem != role, stem))]


def _why_unused(file: Candidate | None, files: Sequence[Candidate], sides: Sequence[str], train: Sequence[Part]) -> str:
    if file is None:
        return "it is in no format that is read as a corpus"
    if sides and file.side and file.side not in sides:
        return f"its name does not mark it as {sides[0]} or {sides[1]}"
    if file.side and not any(other.stem == file.stem and other.side not in ("", file.side) for other in files):
        return "no file for the other side has the same name"
    if (role := set_of(file.path)) != "train":
        return f"another file is the {role} set"
    if "train" in words_in(train[0][0]) and "train" not in words_in(file.path):
        return "other files are called train"
    return f"the training text is in {'a file for each side' if sides else 'other files'}"


def _candidates(paths: Sequence[Path]) -> tuple[list[Candidate], dict[Path, UserError]]:
    files = []
    refused = {}
    for path in paths:
        try:
            files.append(candidate(path))
        except UserError as refusal:  # which matters only if the file is needed
            refused[path] = refusal
    return files, refused


def _file_called(name: str, folder: Path) -> Path | None:
    return next((path for path in (folder / name, Path(name)) if path.is_file()), None)


def find_corpus(
    folder: Path, source: str | None = None, target: str | None = None, taken: Collection[Path] = ()
) -> Found:
    """Find a folder's training, dev and test files.

    `source` and `target` are each a language or a training file. With no training text, the result has no sets. The
    files that are `taken` have another use in the recipe.
    """
    everything = sorted(path for path in folder.iterdir() if path.is_file()) if folder.is_dir() else []
    free = [path for path in everything if not _NOT_CORPUS.search(plain_name(path)) and path not in taken]
    paths = [path for path in free if not annotation_key(path)]
    files, refused = _candidates(paths)
    named = {name: candidate(path) for name in (source, target) if name and (path := _file_called(name, folder))}
    wanted = [named[name].side or None if name in named else name for name in (source, target)]
    train = [file for file in files if set_of(file.path) == "train"]
    named_sides = {file.side for file in named.values()}
    train = [*named.values(), *(file for file in train if file.side not in named_sides)]
    found = Found(sides=wanted)
    sides = list[str]()
    if tables := [[file.path] for file in named.values() if not file.side]:
        found.sets["train"] = tables
    elif len(named) == 2:
        found.sets["train"] = [[file.path for file in named.values()]]
        sides = list(map(str, wanted))
    elif single := _training_sides(train, wanted):
        sides = _direction(single, wanted[0], wanted[1], folder)
        found.sets["train"] = _training_parts(single, sides, folder)
        found.sides = [given if given and tag_of(given) else side for given, side in zip(wanted, sides, strict=True)]
    elif parts := _training_parts(train, sides, folder):
        found.sets["train"] = parts
    elif refused:
        raise next(iter(refused.values()))
    elif train:  # perhaps a table after all; if not, reading it will say so
        found.sets["train"] = [[train[0].path]]
    for role in ("dev", "test") if found.sets else ():
        if parts := _held_out_parts([file for file in files if set_of(file.path) == role], sides, role):
            found.sets[role] = parts[:1] if role == "dev" else parts
        elif unreadable := [path for path in refused if set_of(path) == role and side_in(path.name)]:
            raise refused[unreadable[0]]
    trees = [path for path in everything if set_of(path) == "train" and annotation_key(path) == "trees"]
    trees = [path for path in trees if not sides or language_in(path.name) != sides[0]]
    found.trees = trees[0] if trees and len(found.sets.get("train", ())) == 1 else None
    used = [path for parts in found.sets.values() for part in parts for path in part]
    by_path = {file.path: file for file in files}
    for path in (path for path in paths if used and not any(map(path.samefile, used))):
        found.unused[path] = _why_unused(by_path.get(path), files, sides, found.sets["train"])
    return found
