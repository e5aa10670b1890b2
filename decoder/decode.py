"""The decoder: words in, k-best translations out, on any number of threads."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.stack import with_room
from decoder.base.threads import ordered_map
from decoder.base.vocabulary import Vocabulary
from decoder.constraints import Constrained
from decoder.grammar.store import Grammar
from decoder.links import word_links
from decoder.lm.provider import BEGIN, END, UNKNOWN_ID, LanguageModel
from decoder.lm.state import Scorer, sentence_log_prob
from decoder.search.chart import MAX_WORDS, NONE, Chart, Hypergraph
from decoder.search.cube import Beam
from decoder.search.kbest import STEP, Forest, Lists, Readout, read_kbest
from decoder.search.matching import WORD, Items
from decoder.search.options import BUILT_IN_FEATURES, DROPPED, LM, UNSCORED, Options, Tables
from decoder.search.parse import UNLIMITED, Limits, Search, parse
from decoder.search.rivals import Viterbi, read_rivals
from decoder.search.settings import SearchSettings
from decoder.translation import Analysis, Hypothesis, Tree, best_concatenations, concatenated

log = logging.getLogger(__name__)

UNKNOWN_MARK = "UNK:"

_MAX_REMEMBERED = 1 << 20  # states or options that a workspace carries over to the next sentence
_FEWEST_ITEMS, _POPS_AN_ITEM = 100, 4  # a span keeps partial matches in step with the pop limit
_FOCUS = 1.25  # see focus.py; like a beam, in the language model's units
_SENTENCE_ENDS = frozenset(".!?;。！？।؟።။។")


def _ends_sentence(word: str) -> bool:
    """A tokeniser may have marked the stop as joined to the word before it."""
    return word.removeprefix("￭") in _SENTENCE_ENDS


@dataclass
class _Workspace:
    parts: tuple[Search, Lists, Viterbi, Readout]
    stale: bool = True


class Decoder:
    longest = MAX_WORDS  # a longer line is translated in parts

    def __init__(
        self, grammar: Grammar, lm: LanguageModel, weights: Mapping[str, float], settings: SearchSettings
    ) -> None:
        rules = grammar.table
        self.grammar, self.settings, self.lm = grammar, settings, lm
        self.feature_names = [*BUILT_IN_FEATURES, *rules.feature_names]
        self._source_ids, self._target_ids = Vocabulary(rules.source_words), Vocabulary(rules.target_words)
        lm_ids = np.append(lm.word_ids(rules.target_words), [lm.id_of(BEGIN), lm.id_of(END)])
        vector = np.array([weights.get(name, 0.0) for name in self.feature_names], np.float64)
        self._tables = Tables(grammar.trie, rules.lhs, rules.target, rules.features, vector, lm_ids)
        self.shifts = np.zeros((0, len(vector)))  # of the weights, one to a row; their winners follow each k-best list
        self._idle: list[_Workspace] = []

    @property
    def weights(self) -> Array:
        """In the order of `feature_names`. A feature that was given no weight has 0."""
        return self._tables.weights.copy()

    @weights.setter
    def weights(self, vector: Array) -> None:
        self._tables.weights[:] = vector
        for workspace in self._idle:
            workspace.stale = True

    def translate(self, words: Sequence[str], k: int = 1) -> list[Hypothesis]:
        """Up to k distinct translations, best first, and never none. The words may be `Constrained`."""
        if not isinstance(words, Constrained):
            return self._translate(words, k)
        starts = [0, *words.breaks]
        lists = [self._translate(words[start:end], k) for start, end in pairwise([*starts, len(words)])]
        translations = best_concatenations(lists, starts, k) if words.breaks else lists[0]
        return [replace(translation, fixed=words.fixed) for translation in translations]

    def _translate(self, words: Sequence[str], k: int) -> list[Hypothesis]:
        if not words:
            return [self._empty_translation()]
        if len(words) > self.longest:
            log.warning("A line of %d words is translated in parts of at most %d.", len(words), self.longest)
            return [self._translate_in_parts(words)]
        return self._search(words, k)

    def translate_all(
        self, sentences: Iterable[Sequence[str]], k: int = 1, jobs: int = 1
    ) -> Iterator[list[Hypothesis]]:
        return ordered_map(lambda words: self.translate(words, k), sentences, jobs)

    def tree(self, translation: Hypothesis) -> Tree:
        return Analysis(self.grammar, translation, self.settings.unknown == "drop").tree

    def links(self, translations: Sequence[Hypothesis]) -> Ragged:
        return word_links(self.grammar, translations, self.settings.unknown == "drop")

    def named(self, features: Array) -> dict[str, float]:
        return dict(zip(self.feature_names, features.tolist(), strict=True))

    def _limits(self, marked_span: int) -> Limits:
        settings = self.settings

        def count(limit: int) -> int:
            return min(limit or UNLIMITED, UNLIMITED)

        def margin(beam: float) -> float:
            """Beams are in the language model's units, so that scaling all the weights changes nothing."""
            return float(beam * abs(self._tables.weights[LM])) or math.inf

        return Limits(
            pops=count(settings.pop_limit),
            first_pops=count(settings.pop_limit and min(settings.first_pass or UNLIMITED, settings.pop_limit)),
            focus=margin(_FOCUS),
            width=margin(settings.beam),
            span=count(settings.max_span),
            labels=count(settings.label_limit),
            rules=count(settings.rule_limit),
            splits=count(settings.split_limit),
            split_width=margin(settings.split_beam),
            items=count(settings.pop_limit and _FEWEST_ITEMS + settings.pop_limit // _POPS_AN_ITEM),
            regret=margin(settings.label_beam),
            unary_depth=settings.unary_depth,
            root=NONE if settings.glue else self.grammar.root,
            glued=self.grammar.glued,
            copy_known_words=settings.copy_known_words,
            marked_span=marked_span,
        )

    def _encode(self, words: Sequence[str]) -> tuple[Array, list[str]]:
        """The sentence as the kernels read it, and the spellings of copies that the target vocabulary lacks."""
        unknown, new_words, known = self.settings.unknown, Vocabulary(), len(self._target_ids)
        fixed, no_rules = words.fixed if isinstance(words, Constrained) else (), len(self._source_ids)
        rows, ahead, length = [(0, 0, 0, 0, 0, 0)], 0, len(words)
        for position in reversed(range(length)):
            word, treatment = words[position], "copy" if position in fixed else unknown
            source = no_rules if position in fixed else self._source_ids.get(word, no_rules)
            copy = UNKNOWN_MARK + word if treatment == "mark" else word
            target = self._target_ids[copy] if copy in self._target_ids else known + new_words[copy]
            ahead |= 1 << (source & 63)
            signed = ahead - (ahead >> 63 << 64)
            rows.append((source, target, DROPPED if treatment == "drop" else self.lm.word_id(word), length, 0, signed))
        sentence = np.array(rows[::-1], WORD)
        if isinstance(words, Constrained):
            words.mark_zones(sentence)
            sentence["lm"][[mark for mark in words.marks if sentence["lm"][mark] == UNKNOWN_ID]] = UNSCORED
        return sentence, list(new_words)

    def _search(self, words: Sequence[str], k: int) -> list[Hypothesis]:
        return self._parse(words, k)

    def _parse(self, words: Sequence[str], k: int, marked_span: int = 0) -> list[Hypothesis]:
        """With `marked_span`, the grammar's own rules must take the sentence's two markers; if they cannot, none."""
        (sentence, new_words), limits = self._encode(words), self._limits(marked_span)
        try:
            space = self._idle.pop()
        except IndexError:
            scorer, chart = Scorer.of(self.lm.provider), Chart.empty(len(self.grammar.table.labels))
            search = Search(scorer, Options.empty(), Items.empty(), Beam.empty(), chart, Hypergraph.empty())
            space = _Workspace((search, Lists.empty(), Viterbi.empty(), Readout.empty()))
        translations: list[Hypothesis] = []

        def attempt(parts: tuple[Search, Lists, Viterbi, Readout]) -> None:
            search, lists, viterbi, readout = parts
            remembered = max(search.scorer.numbers.fill.count, search.options.pieces.fill.count // 4)
            forget = space.stale or bool(remembered > _MAX_REMEMBERED)
            goal, unparsed = parse(self._tables, search, sentence, limits, forget)
            space.stale = False
            if goal != NONE:
                forest = Forest(self._tables, search.graph, search.options.sorted.items, sentence)
                read_kbest(forest, lists, goal, k, readout)
                if len(self.shifts):
                    read_rivals(forest, lists, goal, self.shifts.T.copy(), viterbi, readout)
                translations.extend(self._collect(readout, new_words, unparsed))

        space.parts = with_room(space.parts, attempt)
        self._idle.append(space)
        return translations

    def _collect(self, readout: Readout, new_words: list[str], unparsed: bool) -> list[Hypothesis]:
        known = self.grammar.table.target_words
        words = [
            known[word] if word < len(known) else new_words[word - len(known)] for word in readout.words.used.tolist()
        ]
        steps, features = readout.steps.used.copy(), readout.features.used.reshape(-1, len(self.feature_names)).copy()
        ends, scores = readout.ends.used.reshape(-1, 2).tolist(), readout.scores.used.tolist()
        translations, first_word, first_step = [], 0, 0
        for (end_word, end_step), score, vector in zip(ends, scores, features, strict=True):
            own_words, own_steps = words[first_word:end_word], steps[first_step:end_step]
            translations.append(Hypothesis(own_words, score, vector, own_steps, unparsed))
            first_word, first_step = end_word, end_step
        return translations

    def _empty_translation(self) -> Hypothesis:
        features = np.zeros(len(self.feature_names))
        features[LM] = sentence_log_prob(self.lm, [])
        return Hypothesis([], float(features @ self._tables.weights), features, np.zeros(0, STEP))

    def _translate_in_parts(self, words: Sequence[str]) -> Hypothesis:
        cuts = [0]
        while (start := cuts[-1]) < len(words):
            limit = min(start + self.longest, len(words))
            cuts.append(next((end for end in range(limit, start, -1) if _ends_sentence(words[end - 1])), limit))
        return concatenated([self._search(words[start:end], 1)[0] for start, end in pairwise(cuts)], cuts[:-1])
