"""How LLVM computes on vectors of numbers.

Arithmetic is IEEE: the only liberty is that a product and a sum may fuse. Comparisons give 1 or 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from epifront._native.memory import WIDTH

DOUBLE, INDEX = ir.DoubleType(), ir.IntType(32)
VECTOR = ir.VectorType(DOUBLE, WIDTH)


def constant(number: float, kind: Any = VECTOR) -> Any:
    return ir.Constant(kind, [number] * kind.count)


def repeated(builder: Any, value: Any, count: int = WIDTH) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, count), ir.Undefined)
    first = constant(0, ir.VectorType(INDEX, count))
    return builder.shuffle_vector(builder.insert_element(vector, value, INDEX(0)), vector, first)


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), args)


def _select(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(_holds(builder, test), then, otherwise)


def _holds(builder: Any, test: Any) -> Any:
    return builder.fcmp_unordered("!=", test, constant(0.0, test.type))


def _truth(builder: Any, flags: Any) -> Any:
    kind = ir.VectorType(DOUBLE, flags.type.count)
    return builder.select(flags, constant(1.0, kind), constant(0.0, kind))


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *args: _call(builder, f"llvm.{name}.v{args[0].type.count}f64", *args)


def _libm(name: str) -> Callable[..., Any]:
    def build(builder: Any, lanes: Any) -> Any:
        for lane in map(INDEX, range(lanes.type.count)):
            lanes = builder.insert_element(lanes, _call(builder, name, builder.extract_element(lanes, lane)), lane)
        return lanes

    return build


def _comparison(sign: str) -> Callable[..., Any]:
    def build(builder: Any, a: Any, b: Any) -> Any:
        return _truth(builder, (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b))

    return build


ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda builder, a, b: builder.fadd(a, b, flags=["contract"]),
    "-": lambda builder, a, b: builder.fsub(a, b, flags=["contract"]),
    "*": lambda builder, a, b: builder.fmul(a, b, flags=["contract"]),
    "/": lambda builder, a, b: builder.fdiv(a, b),
    "neg": lambda builder, a: builder.fneg(a),
    **{sign: _comparison(sign) for sign in ("<", "<=", ">", ">=", "==", "!=")},
    "and": lambda builder, a, b: _truth(builder, builder.and_(_holds(builder, a), _holds(builder, b))),
    "or": lambda builder, a, b: _truth(builder, builder.or_(_holds(builder, a), _holds(builder, b))),
    "not": lambda builder, a: ARITHMETIC["=="](builder, a, constant(0.0, a.type)),
    "where": _select,
    **{name: _llvm(name) for name in ("exp", "log", "sqrt", "sin", "cos", "floor")},
    **{name: _libm(name) for name in ("tanh", "erf")},
    **{"^": _llvm("pow"), "abs": _llvm("fabs"), "min": _llvm("minimum"), "max": _llvm("maximum")},
    # One instruction each, where `min` and `max` take several to pass NaN on.
    "lower": lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b),
    "higher": lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b),
    "positive": lambda builder, a: ARITHMETIC["higher"](builder, constant(0.0, a.type), a),
    "finite": lambda builder, a: ARITHMETIC["<"](builder, ARITHMETIC["abs"](builder, a), constant(math.inf, a.type)),
    "same": lambda builder, a: a,
}


def folded(builder: Any, lanes: Any, operation: str) -> Any:
    """All the lanes joined into one number, always in the same order."""
    values = [builder.extract_element(lanes, INDEX(index)) for index in range(lanes.type.count)]
    while half := len(values) // 2:
        pairs = zip(values[:half], values[half:], strict=True)
        values = [builder.fadd(a, b) if operation == "+" else ARITHMETIC[operation](builder, a, b) for a, b in pairs]
    return values[0]
