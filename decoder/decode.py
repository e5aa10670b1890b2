"""The decoder: words in, a forest out, on any number of threads."""

import copy
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Self, TypeVar

import numpy as np

from decoder.constraints import Constrained
from decoder.forest.consensus import by_consensus
from decoder.forest.forest import Forest, concatenated, lone_edge
from decoder.forest.graph import NONE, ONLY_BEST, WHOLE
from decoder.forest.kbest import best_paths, kbest
from decoder.forest.posteriors import posterior_scale
from decoder.grammar.store import Grammar
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.stack import with_room
from decoder.kernel.threads import ordered_map
from decoder.kernel.vocabulary import Vocabulary
from decoder.links import word_links
from decoder.lm.provider import BEGIN, END, UNKNOWN_ID, LanguageModel
from decoder.lm.rest_costs import NO_REST_COSTS, rest_costs
from decoder.lm.state import Scorer, sentence_log_prob
from decoder.search.chart import MAX_WORDS
from decoder.search.finish import finish
from decoder.search.limits import Limits
from decoder.search.matching import WORD
from decoder.search.options import BUILT_IN_FEATURES, DROPPED, LM, UNSCORED, Tables
from decoder.search.parse import Search, parse
from decoder.search.settings import SearchSettings
from decoder.translation import Analysis, Hypotheses, Hypothesis, Tree

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")

UNKNOWN_MARK = "UNK:"

_MAX_REMEMBERED = 1 << 21  # states or options that a workspace carries over to the next sentence
_SENTENCE_ENDS = frozenset(".!?;。！？।؟።။។")


def _ends_sentence(word: str) -> bool:
    """Say whether a word ends a sentence. A tokeniser may have marked the stop as joined to the word before it."""
    return word.removeprefix("￭") in _SENTENCE_ENDS


@dataclass
class _Workspace:
    search: Search
    tables: Tables | None = None  # that its options were scored with


