"""Derivations as text: Penn brackets in which a node that starts a rule has its source span.

    (TOP (S@0:3 (NP@0:1 (PRP i)) (VP (VBD@2:3 ran))))

`@2:3` is the source words from 2 up to 3, counted from 0. The root always spans the whole source.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from decoder.errors import UserError
from decoder.io.lines import name_of
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.vocabulary import Vocabulary
from mtsys.corpus.text import Text
from mtsys.corpus.trees import TOP, Trees
from mtsys.induce.derivations import Derivations
from mtsys.trees.brackets import parse_brackets
from mtsys.trees.penn import fit_trees, format_trees

_ROOT_SPAN = re.compile(r"(?<=\()(TOP|ROOT|S1)@\d+:\d+")
_LABEL = re.compile(r"(?<=\()(?!(?:TOP|ROOT|S1)\b)(?=[^\s()])")
_SPAN = re.compile(r"(.+)@(\d{1,9}):(\d{1,9})")
_KEEP = "="  # before a label, so that the reader of trees takes nothing in it for a function tag


def format_derivations(derivations: Derivations, target: Text) -> Iterator[str]:
    """Yield a line for each pair, which is empty if the pair has no derivation."""
    nodes = derivations.nodes.items.copy()
    labels = Vocabulary()
    nodes["label"] = [
        labels[derivations.labels[label] + (f"@{source_start}:{source_end}" if source_start < source_end else "")]
        for label, source_start, source_end in nodes[["label", "low", "high"]].tolist()
    ]
    return format_trees(Trees(list(labels), Ragged(nodes, derivations.nodes.starts)), target)


def _fault(nodes: Array) -> str | None:
    """Describe the first span of one derivation that does not nest properly, if there is one."""
    path: list[tuple[int, int, int, list[range]]] = []  # each open rule's last node, span, and variables' spans
    for number, (size, source_start, source_end) in enumerate(nodes[["size", "low", "high"]].tolist()):
        if not source_start and not source_end:
            continue
        while path and path[-1][0] < number:
            path.pop()
        if path:
            _, first, end, taken = path[-1]
            if not first <= source_start < source_end <= end:
                return f"the span {source_start}:{source_end} is not a part of {first}:{end}, which is above it"
            if other := next((span for span in taken if source_start < span.stop and span.start < source_end), None):
                return f"the spans {other.start}:{other.stop} and {source_start}:{source_end} overlap"
            taken.append(range(source_start, source_end))
        path.append((number + size - 1, source_start, source_end, []))
    return None


def parse_derivations(path: Path, lines: Sequence[str], pairs: tuple[Text, Text], text_path: Path) -> Derivations:
    """Read one derivation for each of the pairs, whose targets come from `text_path`."""
    marked = [_LABEL.sub(_KEEP, _ROOT_SPAN.sub(r"\1", line)) for line in lines]
    parsed = parse_brackets(path, marked)
    labels = Vocabulary(parsed.labels[: TOP + 1])
    meanings = []
    for written in (label.removeprefix(_KEEP) for label in parsed.labels):
        match = _SPAN.fullmatch(written)
        meanings.append((labels[match[1]], int(match[2]), int(match[3])) if match else (labels[written], 0, 0))
    nodes = parsed.nodes.items
    nodes["label"], nodes["low"], nodes["high"] = np.array(meanings)[nodes["label"]].T
    trees = fit_trees(path, parsed, pairs[1], text_path)
    nodes = trees.nodes.items
    derived = np.flatnonzero(trees.nodes.lengths)
    if not nodes["high"].any() and not any(map(_ROOT_SPAN.search, lines)):
        raise UserError(f"{name_of(path)} has no source spans. Write them as (NP@0:2 ...), or give it as trees.")
    nodes["high"][trees.nodes.starts[derived]] = [len(pairs[0][row]) for row in derived]
    for row in derived.tolist():
        if pairs[0][row] and (fault := _fault(trees.nodes.row(row))):
            advice = "Spans count source words from 0, and nest as the nodes do"
            raise UserError(f"{name_of(path)}, derivation {row + 1}: {fault}. {advice}.")
    return Derivations(list(labels), trees.nodes)
