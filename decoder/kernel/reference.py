"""Passes a named tuple of arrays to compiled code as one pointer.

numba passes a tuple as all of its fields, and an array has seven. The search's workspace comes to some three hundred
values, which every call would copy and every function would have to be compiled to unpack.
"""

import hashlib
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, typeof_impl, unbox

Class = TypeVar("Class", bound=type)


class _Reference(types.Type):
    """numba's type for a pointer to a named tuple. Its name is short, since that goes into the name of each helper."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents
        super().__init__(
            f"{contents.instance_class.__name__}_{hashlib.sha256(str(contents).encode()).hexdigest()[:12]}"
        )

    @property
    def key(self) -> Any:
        return self.contents


def by_reference(named_tuple: Class) -> Class:
    """Mark a named tuple that only Python makes. Compiled code may read its fields by name, and pass it on."""
    as_tuple = typeof_impl.dispatch(tuple)
    typeof_impl.register(named_tuple)(lambda value, context: _Reference(as_tuple(value, context)))
    return named_tuple


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.contents).get_value_type().as_pointer())


@unbox(_Reference)
def _from_python(kind: _Reference, value: Any, context: Any) -> Any:
    """Lay the fields out on the stack, where they stay until the kernel returns."""
    contents = context.unbox(kind.contents, value)
    pointer = cgutils.alloca_once_value(context.builder, contents.value)
    return NativeValue(pointer, contents.is_error, contents.cleanup)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return dict(zip(kind.contents.fields, kind.contents, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    """Load a field. It is marked as unchanging, so that a loop need not load it again after each store."""
    field = builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.contents.fields.index(name)))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field
