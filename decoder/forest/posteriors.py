"""Inside-outside: how likely each edge is, if a derivation's probability goes as exp(scale * score)."""

from dataclasses import replace

import numpy as np

from decoder.forest.forest import Forest
from decoder.forest.graph import WHOLE, Hypergraph, subgraph, tail
from decoder.kernel.arrays import Array
from decoder.kernel.jit import kernel


@kernel
def _inside(graph: Hypergraph, scale: float, by_edge: Array, by_node: Array) -> None:
    """Compute the log inside probability of each edge and node, as a multiple of that of the node's best derivation."""
    for number in range(len(graph.edges)):
        edge = graph.edges[number]
        log_mass = scale * (edge.score - graph.nodes[edge.head].score)
        for position in range(edge.arity):
            log_mass += by_node[tail(graph, edge, position)]
        by_edge[number] = log_mass
        by_node[edge.head] = np.logaddexp(by_node[edge.head], log_mass)


@kernel
def _outside(graph: Hypergraph, shares: Array, by_edge: Array, by_node: Array) -> None:
    """Compute the posteriors from the top down: each node hands its own on to its edges, and each edge to its tails."""
    by_node[-1] = 1.0
    for number in range(len(graph.edges) - 1, -1, -1):
        edge = graph.edges[number]
        by_edge[number] = by_node[edge.head] * shares[number]
        for position in range(edge.arity):
            by_node[tail(graph, edge, position)] += by_edge[number]


def posterior_scale(lm_weight: float) -> float:
    """Return the scale that puts scores in the language model's units, so that scaling all weights changes nothing."""
    return 1 / (abs(float(lm_weight)) or 1.0)


def edge_shares(graph: Hypergraph, scale: float) -> Array:
    """Return the probability of each edge, given its head."""
    by_edge = np.empty(len(graph.edges))
    by_node = np.full(len(graph.nodes), -np.inf)
    _inside(graph, scale, by_edge, by_node)
    return np.exp(by_edge - by_node[graph.edges["head"]])


def edge_posteriors(graph: Hypergraph, scale: float) -> Array:
    """Return the probability that a derivation uses each edge."""
    by_edge = np.empty(len(graph.edges))
    _outside(graph, edge_shares(graph, scale), by_edge, np.zeros(len(graph.nodes)))
    return by_edge


def pruned(forest: Forest, scale: float, least: float) -> Forest:
    """Return the forest without the edges whose posterior is below `least`. A node that stays keeps its best edge."""
    wanted = edge_posteriors(forest.graph, scale) >= least
    graph, kept = subgraph(forest.graph, len(forest.graph.nodes) - 1, WHOLE, wanted)
    rows = np.flatnonzero(kept)
    return replace(forest, graph=graph, targets=forest.targets.take(rows), features=forest.features[rows])
