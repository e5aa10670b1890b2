"""Chooses the rules to leave out of a grammar that would be too large.

Nine rules in ten come from a single sentence pair. Those of them that have variables are used least: a rule's chance
of use falls with each variable, and then with each source word. So they go in that order, until the rest fit. A rule
that recurs or has no variables always stays.
"""

from collections.abc import Callable, Iterable

import numpy as np

from decoder.base.arrays import Array
from decoder.grammar.rules import Rules
from mtsys.rules.marginals import places_in

_MOST = 15  # variables or source words that are told apart
_TIERS = (_MOST + 1) ** 2
_KEYS_AT_ONCE = 1 << 25


def repeated_keys(parts: Callable[[], Iterable[Array]], size: int) -> tuple[Array, int]:
    """In order, the keys that occur more than once in all the parts; and the number of distinct keys."""
    share_bits, repeated, distinct = (size // _KEYS_AT_ONCE).bit_length(), [], 0
    for share in range(1 << share_bits):
        keys = np.concatenate([part[part >> np.uint64(1) >> np.uint64(63 - share_bits) == share] for part in parts()])
        keys.sort()
        again = keys[1:][keys[1:] == keys[:-1]]
        repeated.append(np.unique(again))
        distinct += len(keys) - len(again)
    return np.concatenate(repeated), distinct


def tiers(rules: Rules, keys: Array, recurs: Array, repeated: Array) -> Array:
    """For each rule of a shard: 0 if it must stay, and otherwise the higher, the sooner it goes."""
    variables = rules.source.sums(rules.source.items < 0)
    words = rules.source.lengths - variables
    tier = (np.minimum(variables, _MOST) * (_MOST + 1) + np.minimum(words, _MOST)).astype(np.uint8)
    tier[recurs | (variables == 0)] = 0
    tier[places_in(repeated, keys)[0]] = 0
    return tier


def first_tier_to_go(shards: Iterable[Array], excess: int) -> int:
    """So that at least `excess` rules go, if so many may."""
    sizes = np.sum([np.bincount(each, minlength=_TIERS) for each in shards], axis=0)
    from_each_on = np.cumsum(sizes[::-1])[::-1]
    return max(int(np.count_nonzero(from_each_on >= excess)) - 1, 1)
