"""Cuts a grammar down to the rules that can apply to given sentences. Their translations do not change."""

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.hashing import hash_rows
from decoder.base.spill import IN_MEMORY, Spill
from decoder.base.vocabulary import Vocabulary
from decoder.grammar.rules import joined, taken
from decoder.grammar.store import Grammar
from decoder.grammar.trie import build_trie
from mtsys.corpus.text import Sentences


def _usable(source: Ragged, text: Ragged) -> Array:
    is_word = source.items >= 0
    begins = is_word & ~np.append(False, is_word[:-1])
    begins[source.starts[:-1]] = is_word[source.starts[:-1]]
    words = source.items[is_word]
    runs = Ragged(words, np.append(np.flatnonzero(begins[is_word]), len(words)))
    room, ngrams = text.starts[text.owners + 1] - np.arange(len(text.items)), [np.zeros(0, np.uint64)]
    for length in np.unique(runs.lengths):
        starts = np.flatnonzero(room >= length)
        ngrams.append(hash_rows(Ragged.gather(text.items, starts, np.full(len(starts), length))))
    usable = np.ones(source.rows, bool)
    usable[source.owners[begins][~np.isin(hash_rows(runs), np.concatenate(ngrams))]] = False
    return usable


def filter_grammar(grammar: Grammar, sentences: Sentences, spill: Spill = IN_MEMORY) -> Grammar:
    """Keep a rule if every run of words on its source side occurs in some sentence."""
    number = Vocabulary(grammar.table.source_words).get
    text = Ragged.of([number(word, -1) for word in sentence] for sentence in sentences)
    usable = [taken(part, np.flatnonzero(_usable(part.source, text))) for part in grammar.in_blocks()]
    rules = joined([*usable, grammar.own_rules()], spill)
    return Grammar.of(rules, build_trie(rules.source, spill), sum(map(len, usable)), grammar.root, grammar.glued)
