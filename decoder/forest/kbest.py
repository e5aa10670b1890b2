"""The k best distinct translations in a forest: Algorithm 3 of Huang and Chiang (2005), without recursion.

Each node lists its derivations lazily, best first, and skips any whose words it has listed already.
Derivation number e is the best one that edge e tops.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.forest.forest import VARIABLE, Forest
from decoder.forest.graph import NONE, GrowingPaths, Hypergraph, Paths, forget, write_best_path
from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import SEED, Index, clear, mix, setdefault
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.stack import Stack, claim, pop, push, row, with_room
from decoder.translation import Hypothesis

_NOT_YET = -2
_ROOM_A_PATH = 64

# `children` locates one derivation for each tail. `next` is the node's next best.
# The words hash to a polynomial, `digest`, and `power` is its base to their number. Candidates wait in a skew heap.
_DERIVATION = record(
    score=np.float64,
    digest=np.uint64,
    power=np.uint64,
    edge=np.int32,
    children=np.int32,
    axis=np.int32,
    next=np.int32,
    heap_left=np.int32,
    heap_right=np.int32,
)
# `last` is a node's latest listed derivation, and `popped` its latest candidate, whose successors are due.
_PROGRESS = record(last=np.int32, popped=np.int32, heap=np.int32)


class _Lists(NamedTuple):
    derivations: Stack
    children: Stack
    progress: Array  # by node
    seen: Index
    waiting: Stack  # scratch


@inline
def _hash_words(targets: Ragged, lists: _Lists, derivation: Any) -> None:
    digest, power = np.uint64(0), np.uint64(1)
    child = wide(derivation.children)
    for position in range(*row(targets, wide(derivation.edge))):
        if targets.items[position] == VARIABLE:
            part = lists.derivations.items[lists.children.items[child]]
            digest, power = digest * part.power + part.digest, power * part.power
            child += 1
        else:
            digest, power = digest * SEED + mix(SEED, targets.items[position]), power * SEED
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
        parent = one
        one = wide(nodes[one].heap_right)
        nodes[parent].heap_right = nodes[parent].heap_left
    return root


@inline
def _new_derivation(lists: _Lists, edge: int, score: float, children: int, axis: int) -> int:
    number = claim(lists.derivations, 1)
    derivation = lists.derivations.items[number]
    derivation.edge = edge
    derivation.score = score
    derivation.children = children
    derivation.axis = axis
    derivation.next = _NOT_YET
    derivation.heap_left, derivation.heap_right = NONE, NONE
    return number


@inline
def _begin(graph: Hypergraph, targets: Ragged, lists: _Lists) -> None:
    """List each node's best derivation, and queue those of its other edges."""
    lists.derivations.fill.count = lists.children.fill.count = lists.waiting.fill.count = 0
    clear(lists.seen)
    for node in graph.tails:
        push(lists.children, graph.nodes[node].edge)
    for node in range(len(graph.nodes)):
        progress = lists.progress[node]
        progress.last = graph.nodes[node].edge
        progress.popped = graph.nodes[node].edge
        progress.heap = NONE
    for number in range(len(graph.edges)):
        edge = graph.edges[number]
        progress = lists.progress[edge.head]
        _new_derivation(lists, number, edge.score, wide(edge.tails), 0)
        if number == progress.last:
            _hash_words(targets, lists, lists.derivations.items[number])
            setdefault(lists.seen, mix(lists.derivations.items[number].digest, edge.head), number)
        else:
            progress.heap = _meld(lists.derivations.items, wide(progress.heap), number)


@inline
def _queue_successors(lists: _Lists, progress: Any, arity: int) -> None:
    derivations = lists.derivations.items
    children = lists.children.items
    popped = derivations[progress.popped]
    for axis in range(popped.axis, arity):
        part = derivations[children[popped.children + axis]]
        if part.next != NONE:
            first = claim(lists.children, arity)
            score = popped.score - part.score + derivations[part.next].score
            for other in range(arity):
                children[first + other] = part.next if other == axis else children[popped.children + other]
            successor = _new_derivation(lists, wide(popped.edge), score, first, axis)
            progress.heap = _meld(derivations, wide(progress.heap), successor)


@inline
def _find_next(graph: Hypergraph, targets: Ragged, lists: _Lists) -> None:
    """List one more derivation of the goal, or mark its list as finished. Nodes below it may have to do so first."""
    derivations = lists.derivations.items
    waiting = lists.waiting
    push(waiting, len(graph.nodes) - 1)
    while waiting.fill.count:
        node = waiting.items[waiting.fill.count - 1]
        depth = waiting.fill.count
        progress = lists.progress[node]
        popped = derivations[progress.popped]
        arity = wide(graph.edges[popped.edge].arity)
        for axis in range(popped.axis, arity):
            part = derivations[lists.children.items[popped.children + axis]]
            if part.next == _NOT_YET:
                push(waiting, graph.edges[part.edge].head)
        if waiting.fill.count > depth:
            continue
        _queue_successors(lists, progress, arity)

        number = progress.heap
        if number != NONE:
            best = derivations[number]
            progress.popped = number
            progress.heap = _meld(derivations, wide(best.heap_left), wide(best.heap_right))
            _hash_words(targets, lists, best)
            if setdefault(lists.seen, mix(best.digest, node), number) != number:
                continue
        derivations[progress.last].next = number
        progress.last = number
        pop(waiting)


@inline
def _add_path(graph: Hypergraph, lists: _Lists, root: int, paths: GrowingPaths) -> None:
    push(lists.waiting, root)
    while lists.waiting.fill.count:
        derivation = lists.derivations.items[pop(lists.waiting)]
        push(paths.edges, derivation.edge)
        for position in range(graph.edges[derivation.edge].arity - 1, -1, -1):
            push(lists.waiting, lists.children.items[derivation.children + position])
    push(paths.ends, paths.edges.fill.count)
    push(paths.scores, lists.derivations.items[root].score)


@kernel
def _kbest(graph: Hypergraph, targets: Ragged, lists: _Lists, k: int, paths: GrowingPaths) -> None:
    forget(paths)
    _begin(graph, targets, lists)
    number = wide(graph.nodes[-1].edge)
    while number >= 0:
        _add_path(graph, lists, number, paths)
        if paths.ends.fill.count < k:
            _find_next(graph, targets, lists)
        number = wide(lists.derivations.items[number].next)


@kernel
def _best(graph: Hypergraph, path: Array) -> int:
    return write_best_path(graph, graph.nodes["edge"], path)


def best_paths(forest: Forest, k: int) -> Paths:
    """Return the derivations of the k best distinct translations, best first."""
    graph = forest.graph
    room = min(k, 1 << 12) * _ROOM_A_PATH
    if k == 1:
        length = _best(graph, path := np.empty(len(graph.nodes), np.int32))
        return Paths(Ragged(path[:length], np.array([0, length])), graph.nodes["score"][-1:])
    derivations = Stack.of(_DERIVATION, len(graph.edges) + room)
    children = Stack.of(np.int32, len(graph.tails) + room)
    progress = np.empty(len(graph.nodes), _PROGRESS)
    seen = Index.of(len(graph.nodes) + room)
    work = _Lists(derivations, children, progress, seen, Stack.of(np.int64, room)), GrowingPaths.empty(room)
    _, paths = with_room(work, lambda work: _kbest(graph, forest.targets, work[0], k, work[1]))
    return paths.so_far()


def kbest(forest: Forest, k: int) -> list[Hypothesis]:
    """Return up to k distinct translations, best first, and never none."""
    return forest.translations(best_paths(forest, k))
