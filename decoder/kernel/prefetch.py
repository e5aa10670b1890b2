"""Asking for memory before it is read, so that the waits for several cache misses overlap. No result depends on it."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from decoder.kernel.arrays import Array, Ragged
from decoder.kernel.jit import inline

_CACHE_LINE = 64  # bytes


@intrinsic
def _prefetch_byte(typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        number = ir.IntType(32)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, pointer), [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        to_read, into_every_cache, as_data = number(0), number(3), number(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, to_read, into_every_cache, as_data])
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


@inline
def prefetch(array: Array, index: int) -> None:
    """Prefetch an item, or the start of a row. An index outside the array does no harm."""
    _prefetch_byte(array, index * array.strides[0])


@inline
def prefetch_record(array: Array, index: int) -> None:
    """Prefetch both ends of a record, since it may lie across two cache lines."""
    _prefetch_byte(array, index * array.itemsize)
    _prefetch_byte(array, (index + 1) * array.itemsize - 1)


@inline
def prefetch_row(ragged: Ragged, index: int) -> None:
    size = ragged.items.itemsize
    for offset in range(ragged.starts[index] * size, ragged.starts[index + 1] * size, _CACHE_LINE):
        _prefetch_byte(ragged.items, offset)
