"""The values that the Python API returns."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property

from decoder.translation import Tree
from mtsys.translate.drawing import draw_derivation


@dataclass(frozen=True)
class Derivation:
    """A target tree and the word links under it. In a notebook it shows as a picture."""

    source: list[str]
    target: list[str]
    alignment: list[tuple[int, int]]  # positions in `source` and `target`, from 0
    _tree: Tree = field(repr=False)
    replaced: dict[int, list[str]] = field(default_factory=dict)  # by position in `source`: what morphology made of it

    @property
    def tree(self) -> str:
        """In Penn brackets; empty for an empty sentence."""
        return str(self._tree) if self._tree.children else ""

    def svg(self) -> str:
        return draw_derivation(asdict(self._tree), self.source, self.alignment)

    def _repr_svg_(self) -> str:
        return self.svg()


@dataclass(frozen=True)
class Translation:
    text: str
    score: float  # the features times their weights
    features: dict[str, float]
    _unparsed: bool = field(repr=False)
    _derive: Callable[[], Derivation] = field(repr=False, compare=False)

    @cached_property
    def derivation(self) -> Derivation:
        return self._derive()

    def __str__(self) -> str:
        return self.text

    def _repr_svg_(self) -> str:
        return self.derivation.svg()
