"""The k best distinct translations in a hypergraph: Algorithm 3 of Huang and Chiang (2005), without recursion.

Each hypothesis lists its derivations lazily, best first, and skips any whose words it has listed already.
Derivation number h is the best one of hypothesis h, so an edge's tails are also its best derivation's children.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.base.arrays import Array, record
from decoder.base.hashing import SEED, Index, clear, mix, setdefault
from decoder.base.jit import helper, inline, kernel, wide
from decoder.base.packed import at
from decoder.base.stack import Stack, claim, pop, push
from decoder.grammar.rules import COPY, FIRST_MARKER
from decoder.lm.provider import UNKNOWN_ID
from decoder.search.chart import NONE, Hypergraph
from decoder.search.options import (
    DROPPED,
    FIRST_RULE_FEATURE,
    LM,
    LM_OOV,
    PENALTY_PER_WORD,
    WORD_PENALTY,
    Tables,
    rule_feature,
)

_NOT_YET = -2

# `children` locates one derivation per variable in the hypergraph's tails. `next` is the hypothesis's next best.
# The words hash to a polynomial, `digest`, and `power` is its base to their number. Candidates wait in a skew heap.
_DERIVATION = record(
    score=np.float64,
    digest=np.uint64,
    power=np.uint64,
    hypothesis=np.int32,
    edge=np.int32,
    children=np.int32,
    axis=np.int32,
    next=np.int32,
    heap_left=np.int32,
    heap_right=np.int32,
)
# `last` is a hypothesis's latest listed derivation, and `popped` its latest candidate, whose successors are due.
_PROGRESS = record(last=np.int32, popped=np.int32, heap=np.int32)
_VISIT = record(derivation=np.int32, position=np.int32)
STEP = record(rule=np.int32, start=np.int32, end=np.int32)


class Lists(NamedTuple):
    derivations: Stack
    progress: Stack
    waiting: Stack  # hypotheses whose next derivation is being looked for
    seen: Index

    @staticmethod
    def empty() -> "Lists":
        return Lists(Stack.of(_DERIVATION), Stack.of(_PROGRESS), Stack.of(np.int64), Index.of())


class Readout(NamedTuple):
    """The translations one after another. Steps are the rules used, in preorder of the target tree."""

    words: Stack
    steps: Stack
    features: Stack
    ends: Stack  # of each translation's words and steps
    scores: Stack
    path: Stack

    @staticmethod
    def empty() -> "Readout":
        return Readout(*(Stack.of(kind) for kind in (np.int32, STEP, np.float64, np.int64, np.float64, _VISIT)))


class Forest(NamedTuple):
    """A finished search."""

    tables: Tables
    graph: Hypergraph
    options: Array
    sentence: Array


@inline
def output_word(forest: Forest, symbol: int, hypothesis: int) -> int:
    """The target word that a terminal symbol yields, or NONE."""
    if symbol == COPY:
        word = forest.sentence[forest.graph.hypotheses.items[hypothesis].start]
        return NONE if word.lm == DROPPED else word.target
    return symbol if symbol < FIRST_MARKER else NONE


@inline
def _option(forest: Forest, derivation: Any) -> Any:
    return forest.options[forest.graph.edges.items[derivation.edge].option]


@inline
def _hash_words(forest: Forest, derivations: Array, derivation: Any) -> None:
    digest, power = np.uint64(0), np.uint64(1)
    option = _option(forest, derivation)
    for position in range(option.first_symbol, option.end_symbol):
        symbol = at(forest.tables.target.items, position)
        if symbol < 0:
            part = derivations[forest.graph.tails.items[derivation.children + ~symbol]]
            digest, power = digest * part.power + part.digest, power * part.power
        else:
            word = output_word(forest, symbol, derivation.hypothesis)
            if word != NONE:
                digest, power = digest * SEED + mix(SEED, word), power * SEED
    derivation.digest, derivation.power = digest, power


@helper
def _meld(nodes: Array, one: int, other: int) -> int:
    """Merge two skew heaps."""
    root = parent = NONE
    while one != NONE or other != NONE:
        if one == NONE or (other != NONE and nodes[other].score > nodes[one].score):
            one, other = other, one
        if parent == NONE:
            root = one
        else:
            nodes[parent].heap_left = one
        if other == NONE:
            break
        parent, one = one, wide(nodes[one].heap_right)
        nodes[parent].heap_right = nodes[parent].heap_left
    return root


@inline
def _new_derivation(derivations: Stack, graph: Hypergraph, hypothesis: int, edge: int) -> int:
    number = claim(derivations, 1)
    derivation = derivations.items[number]
    derivation.hypothesis, derivation.edge, derivation.axis, derivation.next = hypothesis, edge, 0, _NOT_YET
    derivation.score, derivation.children = graph.edges.items[edge].score, graph.edges.items[edge].tails
    derivation.heap_left = derivation.heap_right = NONE
    return number


@inline
def _queue_successors(forest: Forest, lists: Lists, progress: Any) -> None:
    derivations, tails = lists.derivations.items, forest.graph.tails
    popped = derivations[progress.popped]
    arity = wide(_option(forest, popped).arity)
    for axis in range(popped.axis, arity):
        part = derivations[tails.items[popped.children + axis]]
        if part.next != NONE:
            number = _new_derivation(lists.derivations, forest.graph, popped.hypothesis, popped.edge)
            successor = derivations[number]
            successor.score = popped.score - part.score + derivations[part.next].score
            successor.axis, successor.children = axis, claim(tails, arity)
            for other in range(arity):
                tails.items[successor.children + other] = tails.items[popped.children + other]
            tails.items[successor.children + axis] = part.next
            progress.heap = _meld(derivations, wide(progress.heap), number)


@inline
def _find_next(forest: Forest, lists: Lists, goal: int) -> None:
    """List one more derivation of the goal, or mark its list as finished."""
    derivations, graph, waiting = lists.derivations.items, forest.graph, lists.waiting
    push(waiting, goal)
    while waiting.fill.count:
        hypothesis = waiting.items[waiting.fill.count - 1]
        progress = lists.progress.items[hypothesis]
        if progress.heap == _NOT_YET:
            setdefault(lists.seen, mix(derivations[hypothesis].digest, hypothesis), hypothesis)
            progress.heap, edge = NONE, graph.edges.items[derivations[hypothesis].edge].next
            while edge != NONE:
                number = _new_derivation(lists.derivations, graph, hypothesis, edge)
                progress.heap, edge = _meld(derivations, wide(progress.heap), number), graph.edges.items[edge].next

        popped, depth = derivations[progress.popped], waiting.fill.count
        for axis in range(popped.axis, _option(forest, popped).arity):
            part = derivations[graph.tails.items[popped.children + axis]]
            if part.next == _NOT_YET:
                push(waiting, wide(part.hypothesis))
        if waiting.fill.count > depth:
            continue
        _queue_successors(forest, lists, progress)

        number = progress.heap
        if number != NONE:
            best = derivations[number]
            progress.popped = number
            progress.heap = _meld(derivations, wide(best.heap_left), wide(best.heap_right))
            _hash_words(forest, derivations, best)
            if setdefault(lists.seen, mix(best.digest, hypothesis), number) != number:
                continue
        derivations[progress.last].next = number
        progress.last = number
        pop(waiting)


@inline
def _enter(forest: Forest, derivations: Array, number: int, out: Readout, vector: int) -> None:
    derivation, tables = derivations[number], forest.tables
    option, hypothesis = _option(forest, derivation), forest.graph.hypotheses.items[derivation.hypothesis]
    step, visit = out.steps.items[claim(out.steps, 1)], out.path.items[claim(out.path, 1)]
    step.rule, step.start, step.end = option.rule, hypothesis.start, hypothesis.end
    visit.derivation, visit.position = number, option.first_symbol
    out.features.items[vector + LM] += option.lm + forest.graph.edges.items[derivation.edge].lm
    for feature in range(FIRST_RULE_FEATURE, len(tables.weights)):
        out.features.items[vector + feature] += rule_feature(tables, option, feature)


@inline
def read_derivation(forest: Forest, derivations: Array, root: int, out: Readout) -> None:
    tables, features = forest.tables, out.features.items
    vector, first_word = claim(out.features, len(tables.weights)), out.words.fill.count
    for feature in range(len(tables.weights)):
        features[vector + feature] = 0.0
    _enter(forest, derivations, root, out, vector)
    while out.path.fill.count:
        visit = out.path.items[out.path.fill.count - 1]
        derivation = derivations[visit.derivation]
        if visit.position == _option(forest, derivation).end_symbol:
            out.path.fill.count -= 1
            continue
        symbol = at(tables.target.items, wide(visit.position))
        visit.position += 1
        if symbol < 0:
            _enter(forest, derivations, wide(forest.graph.tails.items[derivation.children + ~symbol]), out, vector)
            continue
        word = output_word(forest, symbol, derivation.hypothesis)
        if word != NONE:
            push(out.words, word)
            start = forest.graph.hypotheses.items[derivation.hypothesis].start
            lm_id = forest.sentence[start].lm if symbol == COPY else tables.lm_ids[symbol]
            features[vector + LM_OOV] += lm_id == UNKNOWN_ID
    features[vector + WORD_PENALTY] = PENALTY_PER_WORD * (out.words.fill.count - first_word)
    push(out.ends, out.words.fill.count)
    push(out.ends, out.steps.fill.count)
    push(out.scores, derivations[root].score)


@kernel
def read_kbest(forest: Forest, lists: Lists, goal: int, k: int, out: Readout) -> None:
    graph, derivations = forest.graph, lists.derivations.items
    lists.derivations.fill.count = lists.progress.fill.count = lists.waiting.fill.count = 0
    out.words.fill.count = out.steps.fill.count = out.features.fill.count = 0
    out.ends.fill.count = out.scores.fill.count = out.path.fill.count = 0
    clear(lists.seen)
    for hypothesis in range(goal + 1):
        _new_derivation(lists.derivations, graph, hypothesis, graph.hypotheses.items[hypothesis].edge)
        if k > 1:
            _hash_words(forest, derivations, derivations[hypothesis])
            progress = lists.progress.items[claim(lists.progress, 1)]
            progress.last, progress.popped, progress.heap = hypothesis, hypothesis, _NOT_YET
    number = goal
    for listed in range(1, k + 1):
        read_derivation(forest, derivations, number, out)
        if listed < k:
            _find_next(forest, lists, goal)
        number = wide(derivations[number].next)
        if number < 0:
            break
