"""Lays out a forest as a CYK chart: a cell for each source span, with its best hypotheses, and the winner marked."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from decoder.forest.forest import VARIABLE, Forest
from decoder.grammar.rules import ANY
from mtsys.draw.derivation import Canvas, Spot, width_of

LONGEST_DRAWN = 10  # source words; the chart of a longer sentence is too wide to read

_SHOWN = 3  # hypotheses in a cell
_LINE = 14  # the height of each
_GAP = 22  # the space between rows
_SMALL_PRINT = 0.78  # the width of a hypothesis' letters, against a word's

Span = tuple[int, int]


def _tails(forest: Forest, node: int) -> list[int]:
    """List the tails of a node's best edge."""
    edge = forest.graph.edges[forest.graph.nodes[node]["edge"]]
    return forest.graph.tails[edge["tails"] : edge["tails"] + edge["arity"]].tolist()


def _best_derivation(forest: Forest, node: int) -> Iterator[int]:
    yield node
    for tail in _tails(forest, node):
        yield from _best_derivation(forest, tail)


def best_words(forest: Forest, node: int) -> Iterator[str]:
    """Yield the target words of a node's best derivation."""
    tails = iter(_tails(forest, node))
    for symbol in forest.targets.row(forest.graph.nodes[node]["edge"]):
        yield from best_words(forest, next(tails)) if symbol == VARIABLE else forest.spelt(np.array([symbol]))


def _hypothesis(forest: Forest, node: int, labels: Sequence[str]) -> str:
    """Write a node's label, its words and its score."""
    words = list(best_words(forest, node))
    found = forest.graph.nodes[node]
    shown = words if len(words) <= 5 else [*words[:2], "…", *words[-2:]]
    return f"{labels[found['label']]}: {' '.join(shown)} ({found['score']:z.1f})"


def _span(forest: Forest, node: int) -> Span:
    return int(forest.graph.nodes[node]["start"]), int(forest.graph.nodes[node]["end"])


def _cells(forest: Forest, winners: set[int]) -> dict[Span, list[int]]:
    """List the nodes to show in each cell, best first: those of the winning derivation, and the best others.

    Glue has no cell.
    """
    nodes = forest.graph.nodes
    cells = defaultdict[Span, list[int]](list)
    ranked = [node for node in np.argsort(-nodes["score"], kind="stable").tolist() if nodes[node]["label"] > ANY]
    for node in sorted(ranked, key=lambda node: node not in winners):
        if node in winners or len(cells[_span(forest, node)]) < _SHOWN:
            cells[_span(forest, node)].append(node)
    return {span: sorted(cell, key=ranked.index) for span, cell in cells.items()}


def draw_chart(forest: Forest, labels: Sequence[str], source: Sequence[str]) -> str:
    """Draw a forest's chart as SVG.

    The forest must be whole, and `labels` those of the grammar that it was searched with.
    """
    nodes = forest.graph.nodes
    canvas = Canvas()
    winners = set(_best_derivation(forest, len(nodes) - 1))
    cells = _cells(forest, winners)
    texts = {node: _hypothesis(forest, node, labels) for cell in cells.values() for node in cell}
    width = max(*map(width_of, source), *(_SMALL_PRINT * width_of(text) for text in texts.values()), _GAP)
    height = _LINE * max(map(len, cells.values()), default=1) + 8

    def top_of(span: Span) -> Spot:
        return Spot(width * sum(span) / 2, 4 + (len(source) - span[1] + span[0]) * (height + _GAP))

    won = {_span(forest, node) for node in winners & texts.keys()}
    for end in range(1, len(source) + 1):
        for span in ((start, end) for start in range(end)):
            top = top_of(span)
            canvas.box(top, width - 6, height, "chosen" if span in won else "cell")
            for row, node in enumerate(cells.get(span, ()), 1):
                canvas.text(Spot(top.x, top.y + _LINE * row), texts[node], "rule" if node in winners else "inner")
    for node in sorted(winners & texts.keys()):
        above = top_of(_span(forest, node))
        for below in (top_of(_span(forest, tail)) for tail in _tails(forest, node)):
            if below != above:
                canvas.line(Spot(above.x, above.y + height), below, "step")
    baseline = len(source) * (height + _GAP)
    for position, word in enumerate(source):
        canvas.text(Spot(width * (position + 0.5), baseline), word, "word")
    return canvas.svg(width * len(source), baseline + 10)
