"""The translation forest: all the derivations of a sentence that the search kept, with their words and features.

It refers to no grammar and no language model. The last node is the goal, and an edge's tails are in target order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from decoder.forest.graph import EDGE, NODE, NONE, Hypergraph, Paths
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import kernel
from decoder.kernel.stack import row
from decoder.translation import STEP, Hypotheses, Hypothesis

VARIABLE = -1  # in a target side: the words of the edge's next tail


@dataclass(frozen=True)
class Forest:
    graph: Hypergraph
    targets: Ragged  # of each edge
    features: Array  # edges by features; a derivation's are the sum of its edges'
    known: Sequence[str]  # the words that `targets` numbers
    copied: Sequence[str] = ()  # and those that come after them
    unparsed: bool = False  # see `Hypothesis`
    fixed: tuple[int, ...] = ()
    too_long: bool = False  # a sentence had to be cut, at places that no user chose

    def spelt(self, words: Array) -> list[str]:
        """Return the spellings of some numbered words."""
        known = self.known
        copied = self.copied
        size = len(self.known)
        return [known[word] if word < size else copied[word - size] for word in words.tolist()]

    def words_on(self, paths: Ragged) -> Ragged:
        """Return the numbered target words of each derivation."""
        room = (self.targets.starts[paths.items + 1] - self.targets.starts[paths.items]).sum()
        words = Ragged(np.empty(room, np.int32), np.zeros(paths.rows + 1, np.int64))
        _read_words(self.targets, paths, np.empty((len(paths.items), 2), np.int64), words)
        return Ragged(words.items[: words.starts[-1]], words.starts)

    def hypotheses(self, found: Paths) -> Hypotheses:
        """Read the words, the features and the steps off some derivations."""
        paths = found.edges
        steps = Ragged(np.empty(len(paths.items), STEP), np.zeros_like(paths.starts))
        features = np.zeros((paths.rows, self.features.shape[1]))
        _add_up(self.graph, self.features, paths, steps, features)
        steps = steps._replace(items=steps.items[: steps.starts[-1]])
        words = self.words_on(paths)
        distinct = np.unique(words.items)
        words = words._replace(items=np.searchsorted(distinct, words.items).astype(np.int32))
        return Hypotheses(self.spelt(distinct), words, found.scores, features, steps, self.unparsed, self.fixed)

    def translations(self, found: Paths) -> list[Hypothesis]:
        """Return a `Hypothesis` for each of some derivations."""
        rows = self.hypotheses(found)
        return [rows[number] for number in range(len(rows))]

    def shifted(self, words: int) -> "Forest":
        """Return the forest as if its sentence began so many words later."""
        nodes = self.graph.nodes.copy()
        nodes["start"] += words
        nodes["end"] += words
        return replace(self, graph=self.graph._replace(nodes=nodes))


@kernel
def _read_words(targets: Ragged, paths: Ragged, unfinished: Array, words: Ragged) -> None:
    """Write each derivation's target words to `words`.

    `unfinished` is a stack of edges, each with the place that has been reached in its target side.
    """
    count = 0
    for path in range(len(paths.starts) - 1):
        following = paths.starts[path]
        depth = 0
        symbol = VARIABLE
        while symbol == VARIABLE or depth:
            if symbol == VARIABLE:
                edge = paths.items[following]
                unfinished[depth, 0], unfinished[depth, 1] = edge, targets.starts[edge]
                following += 1
                depth += 1
            edge, position = unfinished[depth - 1, 0], unfinished[depth - 1, 1]
            if position == row(targets, edge)[1]:
                depth -= 1
                symbol = 0
                continue
            symbol = targets.items[position]
            unfinished[depth - 1, 1] = position + 1
            if symbol != VARIABLE:
                words.items[count] = symbol
                count += 1
        words.starts[path + 1] = count


@kernel
def _add_up(graph: Hypergraph, by_edge: Array, paths: Ragged, steps: Ragged, features: Array) -> None:
    count = 0
    for path in range(len(features)):
        for position in range(*row(paths, path)):
            number = paths.items[position]
            edge = graph.edges[number]
            head = graph.nodes[graph.edges[number].head]
            for feature in range(features.shape[1]):
                features[path, feature] += by_edge[number, feature]
            if edge.rule != NONE:
                step = steps.items[count]
                count += 1
                step.rule = edge.rule
                step.start, step.end = head.start, head.end
        steps.starts[path + 1] = count


def lone_edge(features: Array, score: float, known: Sequence[str], arity: int = 0) -> Forest:
    """Return a forest of one edge that applies no rule. With no tails, it is the forest of the empty sentence."""
    node, edge = np.zeros(1, NODE), np.zeros(1, EDGE)
    node["score"] = score
    edge["score"] = score
    edge["rule"] = NONE
    edge["arity"] = arity
    targets = Ragged.cut(np.full(arity, VARIABLE, np.int32), [arity])
    return Forest(Hypergraph(node, edge, np.zeros(arity, np.int32)), targets, features[None], known)


def concatenated(parts: Sequence[Forest], starts: Sequence[int]) -> Forest:
    """Join the forests of a sentence's parts, which begin at these source positions, into one."""
    if len(parts) == 1:
        return parts[0]
    known = parts[0].known
    score = sum(part.graph.nodes["score"][-1] for part in parts)
    top = lone_edge(np.zeros(parts[0].features.shape[1]), score, known, len(parts))
    forests = [*(part.shifted(start) for part, start in zip(parts, starts, strict=True)), top]
    nodes, edges, tails = (
        Ragged.cut(np.concatenate(column, dtype=column[0].dtype), list(map(len, column)))
        for column in zip(*(forest.graph for forest in forests), strict=True)
    )
    nodes.items["edge"] += edges.starts[nodes.owners]
    edges.items["head"] += nodes.starts[edges.owners]
    edges.items["tails"] += tails.starts[edges.owners]
    tails.items[:] += nodes.starts[tails.owners]
    tails.row(len(parts))[:] = nodes.starts[1:-1] - 1

    copied = list(dict.fromkeys(word for part in parts for word in part.copied))
    symbols = [forest.targets.items.copy() for forest in forests]
    for forest, own in zip(forests, symbols, strict=True):
        is_copy = own >= len(known)
        own[is_copy] = [len(known) + copied.index(word) for word in forest.spelt(own[is_copy])]
    targets = Ragged.cut(np.concatenate(symbols), np.concatenate([forest.targets.lengths for forest in forests]))
    features = np.vstack([forest.features for forest in forests])
    unparsed = any(part.unparsed for part in parts)
    return Forest(Hypergraph(nodes.items, edges.items, tails.items), targets, features, known, copied, unparsed)
