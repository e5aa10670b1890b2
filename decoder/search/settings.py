"""The limits of the search, and what it does with words that it has no rule for."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from decoder.errors import UserError
from decoder.needs import Needs

SEARCH_REVISION = 1  # raise it whenever the same model and settings come to give another translation

UnknownWords = Literal["copy", "drop", "mark"]
LmProvider = Literal["auto", "builtin", "kenlm"]

_LABELS = Needs("a grammar with more than one label", lambda system: system.rules.rules not in ("hiero", "phrases"))
_POPS = Needs("a pop limit", lambda system: system.search.pop_limit)
_LAST_WORD = Needs("a system with no rescoring", lambda system: not system.rescore)


@dataclass(frozen=True)
class SearchSettings:
    """A limit of 0 means none. scripts/settings.toml describes each."""

    pop_limit: int = 400
    max_span: int = 20
    label_beam: float = 4.0
    label_limit: Annotated[int, _LABELS] = 0
    rule_limit: int = 100
    split_limit: int = 4
    unary_depth: int = 3
    glue: bool = True
    copy_known_words: bool = False
    unknown: UnknownWords = "copy"
    first_pass: Annotated[int, _POPS] = 0
    split_beam: float = 0.0
    lm_provider: LmProvider = "auto"
    consensus: Annotated[bool, _LAST_WORD] = False

    def changed(self, **changes: Any) -> "SearchSettings":
        """A change to None is no change."""
        return replace(self, **{name: value for name, value in changes.items() if value is not None})

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, str) and not value >= 0:
                raise UserError(f"The decoder's {name} is {value}. Give 0 or more.")
