"""Runs cdec's files under cdec's conventions.

Its goal is S. Glue makes an S of any X, and lengthens an S that starts the sentence by the next X. Where no rule
mentions S, that is the decoder's own glue. Otherwise the sentence is wrapped in markers, and the glue is spelt out in
rules over labels that include the first marker. Those are the anchored labels.

Glue and copying that have no weight lose every tie with the grammar's own rules. A treebank grammar, whose labels cdec
would not glue at all, is glued only where its start symbol cannot span the sentence, unless the weights name Glue.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder.forest.forest import Forest
from decoder.grammar.rules import ANY, SENTENCE_END, SENTENCE_START, Rule, Rules, joined, tabulate, taken
from decoder.grammar.spelling import SOURCE_MARKERS
from decoder.grammar.store import GLUE, PASS_THROUGH, Grammar
from decoder.interop.cdec_rules import read_rules, read_weights, search_like_cdec, with_glue
from decoder.interop.marked import MarkedDecoder
from decoder.kernel.arrays import Array
from decoder.kernel.vocabulary import Vocabulary
from decoder.lm.binary import read_binary
from decoder.lm.convert import binary_in_memory
from decoder.lm.load import load_language_model
from decoder.lm.ngrams import Ngrams
from decoder.lm.provider import BEGIN, END, UNKNOWN, LanguageModel
from decoder.search.chart import MAX_WORDS
from decoder.search.options import BUILT_IN_FEATURES, LM, LM_OOV
from decoder.translation import Hypothesis

log = logging.getLogger(__name__)

_GOAL, _DEFAULT_LABEL = "S", "X"
_FIRST_GLUE = "first glue"  # which has no feature in cdec, and no weight, since no weight's name has a space
_TIE_BREAKERS = {_FIRST_GLUE: -1e-9, GLUE: -1e-9, PASS_THROUGH: -1e-7}


def _starting_with(rules: Rules, label: int) -> Array:
    """Return the rules whose first symbol is the label, or the left-hand side of another such rule."""
    firsts = rules.source.items[rules.source.starts[:-1]]
    labels = np.array([label])
    found = np.zeros(0, np.int64)
    while len(more := np.flatnonzero(np.isin(~firsts, labels))) > len(found):
        found = more
        labels = np.union1d(labels, rules.lhs[more])
    return found


def _with_goal(rules: Rules) -> Grammar:
    goal, x = rules.labels.index(_GOAL), rules.labels.index(_DEFAULT_LABEL)
    anchored = len(rules.labels)
    words = Vocabulary(rules.source_words)
    begin, end = (words[SOURCE_MARKERS[marker]] for marker in (BEGIN, END))
    # A label's anchored twin is `anchored` places further on. The last label is that of the whole sentence.
    rules = replace(rules, source_words=list(words), labels=[*rules.labels, *rules.labels, _GOAL])

    def with_own(rules: Rules, *own: Rule) -> Rules:
        return joined([rules, tabulate(own, rules.source_words, rules.target_words, rules.labels)])

    rules = with_own(rules, Rule(goal, [~x], [~0], {_FIRST_GLUE: 1}))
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


def _flat_language_model() -> LanguageModel:
    """Make the model that stands in for none. It knows every word, and gives each a log probability of 0."""
    words = [UNKNOWN, BEGIN, END]
    unigrams = Ngrams(np.arange(len(words), dtype=np.int32)[:, None], *np.zeros((2, len(words)), np.float32))
    provider, _ = read_binary(binary_in_memory(words, [unigrams]), Path())
    return LanguageModel(provider, lambda _: words.index(END))


class CdecDecoder(MarkedDecoder):
    def __init__(
        self,
        grammars: Sequence[Path],
        lm: Path | None = None,
        weights: Path | None = None,
        encoding: str = "utf-8",
        **changes: Any,
    ) -> None:
        """Read cdec's grammars, language model and weights.

        `changes` override search settings, unless they are None.
        """
        given = read_weights(weights, encoding) if weights else {}
        language_model = load_language_model(lm, encoding) if lm else _flat_language_model()
        rules = read_rules(grammars, encoding)
        grammar = with_glue(rules)
        if grammar.glued != ANY and _GOAL in rules.labels:
            grammar = _with_goal(rules)
            self.marked_span = MAX_WORDS
        else:
            self.longest = MAX_WORDS
            if grammar.root == ANY and _GOAL in rules.labels:
                grammar = replace(grammar, root=rules.labels.index(_GOAL))
        settings = search_like_cdec(grammar, **{"glue": grammar.root == ANY or GLUE in given} | changes)
        tie_breakers = {name: weight for name, weight in _TIE_BREAKERS.items() if not given.get(name)}
        super().__init__(grammar, language_model, given | tie_breakers, settings)
        self._absent = [_FIRST_GLUE] if lm else [_FIRST_GLUE, BUILT_IN_FEATURES[LM], BUILT_IN_FEATURES[LM_OOV]]
        self._tie_breaking = np.array([name in tie_breakers for name in self.feature_names])
        if unused := [name for name in given if name not in self.feature_names or name in self._absent]:
            log.warning("%s: no feature is named %s.", weights, " or ".join(unused))

    @property
    def weights(self) -> Array:
        """Return the user's own weights, without those that break ties."""
        return np.where(self._tie_breaking, 0.0, self.tables.weights)

    def best_in(self, forest: Forest, k: int) -> list[Hypothesis]:
        return [replace(each, score=float(each.features @ self.weights)) for each in super().best_in(forest, k)]

    def named(self, features: Array) -> dict[str, float]:
        return {name: value for name, value in super().named(features).items() if name not in self._absent}
