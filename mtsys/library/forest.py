"""A sentence's translation forest. A derivation's probability is in proportion to exp(score)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import NamedTuple, Protocol

import numpy as np

from decoder.errors import UserError, suggestion
from decoder.forest import forest as arrays
from decoder.forest.consensus import sampled_paths
from decoder.forest.graph import Paths
from decoder.forest.kbest import kbest
from decoder.forest.posteriors import edge_posteriors, pruned
from decoder.forest.reweigh import count_derivations, reweighed
from decoder.kernel.arrays import Ragged
from decoder.model import LARGEST_WEIGHT
from decoder.translation import GLUE_LABEL, Hypothesis
from mtsys.draw.chart import LONGEST_DRAWN, best_words, draw_chart
from mtsys.library.text import checked_seed
from mtsys.rules.view import Rule, rules_in
from mtsys.text.prepare import Prepared
from mtsys.translate.engine import Engine
from mtsys.translate.outputs import Translation


class _HasEngine(Protocol):
    _engine: Engine


def changed_weights(old: Mapping[str, float], changes: Mapping[str, float]) -> dict[str, float]:
    """Return the weights with some changed. An unknown name or a weight that is not finite is refused."""
    for name, weight in changes.items():
        if name not in old:
            raise UserError(f"There is no feature '{name}' to weigh. {suggestion(name, old)}")
        if not isinstance(weight, Real) or not abs(float(weight)) < LARGEST_WEIGHT:
            raise UserError(f"The weight of {name} is {weight!r}. Give a finite number.")
    return {name: float(changes.get(name, weight)) for name, weight in old.items()}


class Node(NamedTuple):
    """A label over a source span. A language model splits it into one node for each context that it must remember.

    >>> [(node.span, node.words) for node in forest.nodes if node.label == "S"]
    [((0, 3), ['the', 'dog', 'sees', 'the', 'cat'])]
    """

    label: str
    span: tuple[int, int]
    words: list[str]  # of its best derivation
    score: float  # likewise
    posterior: float  # the probability that a derivation of the sentence has it


class Edge(NamedTuple):
    """A rule that makes one node from others.

    >>> (edge,) = [edge for edge in forest.edges if edge.rule == grammar[0]]
    >>> [forest.nodes[tail].span for tail in edge.tails], round(edge.posterior, 3)
    ([(2, 3), (0, 1)], 0.995)
    """

    head: int  # a position in the forest's nodes
    tails: list[int]  # likewise, in target order
    rule: Rule | None  # None for glue and for a copied word
    features: dict[str, float]  # a derivation's are the sum of its edges'
    posterior: float


@dataclass(frozen=True, eq=False, repr=False)
class Forest:
    """The derivations of a sentence, packed into a hypergraph. In a notebook it shows as a chart.

    >>> forest = translator.forest("kočku vidí pes")
    >>> forest.derivations, forest.best.text, forest.reweighted({"PassThrough": 9}).best.text
    (2, 'the dog sees the cat', 'the cat vidí the dog')
    """

    _translator: _HasEngine
    _prepared: Prepared
    _arrays: arrays.Forest
    _weights: dict[str, float]

    def _written(self, found: list[Hypothesis]) -> list[Translation]:
        engine = replace(self._translator._engine, rescorer=None)
        return [engine.written(self._prepared, each) for each in found]

    @property
    def best(self) -> Translation:
        return self.kbest(1)[0]

    def kbest(self, k: int = 10) -> list[Translation]:
        """List up to k translations with distinct tokens, best first."""
        if k < 1:
            raise UserError(f"k is {k}. Ask for 1 or more translations.")
        return self._written(kbest(self._arrays, k))

    def sample(self, n: int = 1, seed: int = 0) -> list[Translation]:
        """Draw n derivations independently, each with its probability."""
        if n < 1:
            raise UserError(f"n is {n}. Ask for 1 or more samples.")
        paths = sampled_paths(
            self._arrays.graph, 1.0, n, np.random.default_rng(checked_seed(seed)).integers(2**64, dtype=np.uint64)
        )
        scores = self._arrays.features[paths.items] @ list(self._weights.values())
        return self._written(self._arrays.translations(Paths(paths, np.bincount(paths.owners, scores))))

    @property
    def derivations(self) -> int:
        """Count the derivations. Several may give the same translation."""
        return count_derivations(self._arrays.graph)

    @cached_property
    def nodes(self) -> list[Node]:
        """List the nodes bottom-up, so that the last is the goal."""
        graph = self._arrays.graph
        labels = self._translator._engine.decoder.grammar.table.labels
        posteriors = np.bincount(graph.edges["head"], edge_posteriors(graph, 1.0)).tolist()
        nodes = [
            Node(
                labels[max(label, 0)] or GLUE_LABEL,
                (start, end),
                list(best_words(self._arrays, n)),
                score,
                posteriors[n],
            )
            for n, (label, start, end, score) in enumerate(graph.nodes[["label", "start", "end", "score"]].tolist())
        ]
        return [*nodes[:-1], nodes[-1]._replace(span=(0, len(self._prepared.words)))]  # which may join several parts

    @cached_property
    def edges(self) -> list[Edge]:
        """List the edges bottom-up, so that an edge comes after all those that make its tails."""
        graph = self._arrays.graph
        decoder = self._translator._engine.decoder
        used = np.unique(graph.edges["rule"])
        used = used[(used >= 0) & (used < decoder.grammar.size)]
        rules = dict(zip(used.tolist(), rules_in(decoder.grammar.take(used)), strict=True))
        tails = Ragged.gather(graph.tails, graph.edges["tails"], graph.edges["arity"])
        posteriors = edge_posteriors(graph, 1.0).tolist()
        return [
            Edge(head, tails.row(n).tolist(), rules.get(rule), decoder.named(self._arrays.features[n]), posteriors[n])
            for n, (head, rule) in enumerate(graph.edges[["head", "rule"]].tolist())
        ]

    def reweighted(self, weights: Mapping[str, float]) -> "Forest":
        """Score the same derivations with some weights changed. Nothing is searched again."""
        new = changed_weights(self._weights, weights)
        return replace(self, _arrays=reweighed(self._arrays, np.array(list(new.values()))), _weights=new)

    def pruned(self, least: float) -> "Forest":
        """Drop the edges whose posterior is below `least`. A node that stays keeps its best edge."""
        if not 0 <= least <= 1:
            raise UserError(f"`least` is {least}. Give a probability from 0 to 1.")
        return replace(self, _arrays=pruned(self._arrays, 1.0, least))

    def svg(self) -> str:
        """Draw the chart, with up to three nodes in each cell, and the best derivation in bold."""
        if not self._prepared.words:
            raise UserError("An empty sentence has no chart.")
        return draw_chart(self._arrays, self._translator._engine.decoder.grammar.table.labels, self._prepared.words)

    def _repr_svg_(self) -> str | None:
        return self.svg() if 0 < len(self._prepared.words) <= LONGEST_DRAWN else None

    def __repr__(self) -> str:
        return f"<Forest of {len(self._arrays.graph.nodes):,} nodes and {len(self._arrays.graph.edges):,} edges>"
