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
        default=5, ge=1, le=MAX_ORDER, description="The longest n-grams have this many words, at most 6."
    )
    text: list[str] = Field(
        default=[], description="These files have further target text, in the same form as the corpus."
    )
    file: str | None = Field(
        default=None, description="This finished ARPA or KenLM binary model of tokenised text takes the place of ours."
    )
    prune: list[int] = Field(
        default=[], description="An n-gram is left out if its count is at most its order's entry, as in `[0, 0, 1]`."
    )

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
    split_below: int = Field(
        default=0, ge=0, description="Split source words that are seen fewer times than this into commoner ones."
    )
    nearest: bool = Field(
        default=False, description="Replace an unknown source word by a known one with another ending."
    )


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

    induce: str | None = Field(
        default=None, description="This inducer finds the structure. Leave it out to use word links alone."
    )
    published: bool = Field(default=False, description="Use the settings of the inducer's paper.")
    trees: FileName = Field(
        default="given",
        description='The target trees are the corpus\'s (`"given"`), `"induced"`, or those of a file that this names.',
    )
    alignment: Annotated[FileName | None, EXTRACTED] = Field(
        default=None, description="This file of word links takes the place of the corpus's or our aligner's."
    )
    derivations: FileName | None = Field(
        default=None, description="This file of derivations takes the place of an inducer's."
    )
    grammar: FileName | None = Field(
        default=None, description="Tune and decode this finished grammar, in cdec's or Moses' format."
    )
    output: Annotated[str | dict[str, str] | None, BeforeValidator(_output)] = Field(
        default=None,
        description="Compare this file of another tool's test translations as it is. A table gives one for each test "
        "set.",
    )
    dictionary: Annotated[str | Literal[False] | None, BeforeValidator(_dictionary), EXTRACTED] = Field(
        default=None, description="This word list takes the place of the corpus's. Give false for none."
    )
    own_features: list[str] = Field(
        default=[], description="Add these features, each a function from `--plugin` or an installed package."
    )
    train_pairs: int | None = Field(
        default=None,
        ge=1,
        description="Train on a random subset of this many pairs. A smaller subset is part of a larger.",
    )
    baseline: str | Literal[False] | None = Field(
        default=None,
        description='Compare the system with this one, by default the first. `"heuristic"` builds one that differs in '
        "nothing but the inducer. Give false for no comparison.",
    )
    claim: Annotated[float | None, Needs("a baseline", lambda system: system.baseline is not False)] = Field(
        default=None, gt=0, description="Put this claimed gain in BLEU over the baseline to the test."
    )


# Tables that the recipe sets for every system, and that a system may override key by key.
TABLES: dict[str, type[Settings]] = {
    "align": AlignSettings,
    "lm": LmSettings,
    "tune": TuneSettings,
    "decoder": DecoderSettings,
    "morphology": MorphologySettings,
    "rescore": RescoreSettings,
}


class RecipeFile(Settings):
    version: Literal[2] = Field(default=2, description="This is the version of the recipe's format.")
    extends: str | None = Field(
        default=None, description="Inherit the top-level keys and tables of this other recipe, but not its systems."
    )
    seed: int = Field(default=0, ge=0, description="This seeds the random numbers. Results never depend on `--jobs`.")
    repeats: int | None = Field(
        default=None,
        ge=1,
        description="Run everything that is random this many times, each with its own seed. The default is 3 if the "
        "recipe compares systems, and otherwise 1.",
    )
    suited: bool = Field(
        default=False,
        description="Start every system from the tables that `mtsys init` would write for the corpus.",
    )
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
