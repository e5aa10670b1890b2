"""The synthetic corpus of Levenberg, Dyer and Blunsom (2012), from the five equally likely rules of their Table 1."""

import random
from pathlib import Path

from decoder.io.files import write_lines

SIZES = {"train": 3000, "dev": 200, "test": 200}

_LEXICAL_RULES = [("b c d", "3 2"), ("b d", "3"), ("d", "3"), ("c d", "3 1")]


def _pair(draw: random.Random) -> tuple[str, str]:
    if (choice := draw.randrange(5)) < len(_LEXICAL_RULES):
        return _LEXICAL_RULES[choice]
    left_source, left_target = _pair(draw)
    right_source, right_target = _pair(draw)
    return f"{left_source} a {right_source}", f"{left_target} {right_target} 1"


def write_levenberg(folder: Path) -> None:
    draw = random.Random(1)
    for name, size in SIZES.items():
        sources, targets = zip(*(_pair(draw) for _ in range(size)), strict=True)
        write_lines(folder / f"{name}.source", sources)
        write_lines(folder / f"{name}.target", targets)
