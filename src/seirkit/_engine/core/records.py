"""Pass the solvers' named tuples by address.

Numba would copy every field of every array in one, at each use and each call: some 200 numbers for a model and a
block. LLVM throws nearly all of that away again, and the two spend a fifth of their time on it.
"""

import zlib
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Record = TypeVar("Record", bound=type)


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"reference({record})")

    @property
    def key(self) -> Any:
        return self.record

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        """Short, and yet not shared by two layouts, whose code may come from the cache into one process."""
        return self.record.instance_class.__name__, (zlib.crc32(self.name.encode()),)


class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.record).get_value_type().as_pointer())


def _field_type(reference: _Reference, name: str) -> Any:
    return dict(zip(reference.record.fields, reference.record, strict=True)).get(name)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return _field_type(reference, name)


def _read_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    field = builder.load(cgutils.gep_inbounds(builder, address, 0, reference.record.fields.index(name)))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return impl_ret_borrowed(context, builder, _field_type(reference, name), field)


def _from_python(reference: _Reference, record: Any, unboxer: Any) -> Any:
    """The copy is on the stack of the wrapper that Python calls, which outlasts the solver."""
    native = unboxer.unbox(reference.record, record)

    def release() -> None:
        if native.cleanup:
            native.cleanup()
        if unboxer.context.enable_nrt:
            unboxer.context.nrt.decref(unboxer.builder, reference.record, native.value)

    return NativeValue(cgutils.alloca_once_value(unboxer.builder, native.value), native.is_error, release)


def _type_of(record: Any, context: Any) -> _Reference:
    return _Reference(typeof_impl.dispatch(tuple)(record, context))


register_model(_Reference)(_ReferenceModel)
infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_read_field)
unbox(_Reference)(_from_python)


def by_reference(record: Record) -> Record:
    """Compiled code can then read the tuple's fields by name, and do nothing else with it."""
    typeof_impl.register(record)(_type_of)
    return record
