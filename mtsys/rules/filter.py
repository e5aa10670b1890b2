"""Cuts a grammar down to the rules that can apply to given sentences. Their translations do not change."""

from dataclasses import replace

import numpy as np

from decoder.base.arrays import Ragged, ranges
from decoder.base.hashing import hash_rows
from decoder.base.vocabulary import Vocabulary
from decoder.grammar.rules import taken
from decoder.grammar.store import Grammar
from decoder.grammar.trie import build_trie
from mtsys.corpus.text import Sentences


def filter_grammar(grammar: Grammar, sentences: Sentences) -> Grammar:
    """Keep a rule if every run of words on its source side occurs in some sentence."""
    source, number = grammar.rules.source, Vocabulary(grammar.rules.source_words).get
    is_word = source.items >= 0
    begins = is_word & ~np.append(False, is_word[:-1])
    begins[source.starts[:-1]] = is_word[source.starts[:-1]]
    words = source.items[is_word]
    runs = Ragged(words, np.append(np.flatnonzero(begins[is_word]), len(words)))

    text = Ragged.of([number(word, -1) for word in sentence] for sentence in sentences)
    room = text.starts[text.owners + 1] - np.arange(len(text.items))
    ngrams = []
    for length in np.unique(runs.lengths):
        starts = np.flatnonzero(room >= length)
        lengths = np.full(len(starts), length)
        ngrams.append(hash_rows(Ragged.cut(text.items[ranges(starts, lengths)], lengths)))

    usable = np.ones(source.rows, bool)
    usable[source.owners[begins][~np.isin(hash_rows(runs), np.concatenate(ngrams))]] = False
    usable[grammar.size :] = True
    rules = taken(grammar.rules, np.flatnonzero(usable))
    return replace(grammar, rules=rules, trie=build_trie(rules.source), size=int(usable[: grammar.size].sum()))
