"""Kernels that work site by site, written straight in LLVM's language.

A model brings several of these. Numba takes a second over each, and LLVM alone a few hundredths.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from llvmlite import ir

from epifront._native.kernel import Kernel
from epifront._native.lanes import ARITHMETIC, VECTOR, constant, folded, select
from epifront._native.machine_code import address_of
from epifront._native.memory import PART, WIDTH

LOAD, CONSTANT = "load", "constant"
_WORD, _LANE = ir.IntType(64), ir.IntType(32)


class Step(NamedTuple):
    """``operands`` are earlier steps; but a ``LOAD`` has the index of an address, and a ``CONSTANT`` is 0 or 1."""

    operation: str
    by_site: bool
    operands: tuple[int, ...]


@dataclass(frozen=True)
class Pointwise(Kernel):
    """It takes the number of sites, an array of addresses, and an array that gets a row for each part.

    The addresses are those of the loads and then of the ``stores``. A site's loads come before its stores, so the two
    may share memory. A row gets the ``sums``, each of a step times a factor that all sites share, and then the
    ``highest`` values, which are at least 0 and never NaN.
    """

    steps: tuple[Step, ...] = ()
    stores: tuple[int, ...] = ()
    sums: tuple[tuple[int, int], ...] = ()
    highest: tuple[int, ...] = ()

    def address(self, arguments: tuple) -> int:
        return address_of(self, _module)


def _module(kernel: Pointwise, name: str) -> ir.Module:
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_WORD, _WORD.as_pointer()]), name)
    _Writer(kernel, function).write()
    return module


class _Writer:
    def __init__(self, kernel: Pointwise, function: ir.Function) -> None:
        self._kernel, self._values = kernel, dict[int, Any]()
        self._builder = builder = ir.IRBuilder(function.append_basic_block())
        self._part, words = function.args
        self._sites, table, _, rows, _, width = (builder.load(builder.gep(words, [_WORD(k)])) for k in range(6))
        self._first_store = sum(step.operation == LOAD for step in kernel.steps)
        table, count = builder.inttoptr(table, _WORD.as_pointer()), self._first_store + len(kernel.stores)
        self._arrays = [self._numbers(builder.load(builder.gep(table, [_WORD(k)]))) for k in range(count)]
        self._row = builder.gep(self._numbers(rows), [builder.mul(self._part, width)])

    def write(self) -> None:
        kernel, builder = self._kernel, self._builder
        self._compute(_WORD(0), by_site=False)
        for index, (lanes, factor) in enumerate(
            zip(self._loop(), [*(f for _, f in kernel.sums), *[None] * len(kernel.highest)], strict=True)
        ):
            if factor is None:
                number = folded(builder, lanes, "higher")
            else:
                number = folded(builder, ARITHMETIC["*"](builder, lanes, self._values[factor]), "+")
            builder.store(number, builder.gep(self._row, [_WORD(index)]))
        with builder.if_then(builder.icmp_signed("==", self._part, _WORD(0))):
            self._store(self._values, _WORD(0), by_site=False)
        builder.ret_void()

    def _loop(self) -> list[Any]:
        """Over the part's sites, of which there is at least one. Returns the folds, lane by lane."""
        kernel, builder = self._kernel, self._builder
        first = builder.mul(self._part, _WORD(PART))
        end = builder.add(first, _WORD(PART))
        end = builder.select(builder.icmp_signed("<", end, self._sites), end, self._sites)
        before, loop, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        terms = [*(term for term, _ in kernel.sums), *kernel.highest]
        site, folds = builder.phi(_WORD), [builder.phi(VECTOR) for _ in terms]
        self._compute(site, by_site=True)
        results = self._without_padding(site, [*(each for each in kernel.stores if kernel.steps[each].by_site), *terms])
        self._store(results, site, by_site=True)
        joins = [ARITHMETIC["+" if index < len(kernel.sums) else "higher"] for index in range(len(terms))]
        new = [join(builder, results[term], fold) for join, term, fold in zip(joins, terms, folds, strict=True)]
        following = builder.add(site, _WORD(WIDTH))
        for phi, start, value in zip(
            [site, *folds], [first, *[constant(0.0)] * len(new)], [following, *new], strict=True
        ):
            phi.add_incoming(start, before)
            phi.add_incoming(value, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, end), loop, after)
        builder.position_at_end(after)
        return new

    def _without_padding(self, site: Any, steps: list[int]) -> dict[int, Any]:
        """Their values, with 0 beyond the last site."""
        builder, whole, steps = self._builder, self._builder.block, list(dict.fromkeys(steps))
        left = builder.sub(self._sites, site)
        with builder.if_then(builder.icmp_signed("<", left, _WORD(WIDTH)), likely=False):
            lanes = ir.Constant(VECTOR, list(map(float, range(WIDTH))))
            count = builder.insert_element(constant(0.0), builder.sitofp(left, VECTOR.element), _LANE(0))
            count = builder.shuffle_vector(count, count, ir.Constant(ir.VectorType(_LANE, WIDTH), [0] * WIDTH))
            live = ARITHMETIC["<"](builder, lanes, count)
            cut, last = [select(builder, live, self._values[each], constant(0.0)) for each in steps], builder.block
        results = {each: builder.phi(VECTOR) for each in steps}
        for (each, phi), value in zip(results.items(), cut, strict=True):
            phi.add_incoming(self._values[each], whole)
            phi.add_incoming(value, last)
        return results

    def _compute(self, site: Any, *, by_site: bool) -> None:
        for index, step in enumerate(self._kernel.steps):
            if step.by_site != by_site:
                continue
            if step.operation == CONSTANT:
                self._values[index] = constant(float(step.operands[0]))
            elif step.operation == LOAD:
                self._values[index] = self._builder.load(self._lanes(step.operands[0], site), align=8)
            elif step.operation == "^" and not self._kernel.steps[step.operands[1]].by_site:
                self._values[index] = self._power(*(self._values[each] for each in step.operands))
            else:
                self._values[index] = ARITHMETIC[step.operation](
                    self._builder, *(self._values[k] for k in step.operands)
                )

    def _power(self, base: Any, exponent: Any) -> Any:
        """A square is far quicker."""
        builder = self._builder
        square, squared = ARITHMETIC["*"](builder, base, base), builder.block
        with builder.if_then(
            builder.fcmp_unordered("!=", builder.extract_element(exponent, _LANE(0)), VECTOR.element(2))
        ):
            power, raised = ARITHMETIC["^"](builder, base, exponent), builder.block
        phi = builder.phi(VECTOR)
        phi.add_incoming(square, squared)
        phi.add_incoming(power, raised)
        return phi

    def _store(self, values: dict[int, Any], site: Any, *, by_site: bool) -> None:
        for array, step in enumerate(self._kernel.stores, self._first_store):
            if self._kernel.steps[step].by_site == by_site:
                self._builder.store(values[step], self._lanes(array, site), align=8)

    def _numbers(self, address: Any) -> Any:
        return self._builder.inttoptr(address, VECTOR.element.as_pointer())

    def _lanes(self, array: int, site: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(self._arrays[array], [site]), VECTOR.as_pointer())
