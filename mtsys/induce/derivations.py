"""Derivations: what every inducer returns, and everything downstream reads.

A derivation is a target tree (see `mtsys.corpus.trees`) in which some nodes have a source span. Each such node
starts a rule. The rule reaches down to the next nodes with spans, which are its variables, and has all the words on
either side that they do not cover. The root spans the whole source, and spans nest as the nodes do. A pair that
has no derivation has an empty row.

A stored node has its source span in the fields `low` and `high`, and its target span in `start` and `end`. A span
includes its start and excludes its end. A node that starts no rule has the source span (0, 0).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from decoder.grammar.rules import ANY_NAME
from decoder.io.files import Format, atomic
from decoder.kernel.arrays import Array, Ragged, ranges
from decoder.kernel.jit import inline, kernel, wide
from decoder.kernel.packed_records import pack_records, unpack_records
from decoder.kernel.spill import IN_MEMORY, Spill
from decoder.kernel.stack import row
from decoder.links import LINK
from decoder.translation import Tree
from mtsys.corpus.links import link_columns, make_links
from mtsys.corpus.parallel import Corpus
from mtsys.corpus.trees import NODE, TOP_NAME, Trees

Derivations = Trees
Trace = list[dict[str, float]]

_DERIVATIONS = Format("derivations", 2)
_ITG = Format("itg", 1)
_INDUCTION = Format("induction", 2)


ONE_LABEL = [ANY_NAME, TOP_NAME, "X"]  # the labels of a grammar with a single nonterminal
X = ONE_LABEL.index("X")
STRAIGHT, INVERTED = 0, 1


class Itg(NamedTuple):
    """A bracketing ITG, a row for each rule: the two structural rules, which have no words, then the biterminals.

    A rule's probability is its share of the counts.
    """

    source: Ragged
    target: Ragged
    counts: Array


def without_spare_room(nodes: Ragged) -> Ragged:
    """Cut each row down to its tree. Samplers give a tree a row as long as it could ever grow."""
    return Ragged.gather(nodes.items, nodes.starts[:-1], nodes.items["size"][nodes.starts[:-1]])


def without_nodes(trees: Ragged, unwanted: Array) -> Ragged:
    """Return the trees without some whole subtrees, whose nodes must all be marked as unwanted."""
    before = np.append(0, np.cumsum(~unwanted))
    positions = np.flatnonzero(~unwanted)
    kept = trees.keep(~unwanted)
    kept.items["size"] = before[positions + kept.items["size"]] - before[positions]
    return kept


def without_spans(derivations: Derivations) -> Trees:
    """Return the trees alone, as a parser would give them."""
    nodes = derivations.nodes.items.copy()
    nodes["low"] = nodes["high"] = 0
    return Trees(derivations.labels, Ragged(nodes, derivations.nodes.starts))


def save_derivations(derivations: Derivations, folder: Path) -> None:
    """Store the derivations, so that the folder is either whole or absent."""
    with atomic(folder) as scratch:
        _DERIVATIONS.save(scratch, {"labels": derivations.labels, **pack_records("nodes", derivations.nodes)})


def _load_derivations(folder: Path, spill: Spill, rows: Array | None) -> Derivations:
    stored = _DERIVATIONS.load(folder)
    return Derivations(stored["labels"], unpack_records(stored, "nodes", NODE, spill, rows))


class StoredDerivations(Sequence[Derivations]):
    """Samples that stay on disk, each unpacked only while it is in use. With `rows`, they have only those pairs."""

    def __init__(self, folders: list[Path], spill: Spill = IN_MEMORY, rows: Array | None = None) -> None:
        self._folders = folders
        self._spill = spill
        self._rows = rows

    def __len__(self) -> int:
        return len(self._folders)

    def __getitem__(self, index: Any) -> Any:
        return _load_derivations(self._folders[index], self._spill, self._rows)

    def __add__(self, others: "StoredDerivations") -> "StoredDerivations":
        return StoredDerivations(self._folders + others._folders, self._spill, self._rows)


@dataclass(frozen=True)
class Induction:
    """An inducer's result. Rules are counted as their mean over the samples, of which the last is the final state."""

    samples: Sequence[Derivations]
    links: Ragged
    traces: list[Trace] = field(default_factory=list)  # one for each chain
    heuristic: Derivations | None = None  # the GHKM derivations that a sampler started from
    grammars: Sequence[Itg] = ()  # of an inducer that estimates its own: one for each iteration

    def save(self, folder: Path) -> None:
        """Store the samples, the grammars, the links and the traces in a folder."""
        for number, sample in enumerate(self.samples):
            save_derivations(sample, folder / f"sample{number}")
        if self.heuristic:
            save_derivations(self.heuristic, folder / "heuristic")
        for number, grammar in enumerate(self.grammars):
            _ITG.save(folder / f"grammar{number}", grammar._asdict())
        sizes = {"samples": len(self.samples), "grammars": len(self.grammars)}
        _INDUCTION.save(folder, {**sizes, **pack_records("links", self.links), "traces": self.traces})

    @staticmethod
    def load(folder: Path, spill: Spill = IN_MEMORY, rows: Array | None = None) -> "Induction":
        """Open what `save` stored, for all the pairs or some. The samples stay on disk until they are used."""
        fields = _INDUCTION.load(folder)
        samples = StoredDerivations([folder / f"sample{number}" for number in range(fields["samples"])], spill, rows)
        heuristic = _load_derivations(folder / "heuristic", spill, rows) if (folder / "heuristic").exists() else None
        grammars = [Itg(**_ITG.load(folder / f"grammar{number}")) for number in range(fields["grammars"])]
        links = unpack_records(fields, "links", LINK, spill, rows)
        return Induction(samples, links, fields["traces"], heuristic, grammars)


