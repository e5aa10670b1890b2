"""Reads rules off derivations: minimal, composed (Galley et al. 2006) and SPMT Model 1 rules (Marcu et al. 2006).

A rule is a root node and a set of `joined` nodes below it: nodes that would be variables, but are taken inside.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from decoder.grammar.rules import CLOSE, LEAF
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.reference import by_reference
from decoder.kernel.stack import Stack, claim, items_of, pop, push
from mtsys.corpus.trees import NODE
from mtsys.induce.derivations import starts_rule
from mtsys.rules.counter import (
    Counter,
    Extractor,
    LinkedText,
    Pair,
    Progress,
    add_rule,
    finish_sentence,
    pair_at,
    start_sentence,
)
from mtsys.trees.projection import Projection, prepare, unlinked_run


class Composition(NamedTuple):
    max_rules: int  # minimal rules in a composed one
    max_phrase: int  # source words of an SPMT rule's phrase; 0 for none
    keep_unary: bool  # or else join each rule whose source is a lone variable with the rule below it
    widen: int  # unaligned source words that a rule may also take in at each edge
    max_scope: int  # of a composed or SPMT rule (Hopkins and Langmead 2010); 0 for no limit


@by_reference
class ComposeScratch(NamedTuple):
    joined: Array
    chosen: Stack  # the joined nodes, in preorder
    variables: Stack
    open_nodes: Stack
    projection: Projection
    root: Array

    @staticmethod
    def of(nodes: Ragged, longest: int) -> "ComposeScratch":
        most = nodes.lengths.max() + 1
        chosen, variables, open_nodes = (Stack.of(np.int64, most) for _ in range(3))
        return ComposeScratch(
            np.zeros(most, bool), chosen, variables, open_nodes, Projection.of(longest), np.zeros(1, NODE)
        )


@helper
def _find_variables(tree: Array, root: int, scratch: ComposeScratch, keep_unary: bool) -> None:
    scratch.variables.fill.count = 0
    number = root + 1
    width = tree[root].high - tree[root].low
    while number < root + tree[root].size:
        node = tree[number]
        if starts_rule(node) and not scratch.joined[number] and (keep_unary or node.high - node.low < width):
            push(scratch.variables, number)
            number += node.size
        else:
            number += 1


@inline
def _within_scope(tree: Array, root: int, stack: Stack, max_scope: int) -> bool:
    """Say whether a rule's scope, the number of variable boundaries that no word pins down, is within the limit."""
    scope = 0
    variables = stack.items[: stack.fill.count]
    for one in variables:
        scope += (tree[one].low == tree[root].low) + (tree[one].high == tree[root].high)
        for other in variables:
            scope += tree[one].high == tree[other].low
    return scope <= max_scope or max_scope == 0


@inline
def _write_fragment(tree: Array, root: int, scratch: ComposeScratch, fragment: Stack) -> None:
    open_nodes = scratch.open_nodes
    variable = 0
    number = root + 1
    position = tree[root].start
    open_nodes.fill.count = 0
    while position < tree[root].end or open_nodes.fill.count:
        if open_nodes.fill.count and position == tree[open_nodes.items[open_nodes.fill.count - 1]].end:
            pop(open_nodes)
            push(fragment, CLOSE)
        elif number == root + tree[root].size or position < tree[number].start:
            push(fragment, LEAF)
            position += 1
        elif variable < scratch.variables.fill.count and scratch.variables.items[variable] == number:
            push(fragment, LEAF)
            variable += 1
            position = tree[number].end
            number = number + tree[number].size
        else:
            push(fragment, tree[number].label)
            push(open_nodes, number)
            number += 1


@helper
def _add(counter: Counter, pair: Pair, tree: Array, root: int, scratch: ComposeScratch, widen: int, since: int) -> None:
    """Add the rule with the current variables, unless it is among the sentence's finds from number `since` on."""
    variables = scratch.variables.items[: scratch.variables.fill.count]
    counter.holes.fill.count = 0
    for number in variables:
        counter.holes.items[claim(counter.holes, 1)] = tree[number]
    scratch.root[0] = tree[root]
    linked = scratch.projection.before_source
    length = len(pair.source)
    for before in range(unlinked_run(linked, tree[root].low - 1, -1, length, widen) + 1):
        for after in range(unlinked_run(linked, wide(tree[root].high), 1, length, widen) + 1):
            scratch.root[0].low, scratch.root[0].high = tree[root].low - before, tree[root].high + after
            _write_fragment(tree, root, scratch, counter.fragments)
            rule = add_rule(counter, pair, scratch.root[0], before + after)
            repeated = False
            for position in range(since, counter.found.fill.count):
                repeated |= counter.found.items[position] == rule
            if not repeated:
                push(counter.found, rule)


