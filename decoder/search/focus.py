"""Spends the pop limit where a quick first pass says that it matters.

Most spans are no part of any good translation. A span's slack is how much the best translation that uses it falls
short of the best of all: its max-marginal, taken over spans rather than hypotheses. The second pass gives a span
fewer pops the more slack it has, and where that is hardly more than it had, leaves its cell as it is.
"""

import numpy as np

from decoder.base.arrays import Array
from decoder.base.jit import inline, kernel
from decoder.forest.graph import Hypergraph, tail
from decoder.search.chart import GLUE_ROW
from decoder.search.limits import Limits

KEEP = 0  # in place of a cell's pops

_GLUE_SHARE = 4  # a first pass gives glue so many times the pops, since it decides which spans are used at all
_WORTH_REFILLING = 1.5  # times the first pass's pops


def allot_evenly(cells: Array, length: int, pops: int, limit: int) -> None:
    by_cell = cells["pops"]
    by_cell[:length, : length + 1], by_cell[GLUE_ROW:, : length + 1] = pops, min(_GLUE_SHARE * pops, limit)


@inline
def _find_slacks(graph: Hypergraph, goal: int, best: Array, slacks: Array) -> None:
    """Both arrays are by row and end, like the chart."""
    for node in graph.nodes:
        best[node.row, node.end] = max(best[node.row, node.end], node.score)
    slacks[graph.nodes[goal].row, graph.nodes[goal].end] = 0.0
    for number in range(len(graph.edges) - 1, -1, -1):
        edge = graph.edges[number]
        head = graph.nodes[edge.head]
        slack = slacks[head.row, head.end] + best[head.row, head.end] - edge.score
        for position in range(edge.arity):
            below = graph.nodes[tail(graph, edge, position)]
            slacks[below.row, below.end] = min(slacks[below.row, below.end], slack)


@kernel
def _allot(cells: Array, graph: Hypergraph, goal: int, limits: Limits, best: Array, slacks: Array) -> None:
    _find_slacks(graph, goal, best, slacks)
    for end in range(1, slacks.shape[1]):
        for row in range(len(slacks)):
            cell, slack = cells[row, end], slacks[row, end]
            pops = int(limits.pops * np.exp(-slack / limits.focus)) if slack < np.inf else 0
            if row >= GLUE_ROW:  # always done again, since its pieces may have changed
                cell.pops = max(pops, cell.pops // _GLUE_SHARE, 1)
            elif row < end:
                cell.pops = pops if pops >= _WORTH_REFILLING * cell.pops else KEEP


def allot_by_slack(cells: Array, graph: Hypergraph, goal: int, limits: Limits) -> None:
    slacks = np.full((len(cells), graph.nodes["end"][goal] + 1), np.inf)
    _allot(cells, graph, goal, limits, -slacks, slacks)
