"""The built-in provider: an ARPA model in one hash table, with KenLM's answers."""

from pathlib import Path
from typing import Any

import numpy as np

from decoder.base.arrays import Array, Ragged
from decoder.base.hashing import MISSING, SEED, Index, hash_rows, insert_all, lookup, mix
from decoder.base.jit import inline, wide
from decoder.base.vocabulary import Vocabulary
from decoder.lm.arpa import read_arpa
from decoder.lm.provider import NGRAM, UNKNOWN_ID, LanguageModel, Provider


def _keys(words: Array) -> Array:
    """N-grams are hashed from the last word back, the order in which a query extends them."""
    return hash_rows(Ragged(words[:, ::-1].flatten(), np.arange(len(words) + 1) * words.shape[1]))


def load_table(path: Path) -> LanguageModel:
    spellings, orders = read_arpa(path)
    all_keys, all_rows = [], []
    longer = np.zeros((0, len(orders) + 1), np.int32)
    for ngrams in reversed(orders):
        # A pruned model may lack the start or the end of a longer n-gram. Those get rows with no probability.
        words = np.vstack([ngrams.words, longer[:, 1:], longer[:, :-1]])
        keys, first, row_of = np.unique(_keys(words), return_index=True, return_inverse=True)
        listed, suffixes, prefixes = np.split(row_of, [len(ngrams.words), len(ngrams.words) + len(longer)])
        rows = np.zeros(len(keys), NGRAM)
        rows["log_prob"] = np.nan
        rows["log_prob"][listed] = ngrams.log_probs
        rows["backoff"][listed] = ngrams.backoffs
        rows["extends_right"] = rows["backoff"] != 0
        rows["extends_right"][prefixes] = True
        rows["extends_left"][suffixes] = True
        all_keys.append(keys)
        all_rows.append(rows)
        longer = words[first]
    keys = np.concatenate(all_keys)
    table = Index.of(len(keys))
    insert_all(table, keys, np.arange(len(keys), dtype=np.int32))
    vocabulary = Vocabulary(spellings)
    provider = Provider(0, 0, len(orders), table, np.concatenate(all_rows, dtype=NGRAM))
    return LanguageModel(provider, lambda spelling: vocabulary.get(spelling, UNKNOWN_ID))


@inline
def query_table(provider: Provider, context: Any, word: int, following: Any, answer: Any) -> None:
    key = SEED
    following.length = 0
    for length in range(1, context.length + 2):
        earliest = word if length == 1 else wide(context.words[length - 2])
        key = mix(key, earliest)
        found = lookup(provider.table, key)
        if found == MISSING:
            answer.independent_left = True
            break
        ngram = provider.ngrams[found]
        answer.independent_left = not ngram.extends_left
        if not np.isnan(ngram.log_prob):
            answer.log_prob, answer.matched = ngram.log_prob, length
        if length < provider.order:
            following.words[length - 1], following.backoffs[length - 1] = earliest, ngram.backoff
            if ngram.extends_right:
                following.length = length
    for unmatched in range(answer.matched - 1, context.length):
        answer.log_prob += context.backoffs[unmatched]
