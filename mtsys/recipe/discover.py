"""Works out from their names which of a folder's files are the corpus."""

import logging
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from decoder.base.errors import UserError
from mtsys.corpus.bitext import read_named_pairs
from mtsys.corpus.languages import language_in, language_of
from mtsys.corpus.text import read_parallel
from mtsys.preprocess.language import is_tokenised

log = logging.getLogger(__name__)

_COMPRESSED = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
_NOT_TEXT = re.compile(
    r"^\.|^(readme|licen[cs]e)|\.(toml|md|json|html|py|pdf|zip|log|align|tags?|arpa|hyp|trees?)$", re.IGNORECASE
)
_BOTH_SIDES = (".tmx", ".tsv")
_ROLES = {
    "dev": "dev",
    "val": "dev",
    "valid": "dev",
    "validation": "dev",
    "tune": "dev",
    "test": "test",
    "eval": "test",
}
_SIDES = {"src": "source", "source": "source", "tgt": "target", "trg": "target", "target": "target"}


@dataclass
class Found:
    sets: dict[str, list[Path]] = field(default_factory=dict)  # train, dev and test: two files, or one with both sides
    languages: list[str | None] = field(default_factory=lambda: [None, None])
    trees: Path | None = None
    unused: list[Path] = field(default_factory=list)


def _plain(path: Path) -> str:
    return _COMPRESSED.sub("", path.name).lower()


def _words(path: Path) -> list[str]:
    return re.findall(r"[^\W\d_]+", _plain(path))


def _role(path: Path) -> str:
    roles = (role for word in _words(path) for name, role in _ROLES.items() if word in (name, f"news{name}"))
    return next(roles, "train")


def _side(path: Path) -> str:
    """A language, `source` or `target`; failing those, what follows the last dot of a name like train.xho.txt."""
    named = next((_SIDES[word] for word in reversed(_words(path)) if word in _SIDES), None)
    return named or language_in(_plain(path)) or _plain(path).removesuffix(".txt").rpartition(".")[2]


def _direction(sides: list[str], source: str | None, target: str | None, folder: Path) -> list[str]:
    """Into English, unless the user says otherwise."""
    for option, given in (("--source", source), ("--target", target)):
        if given and given not in sides:
            raise UserError(f"{option} {given}: {folder} has no such training file. It has {', '.join(sides)}.")
    if not target and (usual := [side for side in ("target", "en") if side in sides and side != source]):
        target = usual[0]
    others = [side for side in sides if side not in (source, target)]
    if len(others) == 1 and bool(source) != bool(target):
        source, target = source or others[0], target or others[0]
    if not source or not target or source == target:
        raise UserError(
            f"{folder} has training text for {', '.join(sides)}. Choose two with `mtsys init --source --target`."
        )
    return [source, target]


def find_corpus(folder: Path, source: str | None = None, target: str | None = None) -> Found:
    """`source` and `target` are each a language or a training file. With no training text, the result has no sets."""
    everything = sorted(path for path in folder.iterdir() if path.is_file()) if folder.is_dir() else []
    files = [path for path in everything if not _NOT_TEXT.search(_plain(path))]
    named = {name: path for name in (source, target) if name for path in (Path(name), folder / name) if path.is_file()}
    source, target = (
        name and (_side(named[name]) if name in named else language_of(name) or name) for name in (source, target)
    )
    by_role: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in files:
        by_role[_role(path)]["" if _plain(path).endswith(_BOTH_SIDES) else _side(path)].append(path)
    train, found = by_role["train"], Found()
    train |= {_side(path): [path] for path in named.values()}
    sides = [side for side in train if side]
    known = [side for side in sides if language_of(side) or side in _SIDES]
    if len(known) >= 2 and {source, target} <= {None, *known}:  # the rest are stray files, such as notes.txt
        sides = known
    if len(named) == 2:
        found.sets["train"], sides = list(named.values()), [str(source), str(target)]
    elif len(sides) >= 2:
        sides = _direction(sides, source, target, folder)
    elif train:  # one file has both sides
        train[""], sides = train.get("") or train[sides[0]], [""]
    found.languages = [language_of(side or "") for side in (sides if len(sides) == 2 else (source, target))]
    for role in [role for role in ("train", "dev", "test") if role not in found.sets and train]:
        own = by_role[role]
        choices = [own[side] for side in sides] if all(own.get(side) for side in sides) else [own[""]] * bool(own[""])
        if role == "train":
            choices = [[path for path in paths if "train" in _words(path)] or paths for paths in choices]
            if several := next((paths for paths in choices if len(paths) > 1), None):
                advice = "Move the others away, or name the two training files with --source and --target"
                raise UserError(
                    f"{folder}: any of {', '.join(path.name for path in several)} could be the training text. {advice}."
                )
        if choices:
            found.sets[role] = [paths[0] for paths in choices]
    found.trees = next(
        (path for path in everything if _role(path) == "train" and _words(path)[-1:] in (["tree"], ["trees"])), None
    )
    found.unused = [
        path for path in files if not any(path.samefile(used) for paths in found.sets.values() for used in paths)
    ]
    return found


def read_found(found: Found, encoding: str) -> tuple[list[list[str]], list[str]]:
    """The lines of the two training sides, and their languages. An unknown one gets the tokeniser's English rules."""
    paths, wanted = found.sets["train"], found.languages
    if len(paths) == 2:
        return [list(map(" ".join, text)) for text in read_parallel(paths, encoding)], [code or "en" for code in wanted]
    pairs, names = read_named_pairs(paths[0], encoding)
    codes = list(zip(wanted, map(language_of, names or ["", ""]), strict=True))
    if any(asked and actual and asked != actual for asked, actual in codes):
        advice = "Export it the other way round, or as two text files"
        raise UserError(f"{paths[0]} goes from {names[0]} to {names[1]}, which is not what was asked for. {advice}.")
    return [list(side) for side in zip(*pairs, strict=True)], [actual or asked or "en" for asked, actual in codes]


def corpus_table(folder: Path, given: dict[str, Any]) -> dict[str, Any]:
    """A recipe's [corpus] for the files in a folder, with whatever the recipe gives left as it is."""
    languages = given["languages"] if isinstance(given.get("languages"), list) else []
    found = find_corpus(folder, *map(str, languages[:2]))
    if not found.sets:
        raise UserError(
            f"The recipe names no corpus, and {folder.resolve()} has no training text. Name its folder with --data."
        )
    sides, codes = read_found(found, str(given.get("encoding", "utf-8")))
    table: dict[str, Any] = {"tokenize": "none" if all(map(is_tokenised, sides)) else "moses", "languages": codes}
    for role, (first, *second) in found.sets.items():
        other = second and ({"target": second[0].name} if role == "train" else {"references": [second[0].name]})
        table[role] = {"source": first.name, **other} if other else {"pairs": first.name}
        log.info("%s: %s", role, " to ".join(path.name for path in (first, *second)))
    if found.trees and table["tokenize"] == "none":
        table["train"]["trees"] = found.trees.name
    return table | given
