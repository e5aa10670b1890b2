"""The translations that would win in a finished hypergraph if the weights were shifted.

A k-best list holds small variations of one translation, so it says little about other weights. The hypergraph holds
far more (Macherey et al. 2008; Kumar et al. 2009). One Viterbi pass over it serves all the shifts at once.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array
from decoder.base.hashing import SEED, mix, setdefault
from decoder.base.jit import inline, kernel, wide
from decoder.base.packed import at
from decoder.base.stack import Stack, claim, pop, push, reserve
from decoder.grammar.rules import COPY
from decoder.lm.provider import UNKNOWN_ID
from decoder.search.chart import NONE
from decoder.search.kbest import Forest, Lists, Readout, output_word, read_derivation
from decoder.search.options import FIRST_RULE_FEATURE, LM, LM_OOV, PENALTY_PER_WORD, WORD_PENALTY, rule_feature


class Viterbi(NamedTuple):
    """Scratch. Each hypothesis below the goal has a row of `gains` and `edges`, with an entry for each shift."""

    rows: Stack  # by hypothesis; NONE if the goal does not reach it
    gains: Stack  # of its best derivation under the shifted weights, over its own score
    edges: Stack
    features: Stack  # of one edge

    @staticmethod
    def empty() -> "Viterbi":
        return Viterbi(Stack.of(np.int64), Stack.of(np.float64), Stack.of(np.int32), Stack.of(np.float64, 64))


@inline
def _find_rows(forest: Forest, goal: int, shifts: int, work: Viterbi) -> None:
    graph, rows = forest.graph, work.rows.items
    work.rows.fill.count = 0
    work.gains.fill.count = work.edges.fill.count = shifts  # the first row is for one edge
    for hypothesis in range(claim(work.rows, goal + 1), goal + 1):
        rows[hypothesis] = 0 if hypothesis == goal else NONE
    for hypothesis in range(goal, -1, -1):
        if rows[hypothesis] != NONE:
            rows[hypothesis], number = claim(work.gains, shifts), graph.hypotheses.items[hypothesis].edge
            claim(work.edges, shifts)
            while number != NONE:
                edge = graph.edges.items[number]
                for variable in range(forest.options[edge.option].arity):
                    rows[graph.tails.items[edge.tails + variable]] = 0
                number = edge.next


@inline
def _edge_features(forest: Forest, hypothesis: int, edge: Any, features: Array) -> None:
    tables, option = forest.tables, forest.options[edge.option]
    features[LM], features[LM_OOV], features[WORD_PENALTY] = option.lm + edge.lm, 0.0, 0.0
    for feature in range(FIRST_RULE_FEATURE, len(features)):
        features[feature] = rule_feature(tables, option, feature)
    for position in range(option.first_symbol, option.end_symbol):
        symbol = at(tables.target.items, position)
        if symbol >= 0 and output_word(forest, symbol, hypothesis) != NONE:
            start = forest.graph.hypotheses.items[hypothesis].start
            features[LM_OOV] += (forest.sentence[start].lm if symbol == COPY else tables.lm_ids[symbol]) == UNKNOWN_ID
            features[WORD_PENALTY] += PENALTY_PER_WORD


@inline
def _best_edges(forest: Forest, hypothesis: int, shifts: Array, work: Viterbi) -> None:
    graph, gains, own = forest.graph, work.gains.items, work.rows.items[hypothesis]
    edge_gains, features = gains[: shifts.shape[1]], work.features.items[: len(shifts)]
    head = graph.hypotheses.items[hypothesis]
    number = head.edge
    while number != NONE:
        edge = graph.edges.items[number]
        _edge_features(forest, hypothesis, edge, features)
        for shift in range(len(edge_gains)):
            edge_gains[shift] = edge.score - head.score
        for feature in range(len(features)):
            value, by_shift = features[feature], shifts[feature]
            for shift in range(len(edge_gains) if value else 0):
                edge_gains[shift] += value * by_shift[shift]
        for variable in range(forest.options[edge.option].arity):
            below = work.rows.items[graph.tails.items[edge.tails + variable]]
            for shift in range(len(edge_gains)):
                edge_gains[shift] += gains[below + shift]
        for shift in range(len(edge_gains)):
            if number == head.edge or edge_gains[shift] > gains[own + shift]:
                gains[own + shift], work.edges.items[own + shift] = edge_gains[shift], number
        number = edge.next


@kernel
def read_rivals(forest: Forest, lists: Lists, goal: int, shifts: Array, work: Viterbi, out: Readout) -> None:
    """Add each shift's winner to the readout of `read_kbest`, whose lists it overwrites. A shift is a column.

    The scores are those under the decoder's own weights.
    """
    graph, derivations, rows = forest.graph, lists.derivations.items, work.rows.items
    reserve(work.features, len(shifts))
    _find_rows(forest, goal, shifts.shape[1], work)
    for hypothesis in range(goal + 1):
        if rows[hypothesis] != NONE:
            _best_edges(forest, hypothesis, shifts, work)
    for shift in range(shifts.shape[1]):
        score, key, waiting = graph.hypotheses.items[goal].score, SEED, lists.waiting
        waiting.fill.count = 0
        push(waiting, goal)
        while waiting.fill.count:
            hypothesis = pop(waiting)
            number = work.edges.items[rows[hypothesis] + shift]
            edge = graph.edges.items[number]
            derivations[hypothesis].edge, derivations[hypothesis].children = number, edge.tails
            score, key = score + edge.score - graph.hypotheses.items[hypothesis].score, mix(key, wide(number))
            for variable in range(forest.options[edge.option].arity):
                push(waiting, wide(graph.tails.items[edge.tails + variable]))
        if setdefault(lists.seen, key, shift) == shift:
            derivations[goal].score = score
            read_derivation(forest, derivations, goal, out)
