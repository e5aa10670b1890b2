"""The rules that EXPAND chooses among: one rule left whole, or cut at a node into an upper and a lower rule.

The tree is walked once, and the source string is read once for running totals. The two rules of any source span for
the node then follow in constant time, with the same keys as `rule_at` gives them.
"""

from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, record
from decoder.kernel.hashing import SEED, Hash
from decoder.kernel.jit import inline, unsigned, wide
from mtsys.induce.sampling.base import Base, Fragment, log_p0
from mtsys.induce.sampling.rule import (
    NOTHING,
    WORD,
    Bounds,
    Scratch,
    TreePair,
    joined,
    key_of,
    log_word,
    model1_sums,
    site_of,
    variable_code,
    walk,
    word_code,
)

# Over the symbols before one: their hash and their words' log probability, as each of the two rules would have them.
TOTALS = record(
    upper_key=np.uint64, lower_key=np.uint64, upper_log=np.float64, lower_log=np.float64, terminals=np.int64
)


class Cut(NamedTuple):
    """An elementary tree, and its parts above and below one of its nodes."""

    whole: Fragment
    upper: Fragment
    lower: Fragment
    before: Fragment  # what precedes the node, so `before.variables` is the number that the node has as a variable
    upper_label: int
    lower_label: int


@inline
def cut_at(pair: TreePair, scratch: Scratch, root: int, node: int) -> Cut:
    """Cut the elementary tree of `root` at a node. It reaches below the node, whether or not that has a span."""
    tree = pair.tree
    before = walk(pair, scratch, root, root, node, NOTHING)
    lower = walk(pair, scratch, node, node, node + tree[node].size, before)
    so_far = joined(scratch, before, lower)
    after = walk(pair, scratch, root, node + tree[node].size, root + tree[root].size, so_far)
    upper = joined(scratch, joined(scratch, before, site_of(tree[node])), after)
    return Cut(joined(scratch, so_far, after), upper, lower, before, wide(tree[root].label), wide(tree[node].label))


@inline
def is_lower(cut: Cut, variable: int) -> bool:
    """Tell whether a variable of the whole rule is below the cut."""
    return (cut.before.variables <= variable) & (variable < cut.before.variables + cut.lower.variables)


@inline
def hash_symbols(pair: TreePair, scratch: Scratch, cut: Cut, count: int, totals: Array) -> Hash:
    """Keep running hashes of the `count` symbols just spelt, and return the whole rule's hash."""
    whole_key = upper_key = lower_key = np.uint64(0)
    for index in range(count):
        symbol = scratch.symbols[index]
        if symbol.variable == WORD:
            in_whole = in_upper = in_lower = word_code(pair, symbol.position)
        else:  # in the upper rule, one variable stands for all those of the lower
            follows = symbol.variable >= cut.before.variables
            in_whole = variable_code(symbol.variable)
            in_upper = variable_code(symbol.variable - follows * (cut.lower.variables - 1))
            in_lower = variable_code(symbol.variable - cut.before.variables)
        whole_key = whole_key * SEED + in_whole
        upper_key = upper_key * SEED + in_upper
        lower_key = lower_key * SEED + in_lower
        totals[index + 1].upper_key = upper_key
        totals[index + 1].lower_key = lower_key
    return key_of(cut.whole, whole_key)


@inline
def weigh_words(
    pair: TreePair, base: Base, scratch: Scratch, cut: Cut, count: int, reach: Bounds, totals: Array
) -> float:
    """Keep running totals of those symbols' word probabilities, and return the whole rule's log P0.

    `reach` has the symbols that the lower rule could ever take.
    """
    whole_log = 0.0
    upper_log = 0.0
    lower_log = 0.0
    terminals = 0
    lower_words = Bounds(cut.before.words, cut.before.words + cut.lower.words)
    for index in range(count):
        symbol = scratch.symbols[index]
        if symbol.variable == WORD:
            above, below = model1_sums(pair, scratch, symbol.position, cut.whole.words, lower_words)
            whole_log += log_word(pair, base, symbol.position, above + below, cut.whole.words)
            upper_log += log_word(pair, base, symbol.position, above, cut.upper.words)
            if reach.first <= index < reach.end:
                lower_log += log_word(pair, base, symbol.position, below, cut.lower.words)
            terminals += 1
        total = totals[index + 1]
        total.upper_log = upper_log
        total.lower_log = lower_log
        total.terminals = terminals
    return log_p0(base, cut.whole, whole_log, terminals)


@inline
def two_keys(scratch: Scratch, cut: Cut, totals: Array, count: int, span: Any) -> tuple[Hash, Hash]:
    """Return the upper and the lower rule's hashes, if the node has the symbols from `span.first` up to `span.end`."""
    before = totals[unsigned(span.first)]
    after = totals[unsigned(span.end)]
    whole = totals[unsigned(count)]
    with_gap = before.upper_key * SEED + variable_code(cut.before.variables)
    upper = whole.upper_key + (with_gap - after.upper_key) * scratch.powers[unsigned(count - span.end)]
    lower = after.lower_key - before.lower_key * scratch.powers[unsigned(span.end - span.first)]
    return key_of(cut.upper, upper), key_of(cut.lower, lower)


@inline
def two_bases(base: Base, cut: Cut, totals: Array, count: int, span: Any) -> tuple[float, float]:
    """Return log P0 of the same two rules."""
    before = totals[unsigned(span.first)]
    after = totals[unsigned(span.end)]
    whole = totals[unsigned(count)]
    terminals = after.terminals - before.terminals
    upper_words = whole.upper_log - after.upper_log + before.upper_log
    upper = log_p0(base, cut.upper, upper_words, whole.terminals - terminals)
    return upper, log_p0(base, cut.lower, after.lower_log - before.lower_log, terminals)
