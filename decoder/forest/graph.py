"""A hypergraph in topological order, and paths through it.

Every tail of an edge is older than its head, and the edge comes after all the edges into its tails. So one loop over
the edges goes bottom-up, and the same loop backwards goes top-down.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.stack import Stack

NONE = -1

# The narrowest and the widest beam around the best derivation.
ONLY_BEST = 0.0
WHOLE = np.inf

# A label over a source span. `score` and `edge` are those of its best derivation. The search that makes a node tells it
# from others by a state, `left` and `right`, and keeps it in a `row` of the chart.
NODE = record(
    score=np.float64,
    edge=np.int32,
    label=np.int32,
    start=np.int32,
    end=np.int32,
    left=np.int32,
    right=np.int32,
    row=np.int16,
)
# A rule applied to `arity` nodes, which are listed from `tails` on. `score` is that of the best derivation that it
# tops, and `lm` is what it adds to the language model's log probability.
EDGE = record(score=np.float64, lm=np.float64, rule=np.int32, head=np.int32, tails=np.int32, arity=np.int32)


class Hypergraph(NamedTuple):
    nodes: Array
    edges: Array
    tails: Array


class Paths(NamedTuple):
    """A list of derivations, each as its edges in preorder."""

    edges: Ragged
    scores: Array

    def followed_by(self, others: "Paths") -> "Paths":
        """Return these derivations, and then some others of the same graph."""
        edges = np.append(self.edges.items, others.edges.items)
        lengths = np.append(self.edges.lengths, others.edges.lengths)
        return Paths(Ragged.cut(edges, lengths), np.append(self.scores, others.scores))


class GrowingPaths(NamedTuple):
    """A list of derivations that a kernel can add to. `so_far` gives it as `Paths`."""

    edges: Stack
    ends: Stack
    scores: Stack

    @staticmethod
    def empty(room: int) -> "GrowingPaths":
        return GrowingPaths(*(Stack.of(kind, room) for kind in (np.int32, np.int64, np.float64)))

    def so_far(self) -> Paths:
        return Paths(Ragged(self.edges.used, np.append(0, self.ends.used)), self.scores.used)


@inline
def tail(graph: Hypergraph, edge: Any, number: int) -> int:
    """Return the node that is an edge's tail of this number."""
    return wide(graph.tails[edge.tails + number])


@inline
def forget(paths: GrowingPaths) -> None:
    """Empty the list of derivations."""
    paths.edges.fill.count = paths.ends.fill.count = paths.scores.fill.count = 0


@helper
def write_best_path(graph: Hypergraph, best_edges: Array, path: Array) -> int:
    """Write the best derivation to `path`, and return its length.

    It follows each node's best edge, down from the last node. There must be room for an edge of every node. Those that
    wait their turn are stacked at the far end of it.
    """
    length = 0
    bottom = len(graph.nodes)
    waiting = bottom - 1
    path[waiting] = best_edges[-1]
    while waiting < bottom:
        edge = graph.edges[path[waiting]]
        path[length] = path[waiting]
        length += 1
        waiting = waiting + 1 - edge.arity
        for position in range(edge.arity):
            path[waiting + position] = best_edges[tail(graph, edge, position)]
    return length


@kernel
def _mark(graph: Hypergraph, goal: int, beam: float, kept: Array, slacks: Array) -> tuple[int, int, int]:
    """Mark from the top down what the goal reaches, and return how many nodes, edges and tails stay.

    The slack of a node or an edge is how far the best derivation through it falls short of the best of all. A node that
    is not reached has an infinite slack.
    """
    slacks[goal] = 0.0
    nodes, edges, tails = 0, 0, 0
    for number in range(len(graph.edges) - 1, -1, -1):
        edge = graph.edges[number]
        head = graph.nodes[edge.head]
        is_best = head.edge == number
        slack = slacks[edge.head] + (0.0 if is_best else head.score - edge.score)
        kept[number] = slack < np.inf if is_best else kept[number] and slack < beam
        if kept[number]:
            nodes, edges, tails = nodes + is_best, edges + 1, tails + edge.arity
            for position in range(edge.arity):
                below = tail(graph, edge, position)
                slacks[below] = min(slacks[below], slack)
    return nodes, edges, tails


@kernel
def _copy(graph: Hypergraph, kept: Array, reached: Array, renumbered: Array, part: Hypergraph) -> None:
    nodes = edges = tails = 0
    for number in range(len(graph.nodes)):
        if reached[number]:
            part.nodes[nodes] = graph.nodes[number]
            renumbered[number] = nodes
            nodes += 1
    for number in range(len(graph.edges)):
        if kept[number]:
            edge = graph.edges[number]
            part.edges[edges] = edge
            part.edges[edges].head, part.edges[edges].tails = renumbered[edge.head], tails
            if graph.nodes[edge.head].edge == number:
                part.nodes[renumbered[edge.head]].edge = edges
            for position in range(edge.arity):
                part.tails[tails + position] = renumbered[tail(graph, edge, position)]
            edges, tails = edges + 1, tails + edge.arity


def subgraph(graph: Hypergraph, goal: int, beam: float, wanted: Array | bool = True) -> tuple[Hypergraph, Array]:
    """Return the graph that the goal reaches, and a mask of its edges.

    It has each node's best edge, and those of the wanted edges whose slack is less than the beam (Huang 2008).
    """
    kept = np.full(len(graph.edges), wanted)
    slacks = np.full(len(graph.nodes), np.inf)
    nodes, edges, tails = _mark(graph, goal, float(beam), kept, slacks)
    part = Hypergraph(np.empty(nodes, NODE), np.empty(edges, EDGE), np.empty(tails, np.int32))
    _copy(graph, kept, slacks < np.inf, np.empty(len(slacks), np.int32), part)
    return part, kept