class Decoder:
    """Translates with one grammar, language model, set of weights and search settings.

    It never changes: for other weights or settings, `changed` gives another.
    """

    longest = MAX_WORDS  # a longer line is translated in parts

    def __init__(
        self, grammar: Grammar, lm: LanguageModel, weights: Mapping[str, float], settings: SearchSettings
    ) -> None:
        rules = grammar.table
        self.grammar = grammar
        self.settings = settings
        self.lm = lm
        self.feature_names = [*BUILT_IN_FEATURES, *rules.feature_names]
        self.source_ids, self.target_ids = Vocabulary(rules.source_words), Vocabulary(rules.target_words)
        lm_ids = np.append(lm.word_ids(rules.target_words), [lm.id_of(BEGIN), lm.id_of(END)])
        vector = np.array([weights.get(name, 0.0) for name in self.feature_names], np.float64)
        self.tables = Tables(grammar.trie, rules.lhs, rules.target, rules.features, vector, lm_ids)
        self.limits = Limits.of(settings, grammar, vector[LM])
        self._start_afresh()

    def _start_afresh(self) -> None:
        """Work out the rest costs, and have no workspace yet, since what a workspace remembers depends on them."""
        self._rest_costs = rest_costs(self.lm, self.tables.lm_ids) if self.settings.rest_costs else NO_REST_COSTS
        self._idle: list[_Workspace] = []

    @property
    def weights(self) -> Array:
        """Return a copy of the weights, in the order of `feature_names`. A feature that was given no weight has 0."""
        return self.tables.weights.copy()

    def changed(self, weights: Array | None = None, settings: SearchSettings | None = None) -> Self:
        """Return a decoder with other weights or settings.

        It costs nothing, since the two share the model and the workspaces.
        """
        other = copy.copy(self)
        other.tables = self.tables._replace(weights=self.weights if weights is None else np.array(weights, np.float64))
        other.settings = settings or self.settings
        other.limits = Limits.of(other.settings, self.grammar, other.tables.weights[LM])
        if other.settings.rest_costs != self.settings.rest_costs:
            other._start_afresh()
        return other

    def forest(self, words: Sequence[str], beam: float = WHOLE) -> Forest:
        """Search a sentence and return its forest.

        The words may be `Constrained`. A large forest keeps only the edges of derivations within `beam` of the best.
        """
        cuts = self.cuts(words)
        parts = [words[start:end] for start, end in pairwise(cuts)] if len(cuts) > 2 else [words]
        forest = concatenated([self._search(part, beam) if part else self.empty_forest() for part in parts], cuts[:-1])
        fixed, breaks = (words.fixed, words.breaks) if isinstance(words, Constrained) else ((), ())
        return replace(forest, fixed=fixed, too_long=len(parts) > len(breaks) + 1)

    def translate(self, words: Sequence[str], k: int = 1) -> list[Hypothesis]:
        """Return up to k distinct translations, best first, and never none."""
        return self.best_in(self.forest(words, WHOLE if k > 1 or self.settings.consensus else ONLY_BEST), k)

    def hypotheses(self, words: Sequence[str], k: int) -> Hypotheses:
        """Return the translations that `translate` gives, as rows of arrays."""
        forest = self.forest(words)
        if forest.too_long or self.settings.consensus:
            return Hypotheses.of(self.best_in(forest, k))
        return forest.hypotheses(best_paths(forest, k))

    def best_in(self, forest: Forest, k: int) -> list[Hypothesis]:
        """Return up to k translations from a forest, by score or by consensus.

        A sentence that was too long gets one.
        """
        if forest.too_long:
            return kbest(forest, 1)
        if self.settings.consensus:
            return by_consensus(forest, posterior_scale(self.tables.weights[LM]), k)
        return kbest(forest, k)

    def by_score(self) -> Self:
        """Return this decoder without consensus, for callers that need the model's own best translation."""
        return self.changed(settings=self.settings.changed(consensus=False)) if self.settings.consensus else self

    def map(self, work: Callable[["Decoder", Item], Result], items: Iterable[Item], jobs: int = 1) -> Iterator[Result]:
        """Yield `work(self, item)` for each item, in order. For a subclass to spread it further, `work` must pickle."""
        return ordered_map(partial(work, self), items, jobs)

    def translate_all(
        self, sentences: Iterable[Sequence[str]], k: int = 1, jobs: int = 1
    ) -> Iterator[list[Hypothesis]]:
        return self.map(partial(Decoder.translate, k=k), sentences, jobs)

    def tree(self, translation: Hypothesis) -> Tree:
        return Analysis(self.grammar, translation, self.settings.unknown == "drop").tree

    def links(self, translations: Sequence[Hypothesis] | Hypotheses) -> Ragged:
        """Return the word links of each translation."""
        return word_links(self.grammar, translations, self.settings.unknown == "drop")

    def named(self, features: Array) -> dict[str, float]:
        """Return a vector of features as a dictionary by name."""
        return dict(zip(self.feature_names, features.tolist(), strict=True))

    def cuts(self, words: Sequence[str]) -> list[int]:
        """Return the bounds of the parts that are each translated as a sentence."""
        cuts = [0]
        for end in [*(words.breaks if isinstance(words, Constrained) else ()), len(words)]:
            if end - cuts[-1] > self.longest:
                log.warning("A line of %d words is translated in parts of at most %d.", end - cuts[-1], self.longest)
            while (limit := cuts[-1] + self.longest) < end:
                cuts.append(next((cut for cut in range(limit, cuts[-1], -1) if _ends_sentence(words[cut - 1])), limit))
            cuts.append(end)
        return cuts

    def encode(self, words: Sequence[str]) -> tuple[Array, list[str]]:
        """Return the sentence as the kernels read it, and the spellings of copies that the target vocabulary lacks."""
        unknown = self.settings.unknown
        new_words = Vocabulary()
        known = len(self.target_ids)
        fixed = words.fixed if isinstance(words, Constrained) else ()
        no_rules = len(self.source_ids)
        rows = [(0, 0, 0, 0, 0, 0)]
        ahead = 0
        length = len(words)
        for position in reversed(range(length)):
            word = words[position]
            treatment = "copy" if position in fixed else unknown
            source = no_rules if position in fixed else self.source_ids.get(word, no_rules)
            copied = UNKNOWN_MARK + word if treatment == "mark" else word
            target = self.target_ids[copied] if copied in self.target_ids else known + new_words[copied]
            ahead |= 1 << (source & 63)
            signed = ahead - (ahead >> 63 << 64)
            rows.append((source, target, DROPPED if treatment == "drop" else self.lm.word_id(word), length, 0, signed))
        sentence = np.array(rows[::-1], WORD)
        if isinstance(words, Constrained):
            words.mark_zones(sentence)
            sentence["lm"][[mark for mark in words.marks if sentence["lm"][mark] == UNKNOWN_ID]] = UNSCORED
        return sentence, list(new_words)

    def empty_forest(self) -> Forest:
        """Return the forest of the empty sentence, which only the language model scores."""
        features = np.zeros(len(self.feature_names))
        features[LM] = sentence_log_prob(self.lm, [])
        return lone_edge(features, features[LM] * self.tables.weights[LM], self.grammar.table.target_words)

    def _search(self, words: Sequence[str], beam: float) -> Forest:
        forest = self._parse(words, beam, self.limits)
        assert forest, "the decoder's own glue covers any sentence"
        return forest

    def _parse(self, words: Sequence[str], beam: float, limits: Limits) -> Forest | None:
        """Run the search in an idle workspace, and return the forest, or None if there is no parse.

        With `limits.marked_span`, the grammar's own rules must take the sentence's two markers, if they can.
        """
        sentence, new_words = self.encode(words)
        rules = self.grammar.table
        forest = None
        try:
            space = self._idle.pop()
        except IndexError:
            scorer = Scorer.of(self.lm.provider, self._rest_costs)
            space = _Workspace(Search.empty(scorer, len(rules.labels), len(self.feature_names)))

        def attempt(search: Search) -> None:
            nonlocal forest
            remembered = max(search.memory.scorer.numbers.fill.count, search.memory.options.pieces.fill.count // 4)
            forget = space.tables is not self.tables or bool(remembered > _MAX_REMEMBERED)
            goal, unparsed = parse(self.tables, search, sentence, limits, forget)
            space.tables = self.tables
            if goal != NONE:
                forest = finish(self.tables, sentence, search.graph.so_far(), goal, beam, rules.target_words)
                forest = replace(forest, copied=new_words, unparsed=unparsed)

        space.search = with_room(space.search, attempt)
        self._idle.append(space)
        return forest
