"""The tables and keys that a recipe may have."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from decoder.base.errors import UserError
from decoder.lm.provider import MAX_ORDER
from mtsys.align.aligner import AlignSettings
from mtsys.base.settings import DecoderSettings, Settings, added
from mtsys.lm.pruning import pruning_thresholds
from mtsys.recipe.comparison import ComparisonSettings
from mtsys.recipe.corpus import CorpusSettings, Download
from mtsys.rescore.rescorer import RescoreSettings
from mtsys.tune.loop import TuneSettings


class LmSettings(Settings):
    order: int = Field(default=5, ge=1, le=MAX_ORDER)
    text: list[str] = added([])
    file: str | None = added(None)
    prune: list[int] = added([])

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
