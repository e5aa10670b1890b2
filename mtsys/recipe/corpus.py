"""The keys of a recipe that say where its corpus is, and how to read it."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mtsys.corpus.languages import tag_of
from mtsys.corpus.parallel import MAX_LENGTH, MAX_RATIO
from mtsys.settings import Settings

TEST = "test"  # the name of the main test set, among the others

_SHORT_CODE = re.compile("[a-z]{2,3}")
_SET_NAME = re.compile(r"\w[\w.-]{0,59}")


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _language(name: str) -> str:
    """Check a language's name.

    A short code that is no language, such as `jp`, is let through, and counts as unknown.
    """
    if not _SHORT_CODE.fullmatch(name) and not tag_of(name):
        raise ValueError(f"'{name}' is no language. Give a BCP 47 tag such as de or pt-BR, a name, or und for unknown.")
    return name


def _column(value: object) -> object:
    if not isinstance(value, str) and not (type(value) is int and value >= 1):
        raise ValueError(f"it should be a column's name, or its number from 1, not {value!r}.")
    return value


FileNames = Annotated[list[str], BeforeValidator(_as_list)]
_Language = Annotated[str, AfterValidator(_language)]
_Column = Annotated[str | int, BeforeValidator(_column)]
_TWO = Field(min_length=2, max_length=2)


class TrainFiles(Settings):
    """The pairs of several files are joined: first those of `source` and `target`, and then those of `pairs`."""

    source: FileNames = Field([], description="These files have the source sentences.")
    target: FileNames = Field([], description="These files have their translations.")
    pairs: FileNames = Field([], description="These files have both sides.")
    trees: str | None = Field(None, description="This file has a tree for each target sentence.")
    tags: str | None = Field(None, description="This file has a tag for each target word.")
    source_tags: str | None = Field(None, description="This file has a tag for each source word.")
    alignment: str | None = Field(None, description="This file has word links, in place of our aligner's.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if len(self.source) != len(self.target) or not (self.source or self.pairs):
            raise ValueError("give `source` and `target`, as many of each, or `pairs` for files with both sides.")
        return self

    @property
    def parts(self) -> list[list[str]]:
        """List the parts of the corpus. Each is a source file and its target file, or one file with both sides."""
        return [*map(list, zip(self.source, self.target, strict=True)), *([name] for name in self.pairs)]


class HeldOutFiles(Settings):
    source: str | None = Field(None, description="This file has the source sentences.")
    references: list[str] = Field([], description="Each of these files has a translation of them.")
    pairs: str | None = Field(None, description="This file has both sides.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.source) != bool(self.references) or bool(self.source) == bool(self.pairs):
            raise ValueError("give `source` and a list of `references`, or else `pairs` for one file with both sides.")
        return self

    @property
    def names(self) -> list[str]:
        return [str(self.source or self.pairs), *self.references]


def _test_names(tests: dict[str, HeldOutFiles]) -> dict[str, HeldOutFiles]:
    taken = {"dev", TEST}
    for name in tests:
        if not _SET_NAME.fullmatch(name):
            raise ValueError(f"'{name}' becomes part of a file's name. Use up to 60 letters, digits, dots and dashes.")
        if name.casefold() in taken:
            raise ValueError(f"the name '{name}' is in use, by corpus.dev, corpus.test or another set. Rename it.")
        taken.add(name.casefold())
    return tests


class CorpusSettings(Settings):
    train: TrainFiles = Field(
        TrainFiles.model_construct(), description="The training files. If absent, they are found by their names."
    )
    dev: HeldOutFiles | None = Field(None, description="The tuning set: `source` and `references`, or `pairs`.")
    test: HeldOutFiles | None = Field(None, description="The test set, given as `dev` is.")
    tests: Annotated[dict[str, HeldOutFiles], AfterValidator(_test_names)] = Field(
        {}, description="Further test sets, each a table `[corpus.tests.NAME]` like `test`, with its own verdicts."
    )
    dictionary: str | None = Field(None, description="A word list to add to the training text.")
    held_out: int = Field(
        1000,
        ge=1,
        description="How many pairs are split off for dev or test if it is absent, and at most a tenth of the corpus. "
        "Every copy of their sources leaves training.",
    )
    tokenize: Literal["none", "unicode"] = Field(
        "none", description='With `"unicode"`, a model takes and gives raw text. `"none"` is for tokenised text.'
    )
    languages: Annotated[list[_Language], _TWO] | None = Field(
        None, description='The direction, as BCP 47 tags or names, such as `["de", "en"]`. By default the files say.'
    )
    columns: Annotated[list[_Column], _TWO] | None = Field(
        None, description="The names or numbers of a table's source and target columns."
    )
    encoding: str = Field("utf-8", description="The encoding of every file that has no byte order mark.")
    parser: str | None = Field(
        None, description='A spaCy model of the target language, or `"auto"`. It is used if there is no file of trees.'
    )
    max_length: int = Field(MAX_LENGTH, ge=1, le=1000, description="Longer training pairs are left out and counted.")
    max_ratio: float = Field(
        MAX_RATIO, ge=1, description="Training pairs whose lengths differ by a larger factor are left out and counted."
    )
    trusted: FileNames = Field(
        [], description="These files are used whole, even if a check finds them shifted, swapped or otherwise at fault."
    )
    generate: Literal["demo", "noisy-demo", "levenberg"] | None = Field(
        None,
        description='`"demo"`, `"noisy-demo"` or `"levenberg"` writes that corpus into `OUT/corpus`, unless `--data` '
        "is given. The noisy one has mistakes in its trees, and its report compares each grammar with the truth.",
    )

    @property
    def held_out_files(self) -> dict[str, HeldOutFiles]:
        return {role: files for role, files in (("dev", self.dev), (TEST, self.test)) if files} | self.tests

    @property
    def text_files(self) -> list[str]:
        held_out = [files.names for files in self.held_out_files.values()]
        return [name for names in (*self.train.parts, *held_out) for name in names]


class RemoteFile(Settings):
    path: str
    sha256: str = Field(pattern="^[0-9a-f]{64}$")


class Download(Settings):
    folder: str = Field(pattern=r"^\w[\w.-]*$", description="The corpus goes in a folder of this name.")
    url: str = Field(description="The files are under this address.")
    files: dict[str, RemoteFile] = Field(description="Each file has a `path` and a `sha256`.")
