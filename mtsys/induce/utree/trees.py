"""Binary trees labelled by the classes of their boundary words (section 3), in preorder under a TOP node."""

import math
from typing import Any, NamedTuple

from decoder.grammar.rules import ANY_NAME
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import mix
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.stack import items_of
from mtsys.corpus.trees import TOP, TOP_NAME
from mtsys.induce.sampling.draws import uniform
from mtsys.trees.projection import Projection, mark_frontier, prepare

ROOT = 1  # the node over all the words

_FIRST_LABEL = 2


class Targets(NamedTuple):
    words: Ragged
    classes: Ragged
    links: Ragged
    source_lengths: Array
    class_count: int
    log_word: float  # of a uniform draw from the vocabulary
    attach_lowest: bool


class Target(NamedTuple):
    words: Array
    classes: Array
    source_length: int
    class_count: int
    log_word: float
    attach_lowest: bool
    projection: Projection


def label_names(classes: list[str]) -> list[str]:
    pairs = [f"{first}{joiner}{last}" for joiner in ("+", "...") for first in classes for last in classes]
    return [ANY_NAME, TOP_NAME, *classes, *pairs]


@inline
def target_at(targets: Targets, projection: Projection, sentence: int) -> Target:
    words = items_of(targets.words, sentence)
    classes = items_of(targets.classes, sentence)
    length = targets.source_lengths[sentence]
    prepare(projection, items_of(targets.links, sentence), length, len(words))
    return Target(words, classes, length, targets.class_count, targets.log_word, targets.attach_lowest, projection)


@helper
def set_span(target: Target, node: Any, target_start: int, target_end: int) -> None:
    """Everything about a node follows from the words that it covers."""
    count, first, last = target.class_count, target.classes[target_start], target.classes[target_end - 1]
    label = (
        first
        if target_end - target_start == 1
        else count + ((target_end - target_start > 2) * count + first) * count + last
    )
    node.label, node.start, node.end, node.size = (
        _FIRST_LABEL + label,
        target_start,
        target_end,
        2 * (target_end - target_start) - 1,
    )
    mark_frontier(target.projection, node, target.source_length, target.attach_lowest)


@helper
def set_production(target: Target, tree: Array, productions: Array, number: int) -> None:
    """Section 4.1: a child of a multi-word node costs the choice of its type, and of a class unless it is one word."""
    node, production = tree[number], productions[number]
    production.code, production.log_prob = mix(node.label, node.size == 1), 0.0
    if node.size == 1:
        production.code, production.log_prob = mix(production.code, target.words[node.start]), target.log_word
    elif node.size > 3 or number < ROOT:
        left = tree[number + 1].size
        children, phrases = (1, 2) if number < ROOT else (2, (left > 1) + (node.size - 1 - left > 1))
        production.log_prob = -children * math.log(3) - phrases * math.log(target.class_count)


@kernel
def grow_random_trees(targets: Targets, projection: Projection, nodes: Ragged, rng: Array) -> None:
    """Split each span at a uniformly drawn point (section 5.1)."""
    for sentence in range(len(nodes.starts) - 1):
        target, tree = target_at(targets, projection, sentence), items_of(nodes, sentence)
        set_span(target, tree[ROOT], wide(0), len(target.words))
        tree[0].label, tree[0].end, tree[0].size = TOP, len(target.words), len(tree)
        tree[ROOT].low, tree[ROOT].high, tree[0].high = 0, target.source_length, target.source_length
        for number in range(ROOT, len(tree)):
            target_start, target_end = wide(tree[number].start), wide(tree[number].end)
            if target_end - target_start > 1:
                middle = target_start + 1 + int(uniform(rng) * (target_end - target_start - 1))
                set_span(target, tree[number + 1], target_start, middle)
                set_span(target, tree[number + 2 * (middle - target_start)], middle, target_end)


@kernel
def set_productions(targets: Targets, projection: Projection, nodes: Ragged, productions: Ragged) -> None:
    for sentence in range(len(nodes.starts) - 1):
        target, tree = target_at(targets, projection, sentence), items_of(nodes, sentence)
        for number in range(len(tree)):
            set_production(target, tree, items_of(productions, sentence), number)
