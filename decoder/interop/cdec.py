"""Runs cdec's files under cdec's conventions.

Its goal is S. Glue makes an S of any X, and lengthens an S that starts the sentence by the next X. Where no rule
mentions S, that is the decoder's own glue. Otherwise the sentence is wrapped in markers, and the glue is spelt out in
rules over labels that include the first marker. Those are the anchored labels.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder.grammar.rules import ANY, SENTENCE_END, SENTENCE_START, Rule, Rules, joined, tabulate, taken
from decoder.grammar.spelling import SOURCE_MARKERS
from decoder.grammar.store import GLUE, Grammar
from decoder.interop.cdec_rules import read_rules, read_weights, search_like_cdec, with_glue
from decoder.interop.marked import MarkedDecoder
from decoder.kernel.arrays import Array
from decoder.kernel.vocabulary import Vocabulary
from decoder.lm.load import load_language_model
from decoder.lm.provider import BEGIN, END
from decoder.search.chart import MAX_WORDS

log = logging.getLogger(__name__)

_GOAL, _DEFAULT_LABEL = "S", "X"


def _starting_with(rules: Rules, label: int) -> Array:
    """The rules whose first symbol is the label, or the left-hand side of another such rule."""
    firsts, labels, found = rules.source.items[rules.source.starts[:-1]], np.array([label]), np.zeros(0, np.int64)
    while len(more := np.flatnonzero(np.isin(~firsts, labels))) > len(found):
        found, labels = more, np.union1d(labels, rules.lhs[more])
    return found


def _with_goal(rules: Rules) -> Grammar:
    goal, x, anchored = rules.labels.index(_GOAL), rules.labels.index(_DEFAULT_LABEL), len(rules.labels)
    words = Vocabulary(rules.source_words)
    begin, end = (words[SOURCE_MARKERS[marker]] for marker in (BEGIN, END))
    # A label's anchored twin is `anchored` places further on. The last label is that of the whole sentence.
    rules = replace(rules, source_words=list(words), labels=[*rules.labels, *rules.labels, _GOAL])

    def with_own(rules: Rules, *own: Rule) -> Rules:
        return joined([rules, tabulate(own, rules.source_words, rules.target_words, rules.labels)])

    rules = with_own(rules, Rule(goal, [~x], [~0]))
    building_on_glue = taken(rules, _starting_with(rules, goal))
    building_on_glue.lhs[:] += anchored
    building_on_glue.source.items[building_on_glue.source.starts[:-1]] -= anchored
    prefix = goal + anchored
    rules = with_own(
        joined([rules, building_on_glue]),
        Rule(prefix, [begin, ~goal], [SENTENCE_START, ~0]),
        Rule(prefix, [~prefix, ~x], [~0, ~1], {GLUE: 1}),
        Rule(2 * anchored, [~prefix, end], [~0, SENTENCE_END]),
    )
    return Grammar.compile(rules, {x: {}}, ANY, x)


class CdecDecoder(MarkedDecoder):
    def __init__(
        self, grammars: Sequence[Path], lm: Path, weights: Path, encoding: str = "utf-8", **changes: Any
    ) -> None:
        """`changes` override search settings, unless they are None."""
        named_weights, language_model = read_weights(weights, encoding), load_language_model(lm, encoding)
        rules = read_rules(grammars, encoding)
        grammar = with_glue(rules)
        if grammar.glued != ANY and _GOAL in rules.labels:
            grammar, self.marked_span = _with_goal(rules), MAX_WORDS
        else:
            self.longest = MAX_WORDS
        super().__init__(grammar, language_model, named_weights, search_like_cdec(grammar, **changes))
        if unused := [name for name in named_weights if name not in self.feature_names]:
            log.warning("%s: no feature is named %s.", weights, " or ".join(unused))
