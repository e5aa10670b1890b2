"""Runs the kernels that follow the search, with no search, so that another process can compile them meanwhile."""

import numpy as np

from decoder.forest.graph import EDGE, NODE, ONLY_BEST, Hypergraph
from decoder.forest.kbest import kbest
from decoder.grammar.rules import ANY, ANY_NAME, tabulate
from decoder.grammar.store import Grammar
from decoder.search.finish import finish
from decoder.search.matching import WORD
from decoder.search.options import FIRST_RULE_FEATURE, Tables


def rehearse() -> None:
    """Read the translations off a chart whose one edge copies a word."""
    grammar = Grammar.compile(tabulate([], [], [], [ANY_NAME]), {ANY: {}})
    rules = grammar.table
    weights = np.zeros(FIRST_RULE_FEATURE)
    tables = Tables(grammar.trie, rules.lhs, rules.target, rules.features, weights, np.zeros(0, np.int64))
    chart = Hypergraph(np.zeros(1, NODE), np.zeros(1, EDGE), np.zeros(0, np.int32))
    chart.edges["rule"] = len(rules) - 1
    forest = finish(tables, np.zeros(1, WORD), chart, 0, ONLY_BEST, ["word"])
    for k in (1, 2):  # a list has kernels of its own
        kbest(forest, k)
