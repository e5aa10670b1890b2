"""The beam biparser of Saers, Nivre and Wu (2009), with the expected rule counts and the best tree of each pair.

The beam keeps the likeliest bispans of each size. Biterminals themselves are never pruned.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.hashing import MISSING, Index, lookup, mix, setdefault
from decoder.kernel.heap import HEAP, heap_pop, heap_push
from decoder.kernel.jit import helper, inline, kernel, wide
from decoder.kernel.stack import Stack, claim, items_of, push, reserve, row, with_room
from decoder.kernel.threads import ordered_map
from mtsys.induce.mdl_itg.chart import NONE, BiparseChart, begin, bispan_at, settle, write_tree
from mtsys.induce.mdl_itg.rule_set import FIRST_BITERMINAL, RULE, HashedText, ItgTable, Sides, string_key

_SHARDS = 8  # fixed, so that sums are rounded the same way on any number of threads
_WIDENINGS = 3  # a pair that the beam loses is tried again this many times, with four times the width each time
# Every parse of a pair has all its words, so a factor for each word changes no posterior. It prevents underflow.
_WORD_FACTOR = 100.0
_LARGEST_FACTOR = 1e280
_SMALLEST = 1e-250  # a long pair that scores less is tried again,
_RESCUE = 1e200  # with factors whose product is this much larger
_NEXT, _END = range(2)  # the entries of `todo`, a range of pairs
_LEAST_POSTERIOR = 0.02  # of a constituent that is listed
_STRING = record(key=np.uint64, start=np.int32, end=np.int32)


class ItgModel(NamedTuple):
    table: ItgTable
    strings: tuple[Index, Index]  # the source and target sides of the biterminals
    beam: int
    longest: int  # side of a constituent to list


class BiparseWork(NamedTuple):
    chart: BiparseChart
    strings: tuple[Stack, Stack]  # those of the model that the pair has
    heap: Stack
    settled: Stack
    constituents: Stack


class Parses(NamedTuple):
    counts: Array  # expected, by rule
    log_probs: Array  # by pair; minus infinity if it has no parse
    trees: Ragged
    constituents: Array  # as rules, with the expected number of times that their words are one


@kernel
def _index_strings(rules: Array, sides: Sides, strings: tuple[Index, Index]) -> None:
    for rule in rules[FIRST_BITERMINAL:]:
        setdefault(strings[0], string_key(sides[0], rule.source, rule.sources), 0)
        setdefault(strings[1], string_key(sides[1], rule.target, rule.targets), 0)


@inline
def _find_strings(side: HashedText, sentence: int, known: Index, found: Stack) -> int:
    """List the sentence's substrings that some biterminal has, and return the sentence's length."""
    first, last = row(side.words, sentence)
    found.fill.count = 0
    for start in range(first, last + 1):
        for end in range(start, last + 1):
            key = string_key(side, start, end - start)
            if lookup(known, key) != MISSING:
                string = found.items[claim(found, 1)]
                string.key = key
                string.start, string.end = start - first, end - first
    return last - first


@inline
def _add_biterminals(model: ItgModel, work: BiparseWork, factor: float) -> None:
    """Put in the chart every bispan whose words are a biterminal."""
    for source in work.strings[0].items[: work.strings[0].fill.count]:
        for target in work.strings[1].items[: work.strings[1].fill.count]:
            rule = lookup(model.table.numbers, mix(source.key, target.key))
            if rule != MISSING:
                number = bispan_at(
                    work.chart, wide(source.start), wide(source.end), wide(target.start), wide(target.end)
                )
                bispan = work.chart.bispans.items[number]
                bispan.label = rule
                bispan.inside = bispan.best = _leaf_weight(model.table.rules.items, bispan, factor)


@inline
def _leaf_weight(rules: Array, bispan: Any, factor: float) -> float:
    return rules[bispan.label].probability * factor ** (
        bispan.source_end - bispan.source_start + bispan.target_end - bispan.target_start
    )


@inline
def _sum_splits(chart: BiparseChart, rules: Array, bispan: Any) -> None:
    """Add a bispan's splits to its inside score, and note the best."""
    number = bispan.split
    while number != NONE:
        split = chart.splits.items[number]
        first = chart.bispans.items[split.first]
        second = chart.bispans.items[split.second]
        bispan.inside += rules[split.inverted].probability * first.inside * second.inside
        best = rules[split.inverted].probability * first.best * second.best
        if best > bispan.best:
            bispan.best = best
            bispan.choice = number
        number = split.next


@helper
def _inside(
    model: ItgModel, work: BiparseWork, source_length: int, target_length: int, factor: float, beam: int
) -> int:
    """Compute the inside scores, smallest bispans first, and return the number of the one that is the whole pair."""
    chart = work.chart
    bispans = work.chart.bispans.items
    begin(chart, source_length, target_length)
    _add_biterminals(model, work, factor)
    work.settled.fill.count = 0
    for size in range(1, source_length + target_length + 1):
        first = work.settled.fill.count
        number = wide(chart.by_size[size])
        work.heap.fill.count = 0
        while number != NONE:
            _sum_splits(chart, model.table.rules.items, bispans[number])
            if bispans[number].label == NONE:
                heap_push(work.heap, bispans[number].inside, number)
            else:
                push(work.settled, number)
            number = wide(bispans[number].next)
        for _ in range(min(beam, work.heap.fill.count)):
            push(work.settled, heap_pop(work.heap))
        for number in work.settled.items[first : work.settled.fill.count]:
            settle(chart, number)
    return bispan_at(chart, wide(0), source_length, wide(0), target_length)


