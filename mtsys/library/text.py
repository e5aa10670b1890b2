"""Text for the API, from files or from memory. Both pass the same door, and so get the same checks."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

from decoder.errors import UserError, suggestion
from decoder.io.files import write_blocks
from decoder.kernel.threads import usable_cores
from mtsys.corpus.parallel import Corpus, make_corpus
from mtsys.importers.annotations import AnnotationFiles
from mtsys.importers.sets import read_sets
from mtsys.recipe.corpus import CorpusSettings
from mtsys.text.language import TOKENISED, Languages

PathLike = str | os.PathLike[str]
TextLike = PathLike | Iterable[Any]  # a file's name, or what would be its lines

_ANNOTATIONS = ("trees", "alignment", "tags", "source_tags")


class CorpusOptions(TypedDict, total=False):
    """What may come with a training text. The first four have a line for each pair."""

    trees: TextLike | None
    alignment: TextLike | None
    tags: TextLike | None
    source_tags: TextLike | None
    tokenize: Literal["none", "unicode"]
    languages: Sequence[str]
    encoding: str
    max_length: int


def threads(jobs: int | None) -> int:
    """Return the number of threads to use. None means all the cores."""
    if jobs is not None and jobs < 1:
        raise UserError(f"jobs is {jobs}. Give 1 or more, or None for all cores.")
    return jobs or usable_cores()


def checked_seed(seed: int) -> int:
    if not isinstance(seed, Integral) or seed < 0:
        raise UserError(f"The seed is {seed!r}. Give a whole number of 0 or more.")
    return int(seed)


class ScratchFolder:
    """A temporary folder that lasts as long as this object does. A pickled copy takes the files with it."""

    def __init__(self, files: Mapping[Path, bytes] | None = None) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="mtsys-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
        for name, contents in (files or {}).items():
            write_blocks(self.path / name, [contents])

    def __reduce__(self) -> tuple[Any, ...]:
        files = (path for path in self.path.rglob("*") if path.is_file())
        return ScratchFolder, ({path.relative_to(self.path): path.read_bytes() for path in files},)


def _line(item: Any) -> str:
    """Write a string, a list of tokens or a list of links as one line. None is a failed parse."""
    if isinstance(item, str):
        return item.replace("\n", " ").replace("\r", " ")
    return " ".join(_line(each) if isinstance(each, str) else "{}-{}".format(*each) for each in item or ())


@contextmanager
def as_files(texts: Mapping[str, TextLike]) -> Iterator[dict[str, Path]]:
    """Yield a file for each text. In an error, one that was in memory goes by its key."""
    scratch = ScratchFolder()
    paths = {
        key: Path(text) if isinstance(text, str | os.PathLike) else scratch.path / key for key, text in texts.items()
    }
    for key, text in texts.items():
        try:
            if not isinstance(text, str | os.PathLike):  # the byte order mark overrides the other files' encoding
                paths[key].write_bytes("".join(f"{_line(item)}\n" for item in text).encode("utf-8-sig"))
        except (TypeError, IndexError, UnicodeError) as error:
            raise UserError(
                f"{key}: give the name of a file, or a list with a string for each line ({error})."
            ) from None
    try:
        yield paths
    except UserError as error:
        error.args = (str(error).replace(f"{scratch.path}{os.sep}", "").replace("--trusted", "trusted=True"),)
        raise


def numbered(references: Sequence[TextLike]) -> dict[str, TextLike]:
    """Name each reference by its number, and refuse an empty list."""
    if not references:
        raise UserError("There are no references. Give the name of a file, or a list of sentences.")
    return {f"reference {number}": each for number, each in enumerate(references, 1)}


def _sides(source: TextLike, target: TextLike | None) -> dict[str, TextLike]:
    if target is not None:
        return {"source": source, "target": target}
    if isinstance(source, str | os.PathLike):
        return {"pairs": source}
    pairs = list(source)
    if wrong := [pair for pair in pairs if not isinstance(pair, tuple | list) or len(pair) != 2]:
        raise UserError(f"{wrong[0]!r} is not a pair. Give a list of (source, target), or a list for each side.")
    return {"source": [pair[0] for pair in pairs], "target": [pair[1] for pair in pairs]}


def read_training(
    source: TextLike, target: TextLike | None, **options: Unpack[CorpusOptions]
) -> tuple[Corpus, Languages, list[Path]]:
    """Read a corpus and tokenise it if it is raw. Also returns how it was tokenised, and the files that it was in."""
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() - CorpusOptions.__optional_keys__:
        raise UserError(f"There is no option '{key}'. {suggestion(key, CorpusOptions.__optional_keys__)}")
    annotations = {key: given.pop(key) for key in _ANNOTATIONS if key in given}
    sides = _sides(source, target)
    codes = {"languages": list(given["languages"])} if "languages" in given else {}
    settings = CorpusSettings.parse(given | codes | {"train": {key: key for key in sides}}, "The corpus")
    with as_files(sides | annotations) as paths:
        sets = read_sets(settings, paths)
        sets.train[0].warn()
        is_raw = settings.tokenize == "unicode" or ("tokenize" not in given and sets.raw)
        languages, tokens = sets.tokenised() if is_raw else (TOKENISED, sets.pairs)
        found = sets.annotation_reader(tokens, settings.encoding).read(AnnotationFiles(*map(paths.get, _ANNOTATIONS)))
        return make_corpus(tokens, sets.train[0].paths[0], found, settings.max_length), languages, list(paths.values())
