"""Thirty-two 32-bit numbers as one value, for a loop that numba would vectorise badly.

numba widens all integer arithmetic to 64 bits, which halves the lanes of a vector and slows its
multiplies. These are LLVM's own vectors, which it fits to any processor. Each lane gets exactly
the result of the same operation on a `uint32` or a `float32`.

The operators are `+ - *`, and for integers `^ >>`. A plain number on their right stands for 32 of
itself. A comparison with `>` gives an integer, with one bit for each lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 32

Lanes = Any
"""Such a value. It exists only in compiled code."""

_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        self.vector = {types.uint32: _WORDS, types.float32: _FLOATS}[element]
        super().__init__(f"lanes({element})")


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _as_lanes(context: Any, builder: Any, kind: _Lanes, signature: Any, values: Any) -> list[Any]:
    """A call's arguments, with each plain number copied to every lane."""
    vectors = []
    for given, value in zip(signature.args, values, strict=True):
        if given != kind:
            number = context.cast(builder, value, given, kind.element)
            first = builder.insert_element(kind.vector(None), number, _WORD(0))
            value = builder.shuffle_vector(first, first, _WORDS(None))
        vectors.append(value)
    return vectors


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code for a call whose first argument is lanes. `emit` gets the builder and all as lanes."""
    return lambda context, builder, signature, values: emit(
        builder, *_as_lanes(context, builder, signature.args[0], signature, values)
    )


def _operator(symbol: Any, emit: Callable[..., Any], result: Any = None) -> None:
    def typer(left: Any, right: Any) -> Any:
        fits = isinstance(left, _Lanes) and (right == left or isinstance(right, types.Number))
        return (result or left) if fits else None

    type_callable(symbol)(lambda context: typer)
    lower_builtin(symbol, _Lanes, types.Any)(_lanewise(emit))


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, "f" * (a.type == _FLOATS) + name)(a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    holds = (builder.fcmp_ordered if a.type == _FLOATS else builder.icmp_unsigned)(">", a, b)
    return builder.zext(builder.bitcast(holds, ir.IntType(LANES)), ir.IntType(64))


_operator(operator.add, _instruction("add"))
_operator(operator.sub, _instruction("sub"))
_operator(operator.mul, _instruction("mul"))
_operator(operator.xor, _instruction("xor"))
_operator(operator.rshift, _instruction("lshr"))
_operator(operator.gt, _greater, types.int64)


def _address(context: Any, builder: Any, array: Any, values: Any) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _Lanes(array.dtype).vector.as_pointer())


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """`number` in every lane."""
    kind = _Lanes(number)
    return kind(number), lambda context, builder, *call: _as_lanes(context, builder, kind, *call)[0]


@intrinsic
def load(typing: Any, array: Any, first: Any) -> Any:
    """`array[first : first + LANES]`, all of which must exist."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values), align=4)

    return _Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def count_lanes(typing: Any, flags: Any) -> Any:
    """In how many lanes a comparison held."""
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


@intrinsic
def store_flags(typing: Any, array: Any, first: Any, flags: Any) -> Any:
    """Set each of `array[first : first + LANES]` to all ones or to zero, by its bit of `flags`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.trunc(values[2], _WORD), ir.VectorType(ir.IntType(1), LANES))
        builder.store(builder.sext(bits, _WORDS), _address(context, builder, array, values), 4)

    return types.void(array, types.intp, types.int64), emit


@intrinsic
def clip(typing: Any, floats: Any, low: Any, high: Any) -> Any:
    """`floats`, limited to `low` ... `high`. Not-a-number becomes `low`."""

    def emit(builder: Any, x: Any, least: Any, most: Any) -> Any:
        x = builder.select(builder.fcmp_ordered(">", x, least), x, least)
        return builder.select(builder.fcmp_ordered("<", x, most), x, most)

    return floats(floats, low, high), _lanewise(emit)


@intrinsic
def to_integers(typing: Any, floats: Any) -> Any:
    """The whole parts of `floats`, which are from 0 to below 2^31."""
    return _Lanes(types.uint32)(floats), _lanewise(lambda builder, x: builder.fptosi(x, _WORDS))


@intrinsic
def to_floats(typing: Any, integers: Any) -> Any:
    """The nearest floats to `integers`, which are below 2^31."""
    return _Lanes(types.float32)(integers), _lanewise(lambda builder, x: builder.sitofp(x, _FLOATS))


@intrinsic
def multiply_add(typing: Any, floats: Any, factor: Any, term: Any) -> Any:
    """`floats * factor + term`, for estimates only: its rounding depends on the processor."""

    def emit(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
        name = f"llvm.fmuladd.v{LANES}f32"
        return builder.call(get_or_insert_function(builder.module, kind, name), operands)

    return floats(floats, factor, term), _lanewise(emit)


@intrinsic
def look_up(typing: Any, table: Any, indices: Any) -> Any:
    """`table[indices]`, all of which must exist."""
    kind = _Lanes(table.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(table)(context, builder, values[0]).data
        found = kind.vector(None)
        for lane in map(_WORD, range(LANES)):
            index = builder.zext(builder.extract_element(values[1], lane), ir.IntType(64))
            found = builder.insert_element(found, builder.load(builder.gep(data, [index])), lane)
        return found

    return kind(table, indices), emit
