"""Adds a user's features of rules to a finished grammar, as further columns of its table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from decoder.grammar.store import Grammar
from decoder.grammar.table import Numbers
from decoder.kernel.spill import blocks
from decoder.search.options import BUILT_IN_FEATURES
from mtsys.induce.plugin import OwnFeature
from mtsys.machine.progress import track
from mtsys.rules.view import rules_in

_RULES_AT_ONCE = 2000  # as Python objects


def with_own_features(grammar: Grammar, features: Sequence[OwnFeature]) -> Grammar:
    """Return the grammar with a column for each feature. The decoder's own rules, for glue and unknown words, get 0."""
    table = grammar.table
    rows = np.arange(len(grammar.table))
    names = list(table.feature_names)
    known = len(table.feature_names)
    for each in features:
        each.check_name([*BUILT_IN_FEATURES, *names])
        names.append(each.name)
    values = np.zeros((len(table), len(names)), np.float32)
    for part in blocks(len(table)):
        values[part, :known] = table.features.take(rows[part], known)
    parts = np.array_split(rows[: grammar.size], grammar.size // _RULES_AT_ONCE + 1)
    for numbers in track(parts, "Features of rules", len(parts)):
        rules = list(rules_in(grammar.take(numbers)))
        values[numbers, known:] = np.transpose([each.values(rules) for each in features])
    return replace(grammar, table=replace(table, feature_names=names, features=Numbers.of(values, rows)))
