"""The limits of the search, and what it does with words that it has no rule for."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from decoder.errors import UserError
from decoder.needs import Needs

SEARCH_REVISION = 1  # raise it whenever the same model and settings come to give another translation

UnknownWords = Literal["copy", "drop", "mark"]
LmProvider = Literal["auto", "builtin", "kenlm"]

_LABELS = Needs("a grammar with more than one label", lambda system: system.rules.rules not in ("hiero", "phrases"))
_POPS = Needs("a pop limit", lambda system: system.search.pop_limit)
_LAST_WORD = Needs("a system with no rescoring", lambda system: not system.rescore)


def _setting(default: object, description: str) -> Any:
    """Declare a field with its meaning, from which mtsys makes its --help and its reference."""
    return field(default=default, metadata={"description": description})


@dataclass(frozen=True)
class SearchSettings:
    pop_limit: int = _setting(
        400, "Cube pruning makes this many pops for a typical span, or all if 0. More is slower and better."
    )
    max_span: int = _setting(20, "A rule may cover this many words, or any number if 0. Glue has no limit.")
    label_beam: float = _setting(
        4.0, "Drop a match whose variables' labels score this far, in all, below their spans' best. 0 drops none."
    )
    label_limit: Annotated[int, _LABELS] = _setting(0, "Keep this many labels for each span, or all if 0.")
    rule_limit: int = _setting(100, "Keep this many rules for each source side, or all if 0.")
    split_limit: int = _setting(4, "Keep this many ways to lay one source side over one span, or all if 0.")
    unary_depth: int = _setting(3, "Allow this many unary rules in a row, which also ends a cycle. 0 allows none.")
    glue: bool = _setting(
        True, "If false, a `TOP` must span the sentence. One that has none is glued, and counted as unparsed."
    )
    copy_known_words: bool = _setting(False, "Let every word be copied, as cdec does.")
    unknown: UnknownWords = _setting("copy", "Copy a word that has no rule, drop it, or mark it as `UNK:word`.")
    first_pass: Annotated[int, _POPS] = _setting(
        0, "Unless 0, search first with this many pops for each span, and then with more where they matter."
    )
    split_beam: float = _setting(
        0.0, "Drop a match that scores this far below the best two smaller spans side by side. 0 drops none."
    )
    rest_costs: bool = _setting(
        True, "Guess a partial translation's first word by its share of the text, and not by its 1-gram probability."
    )
    lm_provider: LmProvider = _setting("auto", '`"kenlm"` and `"builtin"` score alike, and `"auto"` takes the faster.')
    consensus: Annotated[bool, _LAST_WORD] = _setting(False, "Choose the translation most like the whole forest.")

    def changed(self, **changes: Any) -> "SearchSettings":
        """Return these settings with some changed. A change to None is no change."""
        return replace(self, **{name: value for name, value in changes.items() if value is not None})

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, str) and not value >= 0:
                raise UserError(f"The decoder's {name} is {value}. Give 0 or more.")
