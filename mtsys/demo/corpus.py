"""Writes the demo's corpus: as its grammar drew it, or with a parser's mistakes and a test set fit for comparing.

No links are spoilt on purpose. The particles and articles that have no partner mislead our aligner about as often as
real text does, and so no system is denied links that it could have had.
scripts/experiments/defects.py measures all the rates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from random import Random

from decoder.io.files import write_lines
from mtsys.demo.grammar import Generator
from mtsys.demo.noise import noisy_tree
from mtsys.demo.synchronous import DrawnPair

_TRAIN = 1000
_DEV = 150
_TEST = 200
_LARGE_TEST = 1000
_TREE_NOISE = 0.6  # at which as many phrases cross the true links as in spaCy's trees of XL-WA


def _distinct_pairs() -> Iterator[DrawnPair]:
    """Yield pairs without end. No Japanese sentence occurs twice, so the test set is unseen."""
    generator = Generator(seed=1)
    seen = set()
    while True:
        pair = generator.sentence()
        if tuple(pair.source) not in seen:
            seen.add(tuple(pair.source))
            yield pair


def true_pairs() -> list[DrawnPair]:
    """Return the training pairs, with the derivations that made them."""
    return list(islice(_distinct_pairs(), _TRAIN))


def _write_text(folder: Path, part: str, pairs: Sequence[DrawnPair]) -> None:
    write_lines(folder / f"{part}.ja", (" ".join(pair.source) for pair in pairs))
    write_lines(folder / f"{part}.en", (" ".join(pair.target) for pair in pairs))


def write_demo(folder: Path, tree_noise: float = 0.0, test_size: int = _TEST) -> None:
    drawn = _distinct_pairs()
    random = Random(1)
    train = [replace(pair, tree=noisy_tree(pair.tree, tree_noise, random)) for pair in islice(drawn, _TRAIN)]
    _write_text(folder, "train", train)
    _write_text(folder, "dev", list(islice(drawn, _DEV)))
    _write_text(folder, "test", list(islice(drawn, test_size)))
    write_lines(folder / "train.en.tree", (str(pair.tree) for pair in train))
    write_lines(folder / "train.gold.align", (" ".join(f"{i}-{j}" for i, j in pair.links) for pair in train))


def write_noisy_demo(folder: Path) -> None:
    write_demo(folder, _TREE_NOISE, _LARGE_TEST)