@inline
def _compose(
    counter: Counter, pair: Pair, tree: Array, root: int, scratch: ComposeScratch, limits: Composition
) -> None:
    """Add the minimal and composed rules at a root, depth-first over sets of joined nodes.

    Each set is built in preorder, so it is met once.
    """
    chosen = scratch.chosen
    after = root
    fresh = True
    while True:
        _find_variables(tree, root, scratch, limits.keep_unary)
        if fresh and (chosen.fill.count == 0 or _within_scope(tree, root, scratch.variables, limits.max_scope)):
            _add(counter, pair, tree, root, scratch, limits.widen, counter.found.fill.count)
        fresh = False
        for number in scratch.variables.items[: scratch.variables.fill.count]:
            if number > after and chosen.fill.count + 1 < limits.max_rules:
                after = number
                fresh = True
                push(chosen, number)
                break
        if not fresh:
            if chosen.fill.count == 0:
                return
            after = pop(chosen)
        scratch.joined[after] = fresh


@inline
def _is_phrase(links: Array, low: int, high: int) -> bool:
    """Say whether the source span, with links at both ends, is consistent with the word alignment."""
    start, end = 1 << 30, -1
    first_linked, last_linked = False, False
    for link in links:
        if low <= link.source < high:
            start, end = min(start, link.target), max(end, link.target)
            first_linked, last_linked = first_linked or link.source == low, last_linked or link.source == high - 1
    for link in links:
        if start <= link.target <= end and not low <= link.source < high:
            return False
    return first_linked and last_linked


@inline
def _add_spmt(
    counter: Counter, pair: Pair, tree: Array, root: int, scratch: ComposeScratch, limits: Composition, since: int
) -> None:
    """For each source phrase that this root is the lowest to cover, add the smallest rule that has all its words."""
    below = range(root + 1, root + tree[root].size)
    for low in range(tree[root].low, tree[root].high):
        covered = low  # a phrase that ends by here is covered by some lower node
        for number in below:
            covered = max(covered, tree[number].high if tree[number].low <= low else 0)
        for high in range(covered + 1, min(low + limits.max_phrase, tree[root].high) + 1):
            if _is_phrase(pair.links, low, high):
                for number in below:
                    scratch.joined[number] = tree[number].low < high and low < tree[number].high
                _find_variables(tree, root, scratch, limits.keep_unary)
                if _within_scope(tree, root, scratch.variables, limits.max_scope):
                    _add(counter, pair, tree, root, scratch, limits.widen, since)
    for number in below:
        scratch.joined[number] = False


@kernel
def _extract(
    nodes: Ragged,
    limits: Composition,
    weight: float,
    scratch: ComposeScratch,
    bitext: LinkedText,
    progress: Progress,
    counter: Counter,
) -> None:
    for sentence in range(progress.sentences, len(bitext.source.starts) - 1):
        pair = pair_at(bitext, sentence)
        tree = items_of(nodes, sentence)
        start_sentence(counter)
        prepare(scratch.projection, pair.links, len(pair.source), len(pair.target))
        scratch.chosen.fill.count = 0
        for number in range(len(tree)):
            scratch.joined[number] = False
        for root in range(len(tree)):
            if starts_rule(tree[root]):
                since = counter.found.fill.count
                _compose(counter, pair, tree, root, scratch, limits)
                if limits.max_phrase:
                    _add_spmt(counter, pair, tree, root, scratch, limits, since)
        finish_sentence(counter, sentence, weight)
        progress.sentences += 1


def derivation_extractor(limits: Composition, weight: float, nodes: Ragged, longest: int) -> Extractor:
    return partial(_extract, nodes, limits, weight, ComposeScratch.of(nodes, longest))
