"""Spends the pop limit where it matters. Most spans are no part of any good translation, and short ones need few pops.

In one pass, a span is set against its threshold: what it must score for the rest of the sentence to do as well with
it as with a shorter one. A long span that reaches its threshold gets several times the pop limit, and one far below it
a fraction.

In two, a quick first pass finds each span's slack: how much the best translation that uses it falls short of the best
of all. That is its max-marginal, taken over spans rather than hypotheses. The second pass gives a span fewer pops the
more slack it has, and where that is hardly more than it had, leaves its cell as it is.

The constants were chosen for the best model score in a given time, on dev sets and on the peers' benchmark input.
"""

import numpy as np

from decoder.forest.graph import Hypergraph, tail
from decoder.kernel.arrays import Array
from decoder.kernel.jit import inline, kernel
from decoder.search.chart import GLUE_ROW, GOAL_ROW, MAX_WORDS, Chart
from decoder.search.limits import Limits

KEEP = 0  # in place of a cell's pops

# At its threshold, a span gets this share of the pop limit for each word, up to so many words.
_SHARE_A_WORD, _LONGEST = 0.25, 20
_LEAST_SHARE = 0.05  # of that, however far below the threshold it is
_GLUE_SHARE = 4  # a first pass gives glue so many times the pops, since it decides which spans are used at all
_WORTH_REFILLING = 1.5  # times the first pass's pops
_LONG = 10  # words; in a second pass, a shorter span gets pops in proportion
_FEWEST_CUBES, _POPS_A_CUBE = 20, 4

_LENGTHS = np.arange(MAX_WORDS + 1) - np.arange(MAX_WORDS)[:, None]  # by start and end


def allot_evenly(cells: Array, length: int, pops: int, limit: int) -> None:
    """Give every span the same pops, and glue several times as many, up to `limit`."""
    by_cell = cells["pops"]
    by_cell[:length, : length + 1] = pops
    by_cell[GLUE_ROW:, : length + 1] = min(_GLUE_SHARE * pops, limit)


def allot_by_length(cells: Array, length: int, limit: int) -> None:
    """Set the most pops that each span can earn, by its length.

    That is doubled for spans that start the sentence, and again if they end it.
    """
    by_cell = cells["pops"][:, : length + 1]
    by_cell[:length] = np.ceil(limit * _SHARE_A_WORD * _LENGTHS[:length, : length + 1].clip(1, _LONGEST))
    by_cell[GLUE_ROW:] = limit
    for row in (0, GLUE_ROW, GOAL_ROW):
        by_cell[row] *= 2
        by_cell[row, length] *= 2


@inline
def cubes_for(pops: int) -> int:
    """Return how many cubes a span with so many pops may have.

    Pops do more good deep in the best cubes than at the corners of the others.
    """
    return min(pops, _FEWEST_CUBES + pops // _POPS_A_CUBE)


@inline
def estimate_rest(chart: Chart, start: int, length: int) -> None:
    """Estimate the best score from `start` to the sentence's end, once the cells from `start` are filled."""
    chart.rests[length], chart.rests[start] = 0.0, -np.inf
    for end in range(start + 1, length + 1):
        chart.rests[start] = max(chart.rests[start], chart.cells[start, end].estimate + chart.rests[end])


@inline
def threshold_of(chart: Chart, start: int, end: int) -> float:
    """Return what a span must score for the rest of the sentence to do as well with it as with a shorter one."""
    rest = -np.inf
    for middle in range(start + 1, end):
        rest = max(rest, chart.cells[start, middle].estimate + chart.rests[middle])
    return rest - chart.rests[end]


@inline
def share_earned(best: float, threshold: float, temperature: float) -> float:
    """Return the share of its pops that a span may use, which falls as its best score drops below the threshold."""
    return max(np.exp((best - threshold) / temperature), _LEAST_SHARE) if best < threshold else 1.0


@inline
def _find_slacks(graph: Hypergraph, goal: int, best: Array, slacks: Array) -> None:
    """Find each span's slack, from the top down. Both arrays are by row and end, like the chart."""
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
            cell = cells[row, end]
            slack = slacks[row, end]
            pops = int(limits.pops * np.exp(-slack / limits.temperature)) if slack < np.inf else 0
            if row >= GLUE_ROW:  # always done again, since its pieces may have changed
                cell.pops = max(pops, cell.pops // _GLUE_SHARE, 1)
            elif row < end:
                pops = pops * min(end - row, _LONG) // _LONG
                cell.pops = pops if pops >= _WORTH_REFILLING * cell.pops else KEEP


def allot_by_slack(cells: Array, graph: Hypergraph, goal: int, limits: Limits) -> None:
    """Set each cell's pops for the second pass, from its slack in the first."""
    slacks = np.full((len(cells), graph.nodes["end"][goal] + 1), np.inf)
    _allot(cells, graph, goal, limits, -slacks, slacks)
