"""Cuts a finished grammar down: to the rules that given sentences can use, or to a size."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from decoder.grammar.rules import Rules, joined, taken
from decoder.grammar.store import Grammar
from decoder.grammar.trie import build_trie
from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.hashing import hash_rows
from decoder.kernel.spill import IN_MEMORY, Spill
from decoder.kernel.vocabulary import Vocabulary
from mtsys.corpus.text import Sentences
from mtsys.rules.features import rounded
from mtsys.rules.pruning import least_useful, tiers


def _usable(source: Ragged, text: Ragged) -> Array:
    is_word = source.items >= 0
    begins = is_word & ~np.append(False, is_word[:-1])
    begins[source.starts[:-1]] = is_word[source.starts[:-1]]
    words = source.items[is_word]
    runs = Ragged(words, np.append(np.flatnonzero(begins[is_word]), len(words)))
    room = text.starts[text.owners + 1] - np.arange(len(text.items))
    ngrams = [np.zeros(0, np.uint64)]
    for length in np.unique(runs.lengths):
        starts = np.flatnonzero(room >= length)
        ngrams.append(hash_rows(Ragged.gather(text.items, starts, np.full(len(starts), length))))
    usable = np.ones(source.rows, bool)
    usable[source.owners[begins][~np.isin(hash_rows(runs), np.concatenate(ngrams))]] = False
    return usable


def filter_grammar(grammar: Grammar, sentences: Sentences) -> Grammar:
    """Keep a rule if every run of words on its source side occurs in some sentence. No translation changes."""
    number = Vocabulary(grammar.table.source_words).get
    text = Ragged.of([number(word, -1) for word in sentence] for sentence in sentences)
    usable = (taken(part, np.flatnonzero(_usable(part.source, text))) for part in grammar.in_blocks())
    return rebuilt(grammar, usable, IN_MEMORY)


def shrink_grammar(grammar: Grammar, max_rules: int, spill: Spill = IN_MEMORY) -> Grammar:
    """Drop a grammar's least useful rules and round its features, as extraction does with a large grammar.

    Which rules recur is no longer known, so those that count above 1 stay.
    """
    by_block = [tiers(part.source, 0, part.counts, part.counts > 1) for part in grammar.in_blocks()]
    blocks = zip(grammar.in_blocks(), least_useful(by_block, grammar.size - max_rules), strict=True)
    kept = (taken(part, np.flatnonzero(~going)) for part, going in blocks)
    return rebuilt(grammar, (replace(part, features=rounded(part.features)) for part in kept), spill)


def rebuilt(grammar: Grammar, parts: Iterable[Rules], spill: Spill) -> Grammar:
    """Return a grammar of these rules, with the given grammar's root, glue and rules for unknown words."""
    own = grammar.own_rules()
    rules = joined([*parts, own], spill)
    return Grammar.of(rules, build_trie(rules.source, spill), len(rules) - len(own), grammar.root, grammar.glued)
