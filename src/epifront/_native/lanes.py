"""Eight numbers at a time, as a Numba type.

A loop over ``Lanes`` is vectorised by construction, whatever the number of arrays it touches, and LLVM maps it
to the processor at hand. Arithmetic is IEEE: the only liberty is that a product and a sum may fuse. Comparisons
give 1 or 0. Indices are not checked, so arrays are padded by ``WIDTH``.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from epifront._native.memory import TINY, WIDTH
from epifront._native.pointers import intrinsic

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
VECTOR = ir.VectorType(_DOUBLE, WIDTH)
_WORDS, _BITS_OF_WHOLE = ir.VectorType(ir.IntType(64), WIDTH), 0x433 << 52  # those of 2⁵², whose last digit counts 1
STRIDE, APART = 0x9E3779B97F4A7C15, 0xD1B54A32D192ED03
SCRAMBLING = (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)
_ZERO, _ONE = ir.Constant(VECTOR, [0.0] * WIDTH), ir.Constant(VECTOR, [1.0] * WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


Lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def _define(function: Any, arity: int, build: Callable[..., Any]) -> Any:
    """Let ``function`` take ``arity`` lanes, and give what ``build`` makes of them."""

    def typed(*given: Any) -> Any:
        return Lanes if all(kind == Lanes for kind in given) else None

    typers: dict[int, Any] = {1: lambda a: typed(a), 2: lambda a, b: typed(a, b), 3: lambda a, b, c: typed(a, b, c)}
    type_callable(function)(lambda context: typers[arity])
    lower_builtin(function, *[Lanes] * arity)(lambda context, builder, signature, args: build(builder, *args))
    return function


def _function(arity: int, build: Callable[..., Any]) -> Any:
    return _define(lambda *lanes: NotImplemented, arity, build)


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def constant(number: float) -> Any:
    return ir.Constant(VECTOR, [number] * WIDTH)


def select(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_unordered("!=", test, _ZERO), then, otherwise)


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *args: _call(builder, f"llvm.{name}.v{WIDTH}f64", *args)


def _libm(name: str) -> Callable[..., Any]:
    def build(builder: Any, lanes: Any) -> Any:
        for lane in map(_INDEX, range(WIDTH)):
            lanes = builder.insert_element(lanes, _call(builder, name, builder.extract_element(lanes, lane)), lane)
        return lanes

    return build


def _comparison(sign: str) -> Callable[..., Any]:
    def build(builder: Any, a: Any, b: Any) -> Any:
        compare = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
        return builder.select(compare(sign, a, b), _ONE, _ZERO)

    return build


ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda builder, a, b: builder.fadd(a, b, flags=["contract"]),
    "-": lambda builder, a, b: builder.fsub(a, b, flags=["contract"]),
    "*": lambda builder, a, b: builder.fmul(a, b, flags=["contract"]),
    "/": lambda builder, a, b: builder.fdiv(a, b),
    "neg": lambda builder, a: builder.fneg(a),
    **{sign: _comparison(sign) for sign in ("<", "<=", ">", ">=", "==", "!=")},
    "and": lambda builder, a, b: select(builder, a, select(builder, b, _ONE, _ZERO), _ZERO),
    "or": lambda builder, a, b: select(builder, a, _ONE, select(builder, b, _ONE, _ZERO)),
    "not": lambda builder, a: select(builder, a, _ZERO, _ONE),
    "where": select,
    **{name: _llvm(name) for name in ("exp", "log", "sqrt", "sin", "cos", "floor")},
    **{name: _libm(name) for name in ("tanh", "erf")},
    **{"^": _llvm("pow"), "abs": _llvm("fabs"), "min": _llvm("minimum"), "max": _llvm("maximum")},
    # One instruction each, where `min` and `max` take several to pass NaN on.
    "lower": lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b),
    "higher": lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b),
    "positive": lambda builder, a: ARITHMETIC["higher"](builder, _ZERO, a),
    "finite": lambda builder, a: ARITHMETIC["<"](builder, ARITHMETIC["abs"](builder, a), constant(float("inf"))),
    "same": lambda builder, a: a,
}
"""How LLVM does each operation. Those that kernels written in Python need follow."""

for _sign, _operator in zip("+-*/", (operator.add, operator.sub, operator.mul, operator.truediv), strict=True):
    _define(_operator, 2, ARITHMETIC[_sign])
_define(operator.neg, 1, ARITHMETIC["neg"])
sqrt, floor, absolute = (_function(1, ARITHMETIC[name]) for name in ("sqrt", "floor", "abs"))
less, at_most, greater, at_least = (_function(2, ARITHMETIC[sign]) for sign in ("<", "<=", ">", ">="))
lower, higher, where = _function(2, ARITHMETIC["lower"]), _function(2, ARITHMETIC["higher"]), _function(3, select)


def _splat(builder: Any, value: Any) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = ir.Constant(ir.VectorType(_INDEX, WIDTH), [0] * WIDTH)
    return builder.shuffle_vector(builder.insert_element(vector, value, _INDEX(0)), vector, first)


def _flushed(builder: Any, lanes: Any) -> Any:
    size = _call(builder, f"llvm.fabs.v{WIDTH}f64", lanes)
    return builder.select(builder.fcmp_ordered("<", size, ir.Constant(VECTOR, [TINY] * WIDTH)), _ZERO, lanes)


flushed = _function(1, _flushed)


def _words(number: int) -> Any:
    return ir.Constant(_WORDS, [number - (number >> 63 << 64)] * WIDTH)


def _exponent_of(builder: Any, lanes: Any) -> Any:
    biased = builder.or_(builder.lshr(builder.bitcast(lanes, _WORDS), _words(52)), _words(_BITS_OF_WHOLE))
    return builder.fsub(builder.bitcast(biased, VECTOR), ir.Constant(VECTOR, [2.0**52 + 1023] * WIDTH))


def _two_to(builder: Any, lanes: Any) -> Any:
    biased = builder.fadd(lanes, ir.Constant(VECTOR, [2.0**52 + 1023] * WIDTH))
    return builder.bitcast(builder.shl(builder.bitcast(biased, _WORDS), _words(52)), VECTOR)


exponent_of, two_to = _function(1, _exponent_of), _function(1, _two_to)  # of numbers above 0, and of whole ones


@intrinsic
def uniforms(typing: Any, key: Any, branches: Any, turn: Any) -> Any:
    """Above 0 and below 1: the number at this turn in each of these branches of a key's streams, by SplitMix64."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.bitcast(builder.fadd(args[1], ir.Constant(VECTOR, [2.0**52] * WIDTH)), _WORDS)
        word = builder.mul(builder.xor(whole, _words(_BITS_OF_WHOLE)), _words(APART))
        start = builder.add(args[0], builder.mul(args[2], ir.IntType(64)(STRIDE - 2**64)))
        word = builder.add(word, _splat(builder, start))
        for shift, factor in SCRAMBLING:
            word = builder.mul(builder.xor(word, builder.lshr(word, _words(shift))), _words(factor))
        from_one = builder.bitcast(builder.or_(builder.lshr(word, _words(12)), _words(0x3FF << 52)), VECTOR)
        return builder.fsub(from_one, ir.Constant(VECTOR, [1 - 2.0**-53] * WIDTH))

    return Lanes(types.uint64, Lanes, types.int64), build


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    if isinstance(signature.args[0], types.Integer):
        data = builder.inttoptr(args[0], _DOUBLE.as_pointer())
    else:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), VECTOR.as_pointer())


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return Lanes(types.float64), lambda context, builder, signature, args: _splat(builder, args[0])


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The lanes from a flat index on, of an array or at an address."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=8)

    return Lanes(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args), align=8)

    return types.void(array, types.intp, Lanes), build


