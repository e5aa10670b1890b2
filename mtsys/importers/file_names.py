"""What a file's name and its first lines say about its part in a corpus."""

import re
from dataclasses import dataclass
from pathlib import Path

from decoder.errors import UserError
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
# By the recipe's key for each, how the names of files of trees and of links end.
_ANNOTATIONS = {
    "trees": r"trees?|conll[ux]?|ptb|penn|mrg|parse[sd]?",
    "alignment": r"align|alignments?|links|pharaoh|gdfa|grow-diag(-final(-and)?)?|a3\.final",
}


def plain_name(path: Path) -> str:
    """Return a file's name in lower case, without any ending for compression."""
    return _COMPRESSED.sub("", path.name).lower()


def words_in(path: Path) -> list[str]:
    return re.findall(r"[^\W\d_]+", plain_name(path))


def set_of(path: Path) -> str:
    """Return the set that a file's name suggests: train, dev or test."""
    words = (word.removeprefix("news") for word in words_in(path))
    return next((_SETS[word] for word in words if word in _SETS), "train")


def annotation_key(path: Path) -> str | None:
    """Tell whether a file is named as `trees` or as an `alignment`."""
    name = plain_name(path).removesuffix(".txt")
    return next((key for key, ending in _ANNOTATIONS.items() if re.search(rf"(?<![a-z])({ending})$", name)), None)


@dataclass(frozen=True)
class Candidate:
    """A file that may be part of a corpus."""

    path: Path
    side: str  # its language; else source or target; else the last part of its name. Empty if it has both sides.
    stem: str  # the rest of its name, which it shares with the file for the other side
    language: str | None = None
    role: Role | None = None
    divided: bool = False  # whether a tab or ||| divides its lines, though it is not named as a table


def candidate(path: Path) -> Candidate:
    """Describe a file by its name and its first lines."""
    file = open_file(path)
    words = words_in(path)
    name = _ENDING.sub("", plain_name(path))
    if file.head.startswith(b"#!/"):
        raise UserError(f"{path} is a script, and not text to learn from. Name the corpus's files.")
    if has_both_sides(file):
        return Candidate(path, "", name)
    role = next((_ROLES[word] for word in reversed(words) if word in _ROLES), "target" if "ref" in words else None)
    last = name.rpartition(".")[2]
    language: str | None
    if named := side_in(path.name):
        language, spelt = named  # the part of the name that differs between the two sides
    elif role and (pair := pair_in(path.name)):
        source, target = pair
        language = target if role == "target" else source
        spelt = ""
    else:
        language = None
        spelt = "" if role else last
    stem = "".join(name.rsplit(spelt.lower(), 1)) if spelt else name
    stem = ".".join(re.findall(r"[^\W_]+", _ROLE_WORDS.sub("", stem)))
    divided = file.kind == "text" and bool(separator_of_lines(file.start.split("\n")))
    return Candidate(path, language or role or last, stem, language, role, divided)
