"""What may be built over a span, which is the same for the search and for forced decoding. See also constraints.py."""

from decoder.grammar.rules import UNKNOWN_WORD
from decoder.grammar.trie import NO_NODE, ROOT, Trie, child, filters_of, rules_at
from decoder.kernel.arrays import Array
from decoder.kernel.jit import helper, inline
from decoder.kernel.packed import at
from decoder.kernel.stack import claim
from decoder.search.chart import GrowingGraph
from decoder.search.limits import Limits
from decoder.search.options import Tables


@inline
def may_fill(sentence: Array, start: int, end: int, limits: Limits) -> bool:
    """Say whether a span may have hypotheses. It may not if it is too long, or holds only a part of a zone."""
    longest = limits.marked_span if start == 0 and limits.marked_span else limits.span
    if end > min(sentence[start].reach, start + longest):
        return False
    inner_zone_end = 0
    for position in range(start + 1, end):
        inner_zone_end = max(inner_zone_end, sentence[position].zone_end)
    return inner_zone_end <= end


@inline
def only_glues(sentence: Array, start: int, end: int) -> bool:
    """Say whether only glue applies to a span, as it does from a zone's first word.

    Glue cannot reorder, so the zone's ends stay its ends.
    """
    return start + 1 < end <= sentence[start].zone_end


@inline
def is_zone(sentence: Array, start: int, end: int) -> bool:
    return start + 1 < end == sentence[start].zone_end


@inline
def may_copy(trie: Trie, sentence: Array, start: int, end: int, limits: Limits) -> bool:
    """Say whether a span is one word that may be copied to the output."""
    if end > start + 1 or (limits.marked_span and (start == 0 or end == len(sentence) - 1)):
        return False
    node = child(trie, ROOT, sentence[start].source)
    return limits.copy_known_words or node == NO_NODE or not filters_of(trie, node).has_rules


@helper
def label_zone(tables: Tables, graph: GrowingGraph, first: int, first_edge: int) -> None:
    """Give the hypotheses from `first` on each label of an unknown word, so that rules can move the whole zone."""
    trie = tables.trie
    hypotheses = graph.hypotheses.items
    edges = graph.edges.items
    count, edge_count = graph.hypotheses.fill.count - first, graph.edges.fill.count - first_edge
    first_rule, end_rule = rules_at(trie, child(trie, ROOT, UNKNOWN_WORD))
    for position in range(first_rule, end_rule):
        shift = edge_shift = 0
        if position > first_rule:  # each further label takes a copy of the hypotheses and their edges
            shift, edge_shift = claim(graph.hypotheses, count) - first, claim(graph.edges, edge_count) - first_edge
        for number in range(first + shift, first + shift + count):
            hypotheses[number] = hypotheses[number - shift]
            hypotheses[number].label = at(tables.lhs, at(trie.rules, position))
            hypotheses[number].edge += edge_shift
        for number in range(first_edge + edge_shift, first_edge + edge_shift + edge_count):
            edges[number] = edges[number - edge_shift]
            edges[number].head += shift
