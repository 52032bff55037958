"""Expressions as IR, for one vector of lanes or for a single lane.

An expression means what double precision makes of it. Integers stand in where they give exactly the same, and
single precision only for a thinned rate, by operations that cannot cancel.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ssasc.arrays import Floats
from ssasc.compiler.analysis.facts import Facts, Span
from ssasc.compiler.analysis.precision import rate_fits_single
from ssasc.compiler.llvm import double_math, single_math
from ssasc.compiler.llvm.builder import TRUE, Function, Operand, literal
from ssasc.compiler.rows import DType, dtype_of
from ssasc.expressions import (
    AGE,
    CHANCE,
    MARKING,
    SPECIAL,
    Expression,
    Value,
    ceil,
    expression,
    floor,
    maximum,
    minimum,
    walk,
    where,
)
from ssasc.language.limits import MAX_TOKENS

_LIBRARY = SPECIAL | {"exp", "log", "pow", "expm1", "log1p", "sin", "cos", "tan", "asin", "acos", "atan", "lookup"}
_FOUR_RULES = ("add", "sub", "mul", "div")


class Computed(Expression):
    """A value that has been computed. Later stores do not change it."""

    def __init__(self, operand: Operand, whole: Span | None = None, varies: int = MARKING) -> None:
        super().__init__("computed", value=operand.text, varies=varies, boolean=operand.kind == "mask")
        self.operand, self.whole = operand, whole


class Arithmetic:
    """Computes each node once for as long as the rows that it reads stay as they are.

    A subclass says where the leaves come from, with ``leaf``.
    """

    def __init__(self, function: Function, facts: Facts) -> None:
        self.f, self.facts = function, facts
        self.stand_ins: dict[Expression, Expression] = {}  # for leaves that the subclass does not hold itself
        self._known: dict[tuple[Expression, DType], Operand] = {}
        self._bits: dict[Expression, int] = {}  # a bit for each row that a node reads
        self._calls: dict[Expression, bool] = {}
        self._rows = 0
        self._changed = 0
        self._needed = TRUE  # the lanes whose result is used

    def leaf(self, node: Expression, dtype: DType) -> Operand:
        """A place, row or element in its own type, or a static expression in the type given."""
        raise NotImplementedError

    def natural(self, node: Expression) -> DType:
        return DType.MASK if node.boolean else DType.WHOLE if self.facts.whole(node) else DType.REAL

    def hold(self, value: Value, dtype: DType | None = None) -> Expression:
        node = expression(value)
        if node.op in ("constant", "computed"):
            return node
        dtype = dtype or self.natural(node)
        operand = self.value(node, dtype)
        if operand.known is not None:
            return expression(operand.known)
        return Computed(operand, self.facts.whole(node) if dtype is DType.WHOLE else None, node.varies | MARKING)

    def value(self, value: Value, dtype: DType) -> Operand:
        node = expression(value)
        if (node, dtype) not in self._known:
            _make_room_to_recurse(node.depth)
            self._known[node, dtype] = self._compute(node, dtype)
        return self._known[node, dtype]

    def reads(self, root: Expression) -> int:
        bits = self._bits
        for node in walk(root, stop=lambda node: node in bits or node.static):
            if node in bits:
                continue
            bits[node] = 0
            if node.op in ("place", "variable", "row"):
                bits[node], self._rows = 1 << self._rows, self._rows + 1
            elif node in self.stand_ins:
                bits[node] = self.reads(self.stand_ins[node])
            elif not node.static:
                for arg in node.args:
                    bits[node] |= bits[arg]
        return bits[root]

    def forget(self, bits: int = -1) -> None:
        """Drops what was computed from these rows; by default, from any."""
        self._changed |= bits
        cached = self._bits
        self._known = {
            key: value
            for key, value in self._known.items()
            if not (cached[key[0]] if key[0] in cached else self.reads(key[0])) & bits
        }

    def remember(self, row: Expression, dtype: DType, value: Operand) -> None:
        self.forget(self.reads(row))
        self._known[row, dtype] = value

    @contextmanager
    def block(self) -> Iterator[None]:
        """What is computed inside a branch or a loop is not there after it."""
        known, changed = dict(self._known), self._changed
        self._changed = 0
        yield
        self._known = known
        if self._changed:
            self.forget(self._changed)
        self._changed |= changed

    @contextmanager
    def if_any(self, test: Expression, rare: bool = False) -> Iterator[None]:
        if (some := self.f.any(self.value(test, DType.MASK))).known:  # no branch, so what is computed here stays
            yield
            return
        with self.f.branch(some, rare), self.block():
            if not self._known[test, DType.MASK].vector:  # the same in all lanes, so it holds in each
                self._known[test, DType.MASK] = TRUE
            yield

    def _compute(self, node: Expression, dtype: DType) -> Operand:
        f = self.f
        if node.op == "constant":
            return literal(dtype.value, node.value)
        if node.boolean and dtype is not DType.MASK:
            return f.convert(self.value(node, DType.MASK), dtype.value)
        if isinstance(node, Computed):
            return f.convert(node.operand, dtype.value)
        if node.static:
            return self.leaf(node, dtype)
        if node in self.stand_ins:
            return self.value(self.stand_ins[node], dtype)
        if node.op == "within":  # its check is made apart
            return self.value(node.args[0], dtype)
        if not node.args or node.op == "element":
            own = dtype_of(node)
            return self.leaf(node, dtype) if dtype is own else f.convert(self.value(node, own), dtype.value)
        if dtype is DType.MASK:
            return self._condition(node)
        exact = self.natural(node)
        if dtype is DType.SINGLE and exact is DType.REAL and self._keeps_its_digits(node):
            return self._operation(node, dtype)
        return self._operation(node, dtype) if dtype is exact else f.convert(self.value(node, exact), dtype.value)

    def _keeps_its_digits(self, node: Expression) -> bool:
        if node.varies & AGE or node.op in ("where", "minimum", "maximum"):
            return True
        if node.op in ("mul", "div"):
            return self.facts.always(rate_fits_single(node, MAX_TOKENS))
        return node.op == "add" and all(self.facts.not_negative(arg) for arg in node.args)

    def _condition(self, node: Expression) -> Operand:
        f = self.f
        if node.op == "not":
            return f.invert(self.value(node.args[0], DType.MASK))
        if node.op == "where":
            return self._choice(node, DType.MASK)
        a, b = node.args
        if node.op not in ("lt", "le", "eq", "ne"):
            op = "or" if node.op in ("or", "maximum") else "and"
            return f.binary(op, self.value(a, DType.MASK), self.value(b, DType.MASK))
        if a.boolean and b.boolean and node.op in ("eq", "ne"):
            differ = f.binary("xor", self.value(a, DType.MASK), self.value(b, DType.MASK))
            return differ if node.op == "ne" else f.invert(differ)
        if any(not x.static and not self.facts.whole(x) for x in node.args):
            return f.compare(node.op, self.value(a, DType.REAL), self.value(b, DType.REAL))
        op = node.op
        if a.static or b.static:
            op, a, b = _against_whole_limit(op, a, b)
        return f.compare(op, self.value(a, DType.WHOLE), self.value(b, DType.WHOLE))

    def _operation(self, node: Expression, dtype: DType) -> Operand:
        f, op = self.f, node.op
        if op == "where":
            return self._choice(node, dtype)
        if op == "mul" and dtype is DType.WHOLE:
            for flag, other in (node.args, node.args[::-1]):
                if flag.boolean:
                    return f.select(self.value(flag, DType.MASK), self.value(other, dtype), literal(dtype.value, 0))
        if op == "div" and dtype is DType.SINGLE and node.args[1].static:
            return f.binary("mul", self.value(node.args[0], dtype), self.value(1 / node.args[1], dtype))
        args = [self.value(arg, dtype) for arg in node.args]
        if op in _FOUR_RULES:
            return f.binary(op, *args)
        if op in ("minimum", "maximum"):
            return f.extreme(op[:3], *args)
        if op in ("floor", "ceil", "sqrt"):
            return args[0] if dtype is DType.WHOLE else f.intrinsic(op, *args)
        if dtype is DType.SINGLE:
            return {"log": single_math.log, "exp": single_math.exp}[op](f, *args)
        if op == "pow" and node.args[1].is_constant(2):
            return f.binary("mul", args[0], args[0])
        if op == "log" and node.args[0].op == "uniform":
            return double_math.log(f, args[0])
        return self._from_library(node, args)

    def _from_library(self, node: Expression, args: list[Operand]) -> Operand:
        """A variate takes a faster formula where its arguments allow. Anything else must agree with NumPy."""
        f, vector = self.f, any(arg.vector for arg in args)
        if node.op == "lookup":
            return self._lookup(node.value, args[0])
        result, left = f.local(literal("double", 0), vector), self._needed if vector else TRUE
        if fast := node.varies & CHANCE and double_math.WITHIN_A_RANGE.get(node.op):
            value, valid = fast(f, *args)
            result.set(value)
            left = f.binary("and", left, f.invert(valid))
        with f.branch(f.any(left), rare=bool(fast)):
            if not vector:
                result.set(self._call(node, args))
            else:
                with f.each_bit(f.lane_bits(left)) as lane:
                    result.set(f.with_lane(result.get(), lane, self._call(node, [f.lane(arg, lane) for arg in args])))
        return result.get()

    def _lookup(self, values: Floats, index: Operand) -> Operand:
        f, table, last = self.f, self.f.module.table(values.tobytes()), literal("double", len(values) - 1)
        position_of = f.each_lane(
            f.convert(f.extreme("min", f.extreme("max", index, literal("double", 0)), last), "i32")
        )

        def address(lane: int) -> Operand:
            return f.offset(table, f.convert(position_of(lane), "i64"), "double")

        return f.gather("double", address) if index.vector else f.load("double", address(0))

    def _call(self, node: Expression, args: list[Operand]) -> Operand:
        f = self.f
        if node.op in SPECIAL:  # Cython's functions take a last argument, skip_dispatch
            return f.call(f"ssasc.{node.op}", "double", *args, literal("i32", 0))
        return f.call(node.op, "double", *args)

    def _choice(self, node: Expression, dtype: DType) -> Operand:
        test = self.value(node.args[0], DType.MASK)
        if test.known is not None:
            return self.value(node.args[1 if test.known else 2], dtype)
        then = self.only_where(test, node.args[1], dtype)
        return self.f.select(test, then, self.only_where(self.f.invert(test), node.args[2], dtype))

    def _calls_library(self, root: Expression) -> bool:
        calls = self._calls
        for node in walk(root, stop=lambda node: node in calls or node.static):
            if node not in calls:
                calls[node] = not node.static and (node.op in _LIBRARY or any(calls[arg] for arg in node.args))
        return calls[root]

    def only_where(self, lanes: Operand, node: Expression, dtype: DType) -> Operand:
        """A call to a library costs for each lane, so it is made only for the lanes that use it."""
        f = self.f
        if node.varies & AGE or not self._calls_library(node):
            return self.value(node, dtype)
        outer, self._needed = self._needed, f.binary("and", self._needed, lanes)
        with f.branch(f.any(self._needed)), self.block():
            value = self.value(node, dtype)
            (result := f.local(literal(dtype.value, 0), value.vector)).set(value)
        self._needed = outer
        return result.get()


def _make_room_to_recurse(depth: int) -> None:
    """Each level of an expression takes a few Python frames, which use no C stack. Most models need no more room."""
    if (needed := 400 + 12 * depth) > sys.getrecursionlimit():
        sys.setrecursionlimit(needed)


def _against_whole_limit(op: str, a: Expression, b: Expression) -> tuple[str, Expression, Expression]:
    """A count compared with a real limit is the same as the count compared with the right whole number."""
    most = 2**31 - 1
    limit, count = (a, b) if a.static else (b, a)
    if op in ("eq", "ne"):
        return op, count, where((floor(limit) == limit) & (abs(limit) < most), limit, -most - 1)
    if a.static:  # limit < count, or limit <= count
        below = floor(limit) if op == "lt" else ceil(limit) - 1
        return "lt", where(limit == limit, maximum(minimum(below, most), -most - 1), most), count
    above = ceil(limit) if op == "lt" else floor(limit) + 1
    return "lt", count, where(limit > -math.inf, maximum(minimum(above, most), -most), -most)
