"""Writes the demo's corpus."""

from itertools import islice
from pathlib import Path

from decoder.base.files import write_lines
from mtsys.demo.grammar import DemoWord, Generator, Phrase

SIZES = {"train": 1000, "dev": 150, "test": 200}


def _words(side: tuple[DemoWord, ...]) -> str:
    return " ".join(word.text for word in side)


def write_demo(folder: Path) -> None:
    """No Japanese sentence occurs twice, so the test set is unseen."""
    generator, pairs = Generator(seed=1), dict[str, Phrase]()
    while len(pairs) < sum(SIZES.values()):
        pair = generator.sentence()
        pairs.setdefault(_words(pair.japanese), pair)
    remaining = iter(pairs.values())
    for name, size in SIZES.items():
        part = list(islice(remaining, size))
        write_lines(folder / f"{name}.ja", (_words(pair.japanese) for pair in part))
        write_lines(folder / f"{name}.en", (_words(pair.english) for pair in part))
        if name == "train":
            write_lines(folder / "train.en.tree", (pair.tree for pair in part))
            write_lines(folder / "train.gold.align", (" ".join(f"{i}-{j}" for i, j in pair.links()) for pair in part))
