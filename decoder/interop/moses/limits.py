"""Moses sets its limits for each rule table, and the search has one of each. This module reconciles the two."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from decoder.grammar.rules import SENTENCE_END, SENTENCE_START, Rules, taken
from decoder.interop.moses.config import Config
from decoder.interop.reading import ranks
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import hash_rows
from decoder.kernel.jit import kernel, wide
from decoder.kernel.spill import blocks
from decoder.kernel.stack import items_of, with_room
from decoder.lm.provider import BEGIN, END, UNKNOWN_ID, LanguageModel
from decoder.lm.rest_costs import NO_REST_COSTS
from decoder.lm.state import EMPTY, Scorer, append, reset
from decoder.search.chart import MAX_WORDS
from decoder.search.options import BUILT_IN_FEATURES, LM, LM_OOV
from decoder.search.parse import UNLIMITED

_DEFAULT_SPAN, _DEFAULT_TABLE_LIMIT = 20, 20  # Moses'
_VARIABLE = -1


def glue_rules(rules: Rules, marker: int) -> Array:
    """Mark the rules that apply only from the first marker.

    They start with it, or with a label that only such rules make.
    """
    firsts = rules.source.items[rules.source.starts[:-1]]
    labels = np.unique(rules.lhs[firsts == marker])
    while True:  # the labels that can start with the marker
        glue = (firsts == marker) | np.isin(~firsts, labels)
        if len(more := np.unique(rules.lhs[glue])) == len(labels):
            break
        labels = more
    while True:  # less those that can also start elsewhere
        if len(fewer := np.setdiff1d(labels, rules.lhs[~glue])) == len(labels):
            return glue
        labels = fewer
        glue = (firsts == marker) | np.isin(~firsts, fewer)


def span_limits(config: Config, rules: Rules, tables: Array, glue: Array, overridden: bool) -> tuple[int, int]:
    """Return the longest span of an ordinary rule, and that of glue. `tables` has the table of each rule."""
    written = config.numbers("max-chart-span") + [_DEFAULT_SPAN] * len(config.tables)
    spans = np.array([min(span or MAX_WORDS, MAX_WORDS) for span in written])[tables]
    reach = np.where(rules.source.sums(rules.source.items < 0) > 0, MAX_WORDS, rules.source.lengths)
    ordinary, marked = (int(np.minimum(spans, reach)[kind].max(initial=0)) for kind in (~glue, glue))
    overreaching = np.minimum(reach, np.where(glue, marked, 0 if overridden else ordinary)) > spans
    if overreaching.any():
        rule = overreaching.argmax()
        raise config.tables[tables[rule]].line.refusal(
            f"[max-chart-span] gives this table {spans[rule]} words and another {marked if glue[rule] else ordinary}, "
            "but mtsys has one limit for glue and one for all other rules",
            "Make them equal",
        )
    return max(ordinary, 1), marked


@kernel
def _score_runs(scorer: Scorer, targets: Ragged, begin: int, scores: Array) -> None:
    """Sum the log probabilities of each rule's runs of words, each run scored on its own."""
    reset(scorer)
    for rule in range(len(scores)):
        scores[rule] = 0.0
        left, right = wide(EMPTY), wide(EMPTY)
        for word in items_of(targets, rule):
            if word == _VARIABLE:
                left = right = wide(EMPTY)
            else:
                log_prob, left, right = append(scorer, left, right, word)
                scores[rule] += log_prob if word != begin else 0.0


def _estimates(rules: Rules, lm: LanguageModel, weights: Mapping[str, float]) -> Array:
    """Return the score by which Moses ranks each rule among the translations of its source side."""
    symbols = rules.target.items
    ids = np.append(lm.word_ids(rules.target_words), 0).take(symbols, mode="clip")
    ids[symbols < 0] = _VARIABLE
    ids[symbols == SENTENCE_START] = lm.id_of(BEGIN)
    ids[symbols == SENTENCE_END] = lm.id_of(END)
    targets = Ragged(ids, rules.target.starts)
    log_probs = np.zeros(len(rules))
    scorer = Scorer.of(lm.provider, NO_REST_COSTS)
    for rows in blocks(len(rules)):
        attempt = partial(_score_runs, targets=targets.part(rows), begin=lm.id_of(BEGIN), scores=log_probs[rows])
        scorer = with_room(scorer, attempt)
    own = rules.features @ np.array([weights[name] for name in rules.feature_names])
    unknown = targets.sums(ids == UNKNOWN_ID)
    return own + weights[BUILT_IN_FEATURES[LM]] * log_probs + weights.get(BUILT_IN_FEATURES[LM_OOV], 0) * unknown


def _group_sizes(keys: Array) -> Array:
    _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    return sizes[group]


def table_limits(config: Config) -> list[int]:
    """Return how many translations of a source side each table keeps."""
    return [table.whole_number("table-limit", _DEFAULT_TABLE_LIMIT) or UNLIMITED for table in config.tables]


def within_table_limits(
    rules: Rules, tables: Array, limits: Sequence[int], lm: LanguageModel, weights: Mapping[str, float]
) -> tuple[Rules, int]:
    """Let each table keep its own best translations of a source side.

    Return the rules, and the limit that is left to the search.
    """
    limit_of_rule = np.array(limits)[tables]
    main_limit = limits[int(np.bincount(tables, minlength=1).argmax())]  # that of the table with the most rules
    keys = hash_rows(rules.source, tables)
    in_table, in_all = _group_sizes(keys), _group_sizes(hash_rows(rules.source))
    at_stake = in_all > np.minimum(limit_of_rule, main_limit)
    if ((in_table == in_all) & (limit_of_rule == main_limit))[at_stake].all():
        return rules, main_limit  # the search will choose alike, and only for the source sides that it meets
    crowded = np.flatnonzero(in_table > limit_of_rule)
    _, groups = np.unique(keys[crowded], return_inverse=True)
    order = np.lexsort((-_estimates(taken(rules, crowded), lm, weights), groups))
    kept = np.ones(len(rules), bool)
    kept[crowded[order]] = ranks(groups[order]) < limit_of_rule[crowded[order]]
    return taken(rules, np.flatnonzero(kept)), 0
