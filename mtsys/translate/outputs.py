"""The values that the Python API returns."""

from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from decoder.translation import Tree
from mtsys.draw.derivation import draw_derivation
from mtsys.rules.view import Rule, minimal_rules


@dataclass(frozen=True)
class Derivation:
    """A target tree and the word links under it. In a notebook it shows as a picture.

    >>> translator.nbest("pes")[0].derivation.tree
    '(NP the dog)'
    """

    source: list[str]
    target: list[str]
    alignment: list[tuple[int, int]]  # positions in `source` and `target`, from 0
    _tree: Tree = field(repr=False)
    replaced: dict[int, list[str]] = field(default_factory=dict)  # by position in `source`: what morphology made of it
    _rules: list[Rule] | None = field(default=None, repr=False)  # those that the decoder applied

    @property
    def rules(self) -> list[Rule]:
        """List the rules in preorder, without glue or copied words.

        An induced derivation has minimal rules, with no counts.
        """
        return list(minimal_rules(self._tree, self.source, self.alignment) if self._rules is None else self._rules)

    @property
    def tree(self) -> str:
        """Return the tree in Penn brackets, or an empty string for an empty sentence."""
        return str(self._tree) if self._tree.children else ""

    def svg(self, wrong: Collection[tuple[int, int]] = ()) -> str:
        """Draw it. Any links that are given as `wrong` stand out."""
        return draw_derivation(asdict(self._tree), self.source, self.alignment, wrong)

    def _repr_svg_(self) -> str:
        return self.svg()


@dataclass(frozen=True)
class Translation:
    """One translation of a sentence.

    >>> best = translator.nbest("kočku vidí pes")[0]
    >>> best.text, round(best.score, 1)
    ('the dog sees the cat', -2.1)
    """

    text: str
    score: float  # the features times their weights
    features: dict[str, float]
    _unparsed: bool = field(repr=False)
    _derive: Callable[[], Derivation] = field(repr=False, compare=False)
    confidence: float | None = None  # from 0 to 1
    word_confidences: list[float] | None = field(default=None, repr=False)  # for each of `derivation.target`

    @cached_property
    def derivation(self) -> Derivation:
        return self._derive()

    def __getstate__(self) -> dict[str, Any]:
        """Give a copy the derivation, and not the model that works it out."""
        return vars(self) | {"derivation": self.derivation, "_derive": None}

    def __str__(self) -> str:
        return self.text

    def _repr_svg_(self) -> str:
        return self.derivation.svg()


@dataclass(frozen=True)
class Forced:
    """The answer to whether a model can give a translation. It is true if so, and prints as the line of `mtsys force`.

    >>> translator.force("pes", "cat").obstacle
    "no rule for this source gives the word 'cat'"
    """

    translation: Translation | None  # by its best derivation
    obstacle: str | None = None  # or what is in the way

    @property
    def reachable(self) -> bool:
        return self.translation is not None

    @property
    def score(self) -> float | None:
        return self.translation.score if self.translation else None

    @property
    def alignment(self) -> list[tuple[int, int]] | None:
        return self.translation.derivation.alignment if self.translation else None

    def __bool__(self) -> bool:
        return self.reachable

    def __str__(self) -> str:
        if not self.reachable:
            return f"unreachable\t{self.obstacle}"
        return f"reachable\t{self.score:.8g}\t" + " ".join(f"{i}-{j}" for i, j in self.alignment or ())
