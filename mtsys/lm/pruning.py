"""The thresholds of count pruning, as lmplz's --prune takes them."""

from collections.abc import Sequence

from decoder.errors import UserError


def pruning_thresholds(given: Sequence[int], order: int) -> list[int]:
    """Return a threshold for each order. An n-gram that is seen no more often is left out.

    The last threshold that is given also holds for the higher orders.
    """
    if len(given) > max(order, 1):
        raise UserError(f"prune has {len(given)} thresholds, but the order is {order}. Give one for each order.")
    if list(given) != sorted(given) or min(given, default=0) < 0:
        raise UserError(
            "prune must have counts from 0 up that never fall, or an n-gram could outlast its parts. "
            "The thresholds 0, 0, 1 leave out the 3-grams and longer ones that are seen once."
        )
    last = given[-1] if given else 0
    return [*given, *[last] * (order - len(given))]