def tree_of(derivations: Derivations, row: int, words: Sequence[str]) -> Tree:
    """Build one pair's derivation over its target words, as a nested tree that can be shown."""
    path: list[tuple[Tree, int]] = [(Tree(""), len(words) + 1)]
    waiting = derivations.nodes.row(row).tolist()[::-1]
    for position, word in enumerate(words):
        while path[-1][1] <= position:
            path.pop()
        while waiting and waiting[-1][1] == position:
            label, _, target_end, _, source_start, source_end = waiting.pop()
            path[-1][0].children.append(
                tree := Tree(
                    derivations.labels[label], (source_start, source_end) if source_start < source_end else None
                )
            )
            path.append((tree, target_end))
        path[-1][0].children.append(word)
    return cast(Tree, path[0][0].children[0])


@inline
def source_span(node: Any) -> tuple[int, int]:
    """Return the start and the end of a node's source words."""
    return wide(node.low), wide(node.high)


@inline
def target_span(node: Any) -> tuple[int, int]:
    """Return the start and the end of a node's target words."""
    return wide(node.start), wide(node.end)


@inline
def starts_rule(node: Any) -> bool:
    """Tell whether a node has a source span, and so is the root of a rule."""
    return node.low < node.high


@kernel
def _find_owners(nodes: Ragged, source: Ragged, target: Ragged, source_owner: Array, target_owner: Array) -> None:
    for sentence in range(len(nodes.starts) - 1):
        for number in range(*row(nodes, sentence)):
            node = nodes.items[number]
            if starts_rule(node):  # deeper rules come later, and overwrite
                for position in range(*source_span(node)):
                    source_owner[source.starts[sentence] + position] = number
                for position in range(*target_span(node)):
                    target_owner[target.starts[sentence] + position] = number


def word_owners(derivations: Derivations, corpus: Corpus) -> tuple[Array, Array]:
    """Find the node whose rule has each source token, and each target token.

    In a pair with no derivation they are -1 and -2, so that no two words seem to share a rule.
    """
    source, target = corpus.source.sentences, corpus.target.sentences
    source_owner, target_owner = np.full(len(source.items), -1), np.full(len(target.items), -2)
    _find_owners(derivations.nodes, source, target, source_owner, target_owner)
    return source_owner, target_owner


def implied_links(derivations: Derivations, corpus: Corpus) -> Ragged:
    """Link each source word to every target word of its rule. A pair with no derivation keeps the corpus's links."""
    source, target = corpus.source.sentences, corpus.target.sentences
    source_owner, target_owner = word_owners(derivations, corpus)
    by_owner = np.argsort(target_owner, kind="stable")
    first, end = (np.searchsorted(target_owner[by_owner], source_owner, side) for side in ("left", "right"))
    sources, targets = np.repeat(np.arange(len(source_owner)), end - first), by_owner[ranges(first, end - first)]
    rows = source.owners[sources]
    links = np.array([rows, sources - source.starts[rows], targets - target.starts[rows]])
    return with_links_of_underived(links, derivations, corpus)


def with_links_of_underived(columns: Array, derivations: Derivations, corpus: Corpus) -> Ragged:
    """Return the links in the columns, with the corpus's own for the pairs that have no derivation."""
    if corpus.links:
        kept = corpus.links.keep(derivations.nodes.lengths[corpus.links.owners] == 0)
        columns = np.hstack([columns, link_columns(kept)])
    return make_links(columns[0], columns[1], columns[2], len(corpus))
