"""The settings that suit a corpus's size and script. `mtsys init` writes them, and `suited = true` takes them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mtsys.text.language import spacing_of

_TINY = 20_000  # target words, below which a model of many word classes has too little to learn from
_SMALL = 200_000  # target words, from which links are sampled and a joint model is trained; tried on 380,000
_LARGE = 1_500_000  # target words, beyond which those take too long for a first run
_TUNING_WORDS = 15_000
_FEWEST_TUNING_SENTENCES = 300


class CorpusFacts(NamedTuple):
    """The size and script of a corpus, on which the settings that suit it depend."""

    pairs: int
    words: int  # on the target side, or characters if it has no spaces
    spaced: bool  # whether the source has spaces between its words

    @staticmethod
    def of(sources: Sequence[str], targets: Sequence[str]) -> "CorpusFacts":
        by_character = spacing_of(targets) == "unspaced"
        words = sum(len(" ".join(line.split())) if by_character else len(line.split()) for line in targets)
        return CorpusFacts(len(sources), words, spacing_of(sources) == "spaced")

    @property
    def is_mid_sized(self) -> bool:
        return _SMALL <= self.words <= _LARGE


TYPICAL = CorpusFacts(pairs=10_000, words=150_000, spaced=True)  # for a recipe that has no corpus yet


def suited_tables(facts: CorpusFacts) -> dict[str, dict[str, Any]]:
    """Give the tables of a recipe, with a search that is light enough for a first run."""
    sentences = max(_TUNING_WORDS * facts.pairs // max(facts.words, 1) // 100 * 100, _FEWEST_TUNING_SENTENCES)
    search = {"pop_limit": 100} if facts.words > _LARGE else {"iterations": 3, "pop_limit": 50}
    rescore: dict[str, Any] = {"classes": [30 if facts.words < _TINY else 150]}
    if facts.is_mid_sized:
        rescore["joint"] = ["target"]
    return {
        "tune": search | {"sentences": sentences},
        "decoder": {"pop_limit": 200},
        "morphology": {"split_below": 30, "nearest": True} if facts.spaced else {},
        "rescore": rescore,
    }
