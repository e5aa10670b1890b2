"""What a file's name and its first lines say about its part in a corpus."""

import re
from dataclasses import dataclass
from pathlib import Path

from mtsys.importers.file_languages import pair_in, side_in
from mtsys.importers.formats.delimited import separator_of_lines
from mtsys.importers.recognise import open_file
from mtsys.importers.sides import has_both_sides
from mtsys.importers.table import Role

_COMPRESSED = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
_ENDING = re.compile(r"\.(txt|sgml?|xml|tmx|[ct]sv|tab|xlsx|jsonl?|ndjson|xlf|xliff|po)$")
_SETS = {
    **dict.fromkeys(("dev", "val", "valid", "validation", "tune"), "dev"),
    **dict.fromkeys(("test", "eval", "devtest", "tst"), "test"),
}
_ROLES: dict[str, Role] = {"src": "source", "source": "source", "tgt": "target", "trg": "target", "target": "target"}
_ROLE_WORDS = re.compile(rf"(?<![a-z])({'|'.join(_ROLES)}|ref(erence)?[._-]?\d?)(?![a-z])")


def plain_name(path: Path) -> str:
    return _COMPRESSED.sub("", path.name).lower()


def words_in(path: Path) -> list[str]:
    return re.findall(r"[^\W\d_]+", plain_name(path))


def set_of(path: Path) -> str:
    """train, dev or test."""
    words = (word.removeprefix("news") for word in words_in(path))
    return next((_SETS[word] for word in words if word in _SETS), "train")


@dataclass(frozen=True)
class Candidate:
    path: Path
    side: str  # its language; else source or target; else the last part of its name. Empty if it has both sides.
    stem: str  # the rest of its name, which it shares with the file for the other side
    language: str | None = None
    role: Role | None = None
    divided: bool = False  # whether a tab or ||| divides its lines, though it is not named as a table


def candidate(path: Path) -> Candidate:
    file, words = open_file(path), words_in(path)
    name = _ENDING.sub("", plain_name(path))
    if has_both_sides(file):
        return Candidate(path, "", name)
    role = next((_ROLES[word] for word in reversed(words) if word in _ROLES), "target" if "ref" in words else None)
    last = name.rpartition(".")[2]
    language: str | None
    if named := side_in(path.name):
        language, spelt = named  # the part of the name that differs between the two sides
    elif role and (pair := pair_in(path.name)):
        source, target = pair
        language, spelt = target if role == "target" else source, ""
    else:
        language, spelt = None, "" if role else last
    stem = "".join(name.rsplit(spelt.lower(), 1)) if spelt else name
    stem = ".".join(re.findall(r"[^\W_]+", _ROLE_WORDS.sub("", stem)))
    divided = file.kind == "text" and bool(separator_of_lines(file.start.split("\n")))
    return Candidate(path, language or role or last, stem, language, role, divided)
