"""Chooses the rules to leave out of a grammar that would be too large.

Nine rules in ten come from a single sentence pair. The chance that such a rule is ever used falls with each variable,
and then with each source word. So they go in that order until the rest fit, starting with those that most samples
lack. A rule that recurs always stays, and so does the translation of a word or two.
"""

from collections.abc import Callable, Iterable

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.distinct import KeySet, distinct

_MOST = 15  # variables or source words that are told apart
_SHORT_PHRASE = 2
_SHAPES = (_MOST + 1) ** 2
_TIERS = 2 * _SHAPES
_KEYS_AT_ONCE = 1 << 25


def repeated_keys(parts: Callable[[], Iterable[Array]], size: int) -> tuple[KeySet, int]:
    """The keys that occur more than once in all the parts; and the number of distinct keys."""
    share_bits, repeated, different = (size // _KEYS_AT_ONCE).bit_length(), [], 0
    for share in range(1 << share_bits):
        keys = np.concatenate([part[part >> np.uint64(1) >> np.uint64(63 - share_bits) == share] for part in parts()])
        keys.sort()
        again = keys[1:][keys[1:] == keys[:-1]]
        repeated.append(distinct(again))
        different += len(keys) - len(again)
    return KeySet.of(np.concatenate(repeated)), different


def tiers(source: Ragged, counts: Array, recurs: Array) -> Array:
    """For each rule: 0 if it must stay, and otherwise the higher, the sooner it goes."""
    variables = source.sums(source.items < 0)
    words = source.lengths - variables
    shape = np.minimum(variables, _MOST) * (_MOST + 1) + np.minimum(words, _MOST)
    stays = recurs | ((variables == 0) & (words <= _SHORT_PHRASE))
    return np.where(stays, 0, shape + _SHAPES * (counts < 0.5)).astype(np.uint16)


def first_tier_to_go(shards: Iterable[Array], excess: int) -> int:
    """So that at least `excess` rules go, if so many may."""
    if excess <= 0:
        return _TIERS
    sizes = np.sum([np.bincount(each, minlength=_TIERS) for each in shards], axis=0)
    from_each_on = np.cumsum(sizes[::-1])[::-1]
    return max(int(np.count_nonzero(from_each_on >= excess)) - 1, 1)
