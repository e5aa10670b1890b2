"""The best derivation of a forest under other weights than those that it was searched with."""

import numpy as np

from decoder.forest.graph import Hypergraph, tail
from decoder.kernel.arrays import Array
from decoder.kernel.jit import helper


@helper
def viterbi(graph: Hypergraph, own_scores: Array) -> None:
    """Give every node and edge the score of its best derivation."""
    for number in range(len(graph.nodes)):
        graph.nodes[number].score = -np.inf
    for number in range(len(graph.edges)):
        edge = graph.edges[number]
        score = own_scores[number]
        for position in range(edge.arity):
            score += graph.nodes[tail(graph, edge, position)].score
        edge.score = score
        head = graph.nodes[edge.head]
        if score > head.score:
            head.score, head.edge = score, number


@helper
def weigh(features: Array, weights: Array, own_scores: Array) -> None:
    """Score each edge's own features. This is not a matrix product, whose rounding would depend on the BLAS library."""
    for number in range(len(own_scores)):
        score = 0.0
        for feature in range(len(weights)):
            score += features[number, feature] * weights[feature]
        own_scores[number] = score
