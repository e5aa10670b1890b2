"""Spends the pop limit where a quick first pass says that it matters.

Most spans are no part of any good translation. A span's regret is how much the best translation that uses it falls
short of the best of all: its max-marginal, taken over spans rather than hypotheses. The second pass gives a span
fewer pops the higher its regret, and where that is hardly more than it had, leaves its cell as it is.
"""

import numpy as np

from decoder.base.arrays import Array
from decoder.base.jit import helper, inline
from decoder.search.chart import GLUE_ROW, GOAL_ROW, NONE, Chart, Hypergraph, best_score

KEEP = 0  # in place of a cell's pops

_GLUE_SHARE = 4  # a first pass gives glue so many times the pops, since it decides which spans have any regret at all
_WORTH_REFILLING = 1.5  # times the first pass's pops


@helper
def allot_evenly(cells: Array, length: int, pops: int, limit: int) -> None:
    for end in range(1, length + 1):
        for start in range(end):
            cells[start, end].pops, cells[start, end].regret = pops, np.inf
        for row in (GLUE_ROW, GOAL_ROW):
            cells[row, end].pops, cells[row, end].regret = min(_GLUE_SHARE * pops, limit), np.inf


@inline
def _find_regrets(chart: Chart, graph: Hypergraph, options: Array, goal: int) -> None:
    """Top-down, since every tail of an edge is older than its head."""
    hypotheses = graph.hypotheses.items
    chart.cells[hypotheses[goal].row, hypotheses[goal].end].regret = 0.0
    for number in range(graph.hypotheses.fill.count - 1, -1, -1):
        cell, incoming = chart.cells[hypotheses[number].row, hypotheses[number].end], hypotheses[number].edge
        while incoming != NONE and cell.regret < np.inf:
            edge = graph.edges.items[incoming]
            regret = cell.regret + best_score(chart, cell) - edge.score
            for variable in range(options[edge.option].arity):
                tail = hypotheses[graph.tails.items[edge.tails + variable]]
                below = chart.cells[tail.row, tail.end]
                below.regret = min(below.regret, regret)
            incoming = edge.next


@inline
def _share(regret: float, limit: int, scale: float) -> int:
    return int(limit * np.exp(-regret / scale)) if regret < np.inf else 0


@helper
def allot_by_regret(chart: Chart, graph: Hypergraph, options: Array, goal: int, limit: int, scale: float) -> None:
    """A regret of `scale` divides the pop limit by e. Glue is always done again, since its pieces may have changed."""
    _find_regrets(chart, graph, options, goal)
    for end in range(1, graph.hypotheses.items[goal].end + 1):
        for start in range(end):
            cell = chart.cells[start, end]
            pops = _share(cell.regret, limit, scale)
            cell.pops = pops if pops >= _WORTH_REFILLING * cell.pops else KEEP
        for row in (GLUE_ROW, GOAL_ROW):
            cell = chart.cells[row, end]
            cell.pops = max(_share(cell.regret, limit, scale), cell.pops // _GLUE_SHARE, 1)
