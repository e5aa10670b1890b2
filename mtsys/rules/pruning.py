"""Chooses the rules to leave out of a grammar that would be too large.

Nine rules in ten come from a single sentence pair. What such a rule is worth to new text goes roughly as

    √count × 2^-(variables + loose words + source words / 16)

Its count is the share of the samples that have it, which is its posterior probability. Its loose words are the
unlinked ones that `widen` or `loose` added at the edges of its source side. A long rule seldom matches, but then gets
many words right, so its length matters little. The exponents were chosen on held-out Japanese and Czech.

The rules of least worth go first. A rule that recurs always stays, and so does the translation of a word or two.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.distinct import KeySet, distinct

_SHORT_PHRASE = 2
_TIERS_A_HALVING = 16
_TIERS = 1 << 10
_KEYS_AT_ONCE = 1 << 25


def repeated_keys(parts: Callable[[], Iterable[Array]], size: int) -> tuple[KeySet, int]:
    """Return the keys that occur more than once in all the parts, and the number of distinct keys."""
    share_bits = (size // _KEYS_AT_ONCE).bit_length()
    repeated = []
    different = 0
    for share in range(1 << share_bits):
        keys = np.concatenate([part[part >> np.uint64(1) >> np.uint64(63 - share_bits) == share] for part in parts()])
        keys.sort()
        again = keys[1:][keys[1:] == keys[:-1]]
        repeated.append(distinct(again))
        different += len(keys) - len(again)
    return KeySet.of(np.concatenate(repeated)), different


def tiers(source: Ragged, loose: Array | int, counts: Array, recurs: Array) -> Array:
    """Give each rule a tier. It is 0 if the rule must stay, and otherwise the higher, the sooner the rule goes."""
    variables = source.sums(source.items < 0)
    words = source.lengths - variables
    halvings = variables + loose + words / 16 - np.log2(np.clip(counts, 1e-6, 1)) / 2
    stays = recurs | ((variables == 0) & (words <= _SHORT_PHRASE))
    return np.where(stays, 0, np.round(_TIERS_A_HALVING * halvings).clip(1, _TIERS - 1)).astype(np.uint16)


def least_useful(blocks: Sequence[Array], excess: int) -> list[Array]:
    """Mark the rules of the highest tiers in some blocks, so that at least `excess` go, if so many may."""
    sizes = np.sum([np.bincount(each, minlength=_TIERS) for each in blocks], axis=0)
    from_each_on = np.cumsum(sizes[::-1])[::-1]
    first_to_go = max(int(np.count_nonzero(from_each_on >= excess)) - 1, 1) if excess > 0 else _TIERS
    return [each >= first_to_go for each in blocks]