@inline
def _outside(model: ItgModel, work: BiparseWork, root: int, factor: float, counts: Array) -> None:
    """Compute the outside scores, and add each rule's expected uses to `counts`.

    The scores are divided by the pair's probability, so that inside times outside is a posterior.
    """
    bispans = work.chart.bispans.items
    rules = model.table.rules.items
    bispans[root].outside = 1 / bispans[root].inside
    for position in range(work.settled.fill.count - 1, -1, -1):
        bispan = bispans[work.settled.items[position]]
        if bispan.label != NONE and bispan.outside:
            counts[bispan.label] += bispan.outside * _leaf_weight(rules, bispan, factor)
        number = bispan.split if bispan.outside else NONE
        while number != NONE:
            split = work.chart.splits.items[number]
            first = bispans[split.first]
            second = bispans[split.second]
            above = bispan.outside * rules[split.inverted].probability
            first.outside += above * second.inside
            second.outside += above * first.inside
            counts[split.inverted] += above * first.inside * second.inside
            number = split.next


@inline
def _list_constituents(model: ItgModel, sides: Sides, work: BiparseWork, sentence: int) -> None:
    """List the pair's likely bispans as rules."""
    for number in work.settled.items[: work.settled.fill.count]:
        bispan = work.chart.bispans.items[number]
        source_length, target_length = bispan.source_end - bispan.source_start, bispan.target_end - bispan.target_start
        posterior = bispan.inside * bispan.outside
        if 0 < source_length <= model.longest and 0 < target_length <= model.longest and posterior >= _LEAST_POSTERIOR:
            rule = work.constituents.items[claim(work.constituents, 1)]
            rule.source = sides[0].words.starts[sentence] + bispan.source_start
            rule.sources = source_length
            rule.target = sides[1].words.starts[sentence] + bispan.target_start
            rule.targets = target_length
            rule.probability = rule.uses = posterior


@kernel
def _biparse(model: ItgModel, sides: Sides, work: BiparseWork, parses: Parses, todo: Array) -> None:
    """Parse a range of pairs. Try a pair again if the beam loses it, or if its score underflows."""
    for sentence in range(todo[_NEXT], todo[_END]):
        todo[_NEXT] = sentence
        source_length = _find_strings(sides[0], sentence, model.strings[0], work.strings[0])
        target_length = _find_strings(sides[1], sentence, model.strings[1], work.strings[1])
        factor = min(_WORD_FACTOR, _LARGEST_FACTOR ** (1 / (source_length + target_length)))
        tree = items_of(parses.trees, sentence)
        tree[0].size = 0
        parses.log_probs[sentence] = -np.inf
        for widening in range(_WIDENINGS + 1):
            root = _inside(model, work, source_length, target_length, factor, model.beam * 4**widening)
            whole = work.chart.bispans.items[root]
            if whole.best > _SMALLEST and whole.inside < np.inf:
                reserve(work.constituents, work.settled.fill.count)  # a second try would count the pair twice
                write_tree(work.chart, root, tree)
                _outside(model, work, root, factor, parses.counts)
                _list_constituents(model, sides, work, sentence)
                parses.log_probs[sentence] = math.log(whole.inside) - (source_length + target_length) * math.log(factor)
                break
            if whole.split != NONE:  # it has a parse, whose score underflowed
                factor *= _RESCUE ** (1 / (source_length + target_length))


def _parse_shard(model: ItgModel, sides: Sides, parses: Parses, todo: Array) -> Parses:
    """Parse a range of pairs, into counts and constituents of its own."""
    own = parses._replace(counts=np.zeros(len(parses.counts)))
    chart = BiparseChart.of(int(max(side.words.lengths.max() for side in sides)))
    work = BiparseWork(
        chart, (Stack.of(_STRING), Stack.of(_STRING)), Stack.of(HEAP), Stack.of(np.int64), Stack.of(RULE)
    )
    work = with_room(work, lambda work: _biparse(model, sides, work, own, todo))
    return own._replace(constituents=work.constituents.used)


def biparse(table: ItgTable, sides: Sides, beam: int, trees: Ragged, jobs: int = 1, longest: int = 0) -> Parses:
    """Take section 4's expectation step, and write each pair's best tree into `trees`. A beam of 0 prunes nothing.

    It also lists the likely constituents that have from 1 to `longest` words on each side.
    """
    rules = table.rules.used
    model = ItgModel(table, (Index.of(len(rules)), Index.of(len(rules))), beam or 1 << 40, longest)
    _index_strings(rules, sides, model.strings)
    parses = Parses(np.zeros(len(rules)), np.zeros(trees.rows), trees, np.zeros(0, RULE))
    bounds = np.linspace(0, trees.rows, _SHARDS + 1)
    constituents = []
    shards = [bounds[shard : shard + 2].astype(np.int64) for shard in range(_SHARDS)]
    for shard in ordered_map(partial(_parse_shard, model, sides, parses), shards, jobs):
        parses.counts[:] += shard.counts
        constituents.append(shard.constituents)
    return parses._replace(constituents=np.concatenate(constituents, dtype=RULE))
