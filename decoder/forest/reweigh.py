"""A forest under other weights, and the number of its derivations."""

import math
from dataclasses import replace

import numpy as np

from decoder.forest.forest import Forest
from decoder.forest.graph import Hypergraph, tail
from decoder.kernel.arrays import Array
from decoder.kernel.jit import kernel


@kernel
def _project(features: Array, vectors: Array, scores: Array) -> None:
    """Add the product of two matrices to `scores`, in an order whose rounding owes nothing to a BLAS library."""
    for edge in range(len(features)):
        for feature in range(len(vectors)):
            value = features[edge, feature]
            for column in range(vectors.shape[1]):
                scores[edge, column] += value * vectors[feature, column]


def edge_scores(forest: Forest, vectors: Array) -> Array:
    """Score each edge's own features under each row of `vectors`."""
    scores = np.zeros((len(forest.features), len(vectors)))
    _project(forest.features, vectors.T.copy(), scores)
    return scores


@kernel
def _viterbi(graph: Hypergraph, own_scores: Array) -> None:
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
            head.score = score
            head.edge = number


def reweighed(forest: Forest, weights: Array) -> Forest:
    """Return the forest with its scores and best edges worked out again under other weights."""
    graph = forest.graph._replace(nodes=forest.graph.nodes.copy(), edges=forest.graph.edges.copy())
    _viterbi(graph, edge_scores(forest, weights[None]).ravel())
    return replace(forest, graph=graph)


def count_derivations(graph: Hypergraph) -> int:
    """Count the derivations, by the inside algorithm in the counting semiring.

    The counts soon outgrow any integers but Python's.
    """
    counts = [0] * len(graph.nodes)
    tails = graph.tails.tolist()
    for head, first, arity in graph.edges[["head", "tails", "arity"]].tolist():
        counts[head] += math.prod(counts[tail] for tail in tails[first : first + arity])
    return counts[-1]
