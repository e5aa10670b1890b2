"""The tables and keys that a recipe may have."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from decoder.lm.provider import MAX_ORDER
from mtsys.align.symmetrise import Symmetrisation
from mtsys.align.train import HMM_ITERATIONS, MODEL1_ITERATIONS
from mtsys.base.settings import DecoderSettings, Settings, added
from mtsys.corpus.parallel import MAX_LENGTH, MAX_RATIO
from mtsys.rescore.rescorer import RescoreSettings
from mtsys.tune.loop import TuneSettings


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
    tokenize: Literal["none", "moses"] = "none"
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


class AlignSettings(Settings):
    model1_iterations: int = Field(default=MODEL1_ITERATIONS, ge=1)
    hmm_iterations: int = Field(default=HMM_ITERATIONS, ge=0)
    plain: bool = False
    symmetrise: Symmetrisation = "grow-diag-final-and"


class LmSettings(Settings):
    order: int = Field(default=5, ge=1, le=MAX_ORDER)
    text: list[str] = added([])
    file: str | None = added(None)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.text and self.file:
            raise ValueError("give `text` to estimate a model, or `file` to use one as it is, and not both.")
        return self


class MorphologySettings(Settings):
    split_below: int = Field(default=0, ge=0)
    nearest: bool = False


class TuneRuns(TuneSettings):
    runs: int = Field(default=1, ge=1)


# Tables that the recipe sets for every system, and that a system may override key by key.
SECTIONS: dict[str, type[Settings]] = {
    "align": AlignSettings,
    "lm": LmSettings,
    "tune": TuneRuns,
    "decoder": DecoderSettings,
    "morphology": MorphologySettings,
    "rescore": RescoreSettings,
}


class Document(Settings):
    version: Literal[1] = 1
    extends: str | None = None
    seed: int = Field(default=0, ge=0)
    corpus: CorpusSettings
    download: Download | None = None
    systems: dict[str, dict[str, Any]] = Field(min_length=1)
    align: dict[str, Any] = {}
    lm: dict[str, Any] = {}
    tune: dict[str, Any] = {}
    decoder: dict[str, Any] = {}
    morphology: dict[str, Any] = {}
    rescore: dict[str, Any] = {}
