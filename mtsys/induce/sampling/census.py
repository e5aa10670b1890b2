"""Counts the rules of the derivations. Threads list the uses, and one tallies them in the corpus's order."""

from collections.abc import Callable
from functools import partial

from decoder.kernel.arrays import Array
from decoder.kernel.hashing import Index, make_room, setdefault
from decoder.kernel.jit import kernel
from decoder.kernel.stack import Stack, push, reserve, with_room
from decoder.kernel.threads import ordered_map
from mtsys.induce.sampling.restaurant import LOOKAHEAD, prefetch_slot

_SENTENCES_A_TASK = 2000


@kernel
def _tally(uses: Array, tables: tuple[Index, Stack]) -> None:
    numbers, types = tables
    make_room(numbers, len(uses))
    reserve(types, len(uses))
    for position, use in enumerate(uses):
        prefetch_slot(numbers, uses[min(position + LOOKAHEAD, len(uses) - 1)].key)
        fresh = types.fill.count
        number = setdefault(numbers, use.key, fresh)
        if number == fresh:
            push(types, use)
        else:
            types.items[number].count += 1


def take_census(uses_in: Callable[[slice], Array], sentences: int, last: Array, jobs: int) -> Array:
    """Count the distinct rules, and list them in order of first use.

    `uses_in` gives a record for each use of a rule in some sentences, with its `key` and a `count` of 1. `last` is the
    census before, and says how much room to begin with.
    """
    tasks = [
        slice(first, min(first + _SENTENCES_A_TASK, sentences)) for first in range(0, sentences, _SENTENCES_A_TASK)
    ]
    room = len(last) * 5 // 4 + 1
    tables = Index.of(room), Stack.of(last.dtype, room)
    for uses in ordered_map(uses_in, tasks, min(jobs, len(tasks)), ahead=2):
        tables = with_room(tables, partial(_tally, uses))
    return tables[1].used
