"""Corpora drawn from the grammars of known.toml, with noisy links and trees to start from."""

import tomllib
from collections.abc import Iterator
from importlib.resources import files
from itertools import islice
from pathlib import Path
from random import Random
from typing import Any

from decoder.io.files import write_lines
from mtsys.demo.noise import noisy_links, noisy_tree
from mtsys.demo.synchronous import DrawnPair, KnownGrammar, Links

KNOWN: dict[str, dict[str, Any]] = tomllib.loads((files("mtsys.demo") / "known.toml").read_text(encoding="utf-8"))

_DEFAULTS: dict[str, Any] = {"longest": 12, "link_noise": 0.0, "tree_noise": 0.0}
_SHORTEST_TEST = 4  # words; BLEU says little about shorter sentences


def _word_rules(count: int, weight: float, pattern: str) -> Iterator[str]:
    harmonic = sum(1 / n for n in range(1, count + 1))
    return (f"{weight / n / harmonic} {pattern.format(n=n)}" for n in range(1, count + 1))


def known_grammar(name: str) -> KnownGrammar:
    table = KNOWN[name]
    words = (rule for entry in table["words"] for rule in _word_rules(*entry))
    return KnownGrammar([*table["rules"].splitlines(), *words])


def _written(links: Links) -> str:
    return " ".join(f"{i}-{j}" for i, j in links)


def _unseen(pairs: Iterator[DrawnPair], seen: set[tuple[str, ...]]) -> Iterator[DrawnPair]:
    for pair in pairs:
        if tuple(pair.source) not in seen and len(pair.target) >= _SHORTEST_TEST:
            seen.add(tuple(pair.source))
            yield pair


def write_known(folder: Path, name: str, pairs: int, held_out: int, seed: int = 1) -> list[DrawnPair]:
    """Write a known grammar's corpus, and return the training pairs as they truly are.

    No dev or test sentence is among them.
    """
    random = Random(seed)
    table = _DEFAULTS | KNOWN[name]
    drawn = known_grammar(name).pairs(random, table["longest"])
    train = list(islice(drawn, pairs))
    unseen = _unseen(drawn, {tuple(pair.source) for pair in train})
    parts = {"train": train, "dev": list(islice(unseen, held_out)), "test": list(islice(unseen, held_out))}
    for part, own in parts.items():
        write_lines(folder / f"{part}.source", (" ".join(pair.source) for pair in own))
        write_lines(folder / f"{part}.target", (" ".join(pair.target) for pair in own))
    write_lines(folder / "train.gold.align", (_written(pair.links) for pair in train))
    write_lines(folder / "train.align", (_written(noisy_links(pair, table["link_noise"], random)) for pair in train))
    write_lines(folder / "train.tree", (str(noisy_tree(pair.tree, table["tree_noise"], random)) for pair in train))
    return train
