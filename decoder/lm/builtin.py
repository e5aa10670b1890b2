"""The built-in provider: KenLM's answers, from KenLM's probing tables."""

from typing import Any

import numpy as np

from decoder.kernel.hashing import MISSING
from decoder.kernel.jit import inline, unsigned, wide
from decoder.lm.probing import SIGN, extend_key, find, prefetch_bucket
from decoder.lm.provider import Provider

_LIKELY_CONTEXT = 2  # words; longer n-grams are seldom reached, and asking for them in vain costs time


@inline
def prefetch_query(provider: Provider, context: Any, word: int) -> None:
    """Prefetch the buckets that a query is likely to probe.

    No key depends on a probe, so the orders can wait for memory together.
    """
    key = np.uint64(word)
    for earlier in range(min(context.length, _LIKELY_CONTEXT)):
        key = extend_key(key, context.words[earlier])
        prefetch_bucket(provider.cells, provider.tables[earlier + 1], key)


@inline
def query_table(provider: Provider, context: Any, word: int, following: Any, answer: Any) -> None:
    """Match ever longer n-grams that end in the word, and back off from the contexts that are left."""
    cells = provider.cells
    tables = provider.tables
    available = wide(context.length)
    prefetch_query(provider, context, word)
    key = np.uint64(word)
    earliest = np.uint32(word)
    matched = needed = 0  # words: of the longest n-gram found, and of the longest that a later word can extend
    values = tables[0].first + wide(word) * tables[0].width
    log_prob = SIGN
    independent_left = True
    while values != MISSING:
        log_prob = cells[unsigned(values)]
        matched += 1
        if matched < provider.order:
            backoff = cells[unsigned(values + 1)]
            following.words[matched - 1] = earliest
            following.backoffs[matched - 1] = np.uint32(backoff).view(np.float32)
            if backoff != SIGN:
                needed = matched
        if log_prob & SIGN or matched == provider.order:  # no longer n-gram ends with this one
            break
        if matched > available:
            independent_left = False
            break
        earliest = context.words[matched - 1]
        key = extend_key(key, earliest)
        values = find(cells, tables[matched], key)

    total = np.uint32(log_prob | SIGN).view(np.float32)
    for unmatched in range(matched - 1, available):
        total += context.backoffs[unmatched]
    following.length = needed
    answer.log_prob = total
    answer.matched = matched
    answer.independent_left = independent_left
