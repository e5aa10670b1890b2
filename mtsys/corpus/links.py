"""Word links, written `i-j` with the source first and counted from 0. `i?j` and `ipj` are only possible."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.kernel.arrays import Array, Ragged
from decoder.links import LINK

_LINK = re.compile(r"[0-9]{1,9}[-?pP][0-9]{1,9}")
LINE_OF_LINKS = re.compile(rf"\s*(?:{_LINK.pattern}(?:\s+|$))*+")
_AS_NUMBERS = str.maketrans({"-": " 1 ", "?": " 0 ", "p": " 0 ", "P": " 0 "})


def make_links(sentences: Array, sources: Array, targets: Array, rows: int, sure: Array | None = None) -> Ragged:
    """Return sorted links without repeats, a row per sentence."""
    links = np.zeros(len(sentences), LINK)
    links["source"], links["target"], links["sure"] = sources, targets, True if sure is None else sure
    order = np.lexsort((~links["sure"], targets, sources, sentences))
    fresh = np.ones(len(order), bool)
    fresh[1:] = np.any([np.diff(column[order]) != 0 for column in (sentences, sources, targets)], axis=0)
    return Ragged.cut(links[order[fresh]], np.bincount(sentences[order[fresh]], minlength=rows))


def _codes(links: Ragged) -> Array:
    return links.owners.astype(np.int64) << 32 | links.items["source"] << 16 | links.items["target"]


def also_in(links: Ragged, others: Ragged) -> Array:
    """Mark each link that the others have too."""
    return np.isin(_codes(links), _codes(others))


def link_columns(links: Ragged) -> Array:
    """Return the links' sentences, source positions and target positions, as three rows."""
    return np.array([links.owners, links.items["source"], links.items["target"]])


def linked_tokens(links: Ragged, source: Ragged, target: Ragged) -> tuple[Array, Array]:
    """Return where in the two texts each link's words are."""
    return source.starts[links.owners] + links.items["source"], target.starts[links.owners] + links.items["target"]


def parse_links(path: Path, lines: Sequence[str]) -> Ragged:
    """Read a row of links from each line. `path` says where they came from, for messages."""
    for number, line in enumerate(lines, 1):
        if not LINE_OF_LINKS.fullmatch(line):
            wrong = next(token for token in line.split() if not _LINK.fullmatch(token))
            raise UserError(f"{name_of(path)}, line {number}: '{wrong}' is not a link. Write links as 0-0 1-2 2?1.")
    numbers = Ragged.of(list(map(int, line.translate(_AS_NUMBERS).split())) for line in lines)
    sources, sure, targets = numbers.items.reshape(-1, 3).T
    return make_links(numbers.owners[::3], sources, targets, len(lines), sure.astype(bool))


def check_links(path: Path, links: Ragged, source_lengths: Array, target_lengths: Array) -> None:
    """Refuse a link that lies outside its sentence pair, and name the likely cause."""
    sources, targets = links.items["source"], links.items["target"]
    rows = links.owners

    def outside(source: Array, target: Array) -> Array:
        return (source < 0) | (target < 0) | (source >= source_lengths[rows]) | (target >= target_lengths[rows])

    wrong = np.flatnonzero(outside(sources, targets))
    if not len(wrong):
        return
    if not outside(sources - 1, targets - 1).any():
        advice = "The file looks counted from 1; count from 0."
    elif not outside(targets, sources).any():
        advice = "The file looks reversed; put the source position first."
    else:
        advice = "Check that the links were made for this text, tokenised this way."
    first = wrong[0]
    row = rows[wrong[0]]
    raise UserError(
        f"{name_of(path)}, line {row + 1}: link {sources[first]}-{targets[first]} is outside a pair of "
        f"{source_lengths[row]} source and {target_lengths[row]} target words. {advice}"
    )


def format_links(links: Ragged) -> Iterator[str]:
    written = [f"{source}{'-' if sure else '?'}{target}" for source, target, sure in links.items.tolist()]
    bounds = links.starts.tolist()
    return (" ".join(written[bounds[row] : bounds[row + 1]]) for row in range(links.rows))
