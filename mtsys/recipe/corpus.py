"""The keys of a recipe that say where its corpus is, and how to read it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mtsys.base.settings import Settings
from mtsys.corpus.parallel import MAX_LENGTH, MAX_RATIO
from mtsys.preprocess.language import Tokenisation


class TrainFiles(Settings):
    source: str | None = None
    target: str | None = None
    pairs: str | None = None
    trees: str | None = None
    tags: str | None = None
    source_tags: str | None = None
    alignment: str | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.source is None) != (self.target is None) or (self.source is None) == (self.pairs is None):
            raise ValueError("give `source` and `target`, or else `pairs` for one file with both sides.")
        return self


class HeldOutFiles(Settings):
    source: str | None = None
    references: list[str] = []
    pairs: str | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.source) != bool(self.references) or bool(self.source) == bool(self.pairs):
            raise ValueError("give `source` and a list of `references`, or else `pairs` for one file with both sides.")
        return self

    @property
    def names(self) -> list[str]:
        return [str(self.source or self.pairs), *self.references]


class CorpusSettings(Settings):
    tokenize: Tokenisation = "none"
    languages: list[Annotated[str, Field(pattern="^[a-z]{2,3}$")]] | None = Field(
        default=None, min_length=2, max_length=2
    )
    truecase: bool = True
    parser: str | None = None
    generate: Literal["demo", "levenberg"] | None = None
    encoding: str = "utf-8"
    max_length: int = Field(default=MAX_LENGTH, ge=1, le=1000)
    max_ratio: float = Field(default=MAX_RATIO, ge=1)
    held_out: int = Field(default=1000, ge=1)
    train: TrainFiles
    dev: HeldOutFiles | None = None
    test: HeldOutFiles | None = None


class RemoteFile(Settings):
    path: str
    sha256: str = Field(pattern="^[0-9a-f]{64}$")


class Download(Settings):
    folder: str = Field(pattern=r"^\w[\w.-]*$")
    url: str
    unescape: bool = False
    files: dict[str, RemoteFile]
