"""The state as the loops see it: one pointer, to a table of its fields.

Numba takes a tuple apart and puts it together again at every call of a helper, which for this many arrays was most of
the time that it spent compiling.
"""

import functools
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from ssasc.arrays import Integers
from ssasc.engines.state import FIELDS, State

_WORDS = 4  # for each field: a number, or an array's address and shape
_POSITIONS = {name: _WORDS * position for position, name in enumerate(FIELDS)}


def table_of(state: State) -> Integers:
    """It is valid for as long as the state's arrays live."""
    table = np.zeros(_WORDS * len(FIELDS), np.int64)
    for name, field in FIELDS.items():
        value, at = getattr(state, name), _POSITIONS[name]
        if field.axes:
            assert value.dtype == field.dtype and value.ndim == field.axes and value.flags.c_contiguous, name
            table[at : at + 1 + field.axes] = value.ctypes.data, *value.shape
        else:
            table.view(field.dtype)[at] = value
    return table


class _Handle(types.Type):
    def __init__(self) -> None:
        super().__init__(name="State")


_HANDLE = _Handle()
register_model(_Handle)(models.OpaqueModel)


def _type_of(name: str) -> Any:
    field = FIELDS[name]
    item = from_dtype(np.dtype(field.dtype))
    return types.Array(item, field.axes, "C") if field.axes else item


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _HANDLE

    def generic_resolve(self, _: Any, name: str) -> Any:  # type: ignore[override]
        return _type_of(name) if name in FIELDS else None


@lower_getattr_generic(_Handle)
def _read_field(context: Any, builder: Any, _: Any, table: Any, name: str) -> Any:
    def word(number: int, spelt: Any) -> Any:
        address = builder.gep(table, [context.get_constant(types.intp, 8 * (_POSITIONS[name] + number))])
        value = builder.load(builder.bitcast(address, spelt.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    kind, intp = _type_of(name), context.get_value_type(types.intp)
    if not isinstance(kind, types.Array):
        return word(0, context.get_value_type(kind))
    # Numba's own way to make an array goes through memory, which takes much longer to compile.
    model, shape = context.data_model_manager[kind], [word(1 + axis, intp) for axis in range(kind.ndim)]
    strides = [size := intp(np.dtype(FIELDS[name].dtype).itemsize)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array, position = model.get_value_type()(None), model.get_field_position
    data = word(0, array.type.elements[position("data")])
    for part, value in {"data": data, "itemsize": size, "nitems": functools.reduce(builder.mul, shape)}.items():
        array = builder.insert_value(array, value, position(part))
    for axis in range(kind.ndim):
        array = builder.insert_value(array, shape[axis], [position("shape"), axis])
        array = builder.insert_value(array, strides[axis], [position("strides"), axis])
    return array


@intrinsic
def _state_at(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(_HANDLE))

    return _HANDLE(types.int64), emit


# The state whose table is at this address.
state_at: Any = _state_at
