"""The tables and keys that a recipe may have."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from decoder.errors import UserError
from decoder.lm.provider import MAX_ORDER
from decoder.needs import Needs
from mtsys.align.aligner import AlignSettings
from mtsys.lm.pruning import pruning_thresholds
from mtsys.recipe.comparison import ComparisonSettings
from mtsys.recipe.corpus import CorpusSettings, Download
from mtsys.rescore.rescorer import RescoreSettings
from mtsys.settings import DecoderSettings, Settings
from mtsys.tune.loop import TuneSettings

FileName = Annotated[str, Field(min_length=1)]

EXTRACTED = Needs("a grammar that is extracted here", lambda system: not system.grammar)


class LmSettings(Settings):
    order: Annotated[int, Needs("a model that is estimated", lambda system: not system.lm.file)] = Field(
        default=5, ge=1, le=MAX_ORDER
    )
    text: list[str] = []
    file: str | None = None
    prune: list[int] = []

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.text and self.file:
            raise ValueError("give `text` to estimate a model, or `file` to use one as it is, and not both.")
        if any(self.prune) and self.file:
            raise ValueError("`prune` is for a model that is estimated, and `file` is used as it is. Give only one.")
        try:
            pruning_thresholds(self.prune, self.order)
        except UserError as error:
            raise ValueError(str(error)) from None
        return self


class MorphologySettings(Settings):
    split_below: int = Field(default=0, ge=0)
    nearest: bool = False


def _output(value: object) -> object:
    names = list(value.values()) if isinstance(value, dict) else [value]
    if value is not None and not (names and all(name and isinstance(name, str) for name in names)):
        raise ValueError('give the name of a file, or one for each test set, as in { test = "a.txt", news = "b.txt" }.')
    return value


def _dictionary(value: object) -> object:
    if value is not None and value is not False and not (value and isinstance(value, str)):
        raise ValueError(f"it should be the name of a file, or false, not {value!r}.")
    return value


class SystemSettings(Settings):
    """A system's keys, besides those of its rules and of its inducer."""

    induce: str | None = None
    published: bool = False
    trees: FileName = "given"  # those of the corpus, from its file or a parser; or "induced"; or the name of a file
    alignment: Annotated[FileName | None, EXTRACTED] = None
    derivations: FileName | None = None
    grammar: FileName | None = None
    output: Annotated[str | dict[str, str] | None, BeforeValidator(_output)] = None
    dictionary: Annotated[str | Literal[False] | None, BeforeValidator(_dictionary), EXTRACTED] = None
    train_pairs: int | None = Field(default=None, ge=1)
    baseline: str | Literal[False] | None = None  # by default the first system; false for none
    # A gain in BLEU over the baseline.
    claim: Annotated[float | None, Needs("a baseline", lambda system: system.baseline is not False)] = Field(None, gt=0)


# Tables that the recipe sets for every system, and that a system may override key by key.
TABLES: dict[str, type[Settings]] = {
    "align": AlignSettings,
    "lm": LmSettings,
    "tune": TuneSettings,
    "decoder": DecoderSettings,
    "morphology": MorphologySettings,
    "rescore": RescoreSettings,
}


class Document(Settings):
    version: Literal[2] = 2
    extends: str | None = None
    seed: int = Field(default=0, ge=0)
    repeats: int = Field(default=1, ge=1)
    corpus: CorpusSettings
    comparison: ComparisonSettings | None = None
    download: Download | None = None
    systems: dict[str, dict[str, Any]] = Field(min_length=1)
    align: dict[str, Any] = {}
    lm: dict[str, Any] = {}
    tune: dict[str, Any] = {}
    decoder: dict[str, Any] = {}
    morphology: dict[str, Any] = {}
    rescore: dict[str, Any] = {}
