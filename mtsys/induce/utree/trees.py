"""Binary trees labelled by the classes of their boundary words (section 3), in preorder under a TOP node."""

from typing import Any, NamedTuple

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import mix
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.stack import items_of
from mtsys.corpus.trees import TOP
from mtsys.induce.derivations import target_span
from mtsys.induce.sampling.draws import uniform
from mtsys.induce.utree.model import label_of, log_children
from mtsys.trees.projection import Projection, mark_frontier, prepare

ROOT = 1  # the node over all the words


class Targets(NamedTuple):
    """The target sentences with their classes and links, which sampling never changes."""

    words: Ragged
    classes: Ragged
    links: Ragged
    source_lengths: Array
    class_count: int
    log_word: float  # of a uniform draw from the vocabulary
    attach_lowest: bool


class Target(NamedTuple):
    """One sentence of `Targets`."""

    words: Array
    classes: Array
    source_length: int
    class_count: int
    log_word: float
    attach_lowest: bool
    projection: Projection


@inline
def target_at(targets: Targets, projection: Projection, sentence: int) -> Target:
    """Return one target sentence, with its links made ready for projecting spans."""
    words = items_of(targets.words, sentence)
    classes = items_of(targets.classes, sentence)
    length = targets.source_lengths[sentence]
    prepare(projection, items_of(targets.links, sentence), length, len(words))
    return Target(words, classes, length, targets.class_count, targets.log_word, targets.attach_lowest, projection)


@helper
def set_span(target: Target, node: Any, target_start: int, target_end: int) -> None:
    """Give a node its target words, and the label, the size and the source span that follow from them."""
    words = target_end - target_start
    node.label = label_of(target.classes[target_start], target.classes[target_end - 1], words, target.class_count)
    node.start, node.end = target_start, target_end
    node.size = 2 * words - 1
    mark_frontier(target.projection, node, target.source_length, target.attach_lowest)


@helper
def set_production(target: Target, tree: Array, productions: Array, number: int) -> None:
    """Give a node's production its hash, and its log probability under section 4.1."""
    node = tree[number]
    production = productions[number]
    production.code = mix(node.label, node.size == 1)
    if node.size == 1:  # a preterminal draws its word
        production.code = mix(production.code, target.words[node.start])
        production.log_prob = target.log_word
    elif number < ROOT:  # TOP has one child, and fixes neither of its classes
        production.log_prob = log_children(1, 2, target.class_count)
    elif node.size == 3:  # the label of a two-word node fixes both its children
        production.log_prob = 0.0
    else:
        left_size = tree[number + 1].size
        right_size = node.size - 1 - left_size
        production.log_prob = log_children(2, (left_size > 1) + (right_size > 1), target.class_count)


@kernel
def grow_random_trees(targets: Targets, projection: Projection, nodes: Ragged, rng: Array) -> None:
    """Make the starting trees, by splitting each span at a uniformly drawn point (section 5.1)."""
    for sentence in range(len(nodes.starts) - 1):
        target = target_at(targets, projection, sentence)
        tree = items_of(nodes, sentence)
        set_span(target, tree[ROOT], wide(0), len(target.words))
        tree[0].label = TOP
        tree[0].end = len(target.words)
        tree[0].size = len(tree)
        tree[ROOT].low, tree[ROOT].high = 0, target.source_length  # the root always starts a rule
        tree[0].high = target.source_length
        for number in range(ROOT, len(tree)):
            target_start, target_end = target_span(tree[number])
            if target_end - target_start > 1:
                middle = target_start + 1 + int(uniform(rng) * (target_end - target_start - 1))
                set_span(target, tree[number + 1], target_start, middle)
                set_span(target, tree[number + 2 * (middle - target_start)], middle, target_end)


@kernel
def set_productions(targets: Targets, projection: Projection, nodes: Ragged, productions: Ragged) -> None:
    """Apply `set_production` to every node of the corpus."""
    for sentence in range(len(nodes.starts) - 1):
        target = target_at(targets, projection, sentence)
        tree = items_of(nodes, sentence)
        for number in range(len(tree)):
            set_production(target, tree, items_of(productions, sentence), number)
