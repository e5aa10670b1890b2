"""Growable storage for kernels, which cannot allocate.

A kernel that runs out of room raises `Full`. Its caller, through `with_room`, grows the workspace and calls again.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from decoder.kernel.arrays import Array, Ragged, record
from decoder.kernel.jit import inline, view
from decoder.kernel.reference import by_reference

Workspace = TypeVar("Workspace")

_FILL = record(count=np.int64, wanted=np.int64, epoch=np.int64)


class Full(Exception):  # a signal to the caller, never shown to users
    pass


def new_fill() -> Any:
    """Return mutable counters that reach a kernel as a single pointer."""
    return np.zeros(1, _FILL).view(np.recarray)[0]


@by_reference
class Stack(NamedTuple):
    items: Array
    fill: Any

    @staticmethod
    def of(dtype: DTypeLike, capacity: int = 1 << 16) -> "Stack":
        return Stack(np.zeros(capacity, dtype), new_fill())

    @staticmethod
    def holding(items: Array) -> "Stack":
        """Return a stack with a copy of these items, and room for as many more."""
        stack = Stack.of(items.dtype, 2 * len(items) + 1)
        stack.items[: len(items)], stack.fill.count = items, len(items)
        return stack

    @property
    def used(self) -> Array:
        return self.items[: self.fill["count"]]

    def enlarged(self) -> "Stack":
        items = np.zeros(2 * self.fill.wanted, self.items.dtype)
        items[: len(self.items)] = self.items
        return Stack(items, self.fill)


def grown(workspace: Workspace) -> Workspace:
    """Return the same nested tuples with the same contents, and more room wherever it ran out."""
    parts = cast(Any, workspace)
    if hasattr(parts, "enlarged"):
        return parts.enlarged() if parts.fill.wanted > len(parts.items) else parts
    if isinstance(parts, tuple):
        return cast(Workspace, getattr(parts, "_make", tuple)(map(grown, parts)))
    return workspace


def with_room(workspace: Workspace, attempt: Callable[[Workspace], object]) -> Workspace:
    """Call `attempt` until it no longer runs out of room, and return the workspace that was large enough."""
    while True:
        try:
            attempt(workspace)
            return workspace
        except Full:
            workspace = grown(workspace)


@inline
def reserve(stack: Stack, count: int) -> int:
    """Make sure of room for `count` more items, and return where they would go."""
    if stack.fill.count + count > len(stack.items):
        stack.fill.wanted = stack.fill.count + count
        raise Full
    return stack.fill.count


@inline
def claim(stack: Stack, count: int) -> int:
    """Add `count` unset items, and return the position of the first."""
    first = reserve(stack, count)
    stack.fill.count += count
    return first


@inline
def push(stack: Stack, item: Any) -> None:
    stack.items[claim(stack, 1)] = item


@inline
def pop(stack: Stack) -> Any:
    stack.fill.count -= 1
    return stack.items[stack.fill.count]


@inline
def row(ragged: Ragged, index: int) -> tuple[int, int]:
    """Return the bounds of a row in `ragged.items`."""
    return ragged.starts[index], ragged.starts[index + 1]


@view
def items_of(ragged: Ragged, index: int) -> Array:
    return ragged.items[ragged.starts[index] : ragged.starts[index + 1]]