@intrinsic
def store_transposed(typing: Any, array: Any, index: Any, rows: Any) -> Any:
    """A square of lanes, with its columns one after the other."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        rows, half = cgutils.unpack_tuple(builder, args[2]), 1
        while half < WIDTH:  # swap the blocks off the diagonal, from the smallest up
            low = [k + (WIDTH - half) * bool(k & half) for k in range(WIDTH)]
            orders = [ir.Constant(ir.VectorType(_INDEX, WIDTH), [k + shift for k in low]) for shift in (0, half)]
            rows = [
                builder.shuffle_vector(rows[k & ~half], rows[k | half], orders[bool(k & half)]) for k in range(WIDTH)
            ]
            half *= 2
        for k, row in enumerate(rows):
            builder.store(row, builder.gep(_pointer(context, builder, signature, args), [_INDEX(k)]), align=8)

    return types.void(array, types.intp, rows), build


def _cells(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    data, sites = (context.make_array(signature.args[k])(context, builder, args[k]).data for k in (0, 1))
    first = builder.gep(sites, [args[2]])
    return [builder.gep(data, [builder.load(builder.gep(first, [_INDEX(k)]))]) for k in range(WIDTH)]


@intrinsic
def gather(typing: Any, array: Any, sites: Any, index: Any) -> Any:
    """The values at the sites that are listed from ``index`` on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = _ZERO
        for k, cell in enumerate(_cells(context, builder, signature, args)):
            lanes = builder.insert_element(lanes, builder.load(cell), _INDEX(k))
        return lanes

    return Lanes(array, sites, types.intp), build


@intrinsic
def scatter(typing: Any, array: Any, sites: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for k, cell in enumerate(_cells(context, builder, signature, args)):
            builder.store(builder.extract_element(args[3], _INDEX(k)), cell)

    return types.void(array, sites, types.intp, Lanes), build


@intrinsic
def lane(typing: Any, lanes: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float64(Lanes, types.intp), lambda context, builder, signature, args: builder.extract_element(*args)


def folded(builder: Any, lanes: Any, operation: str) -> Any:
    """All the lanes joined into one number, always in the same order."""
    values = [builder.extract_element(lanes, _INDEX(index)) for index in range(WIDTH)]
    while half := len(values) // 2:
        pairs = zip(values[:half], values[half:], strict=True)
        values = [builder.fadd(a, b) if operation == "+" else ARITHMETIC[operation](builder, a, b) for a, b in pairs]
    return values[0]


@intrinsic
def sum_of(typing: Any, lanes: Any) -> Any:
    return types.float64(Lanes), lambda context, builder, signature, args: folded(builder, args[0], "+")


@intrinsic
def highest_of(typing: Any, lanes: Any) -> Any:
    return types.float64(Lanes), lambda context, builder, signature, args: folded(builder, args[0], "higher")
