"""A small writer of LLVM IR. An operand is one scalar for all lanes, or a vector with one for each."""

from __future__ import annotations

import ctypes
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

FLOATS = ("float", "double")
_BITS = {"mask": 1, "i8": 8, "i32": 32, "i64": 64, "float": 32, "double": 64, "ptr": 64}
_SUFFIX = {"float": "f32", "double": "f64"}


@dataclass(frozen=True)
class Operand:
    kind: str  # an LLVM scalar type, or "mask"
    text: str
    vector: bool = False
    known: float | None = None  # the number, if it is a constant


def literal(kind: str, number: float) -> Operand:
    if kind == "mask":
        return Operand(kind, "true" if number else "false", known=bool(number))
    if kind == "float":
        number = ctypes.c_float(number).value
    text = f"0x{struct.pack('>d', number).hex()}" if kind in FLOATS else str(int(number))
    return Operand(kind, text, known=number)


def i64(number: int) -> Operand:
    return literal("i64", number if number < 2**63 else number - 2**64)


TRUE, FALSE = literal("mask", 1), literal("mask", 0)


class Module:
    def __init__(self, width: int) -> None:
        self.width = width
        self.parts: list[str] = []
        self.declarations: dict[str | bytes, str] = {}

    def table(self, data: bytes) -> Operand:
        """The address of constant data, which is written once however often it is used."""
        if data not in self.declarations:
            name, escaped = f"@table.{len(self.declarations)}", "\\" + data.hex("\\")
            self.declarations[data] = f'{name} = private constant [{len(data)} x i8] c"{escaped}", align 8'
        return Operand("ptr", self.declarations[data].partition(" ")[0])

    def text(self) -> str:
        return "\n".join(
            [*self.declarations.values(), *self.parts, "!0 = !{}", '!1 = !{!"branch_weights", i32 1, i32 2000}']
        )


class Function:
    """Instructions go to the present block. ``at_entry`` hoists them out of every loop and branch."""

    def __init__(
        self,
        module: Module,
        name: str,
        result: str,
        parameters: dict[str, str],
        private: bool = False,
        width: int | None = None,
    ) -> None:
        self.module, self.width, self.result = module, width or module.width, result
        # Without mask registers LLVM packs and unpacks a vector of bits at every branch, so masks stay 32 bits wide.
        self.wide_masks = 1 < self.width < 16
        self.arguments = {label: Operand(kind, f"%{label}") for label, kind in parameters.items()}
        signature = ", ".join(f"{kind} %{label}" for label, kind in parameters.items())
        widths = f'"min-legal-vector-width"="{32 * self.width}" "prefer-vector-width"="{max(32 * self.width, 128)}"'
        self._head = f'define {"internal " if private else ""}{result} @"{name}"({signature}) nounwind {widths} {{'
        self._entry: list[str] = []
        self._body: list[str] = []
        self._lines = self._body
        self._count = 0
        self.instructions = 0.0  # about how many one pass through the code so far runs
        self._frequency = 1.0  # of the present block, in such a pass
        self._hoisted = set(self.arguments.values())
        self._splats: dict[Operand, Operand] = {}

    def finish(self, result: Operand) -> None:
        self.leave(result)
        self.module.parts.append("\n".join([self._head, "entry:", *self._entry, *self._body, "}"]))

    @contextmanager
    def at_entry(self) -> Iterator[None]:
        outer, self._lines = self._lines, self._entry
        yield
        self._lines = outer

    @property
    def is_at_entry(self) -> bool:
        """No branch may be written there, or LLVM would leave the locals that follow it in memory."""
        return self._lines is self._entry

    def type(self, kind: str, vector: bool) -> str:
        if kind == "mask":
            kind = "i32" if vector and self.wide_masks else "i1"
        return f"<{self.width} x {kind}>" if vector else kind

    def typed(self, value: Operand) -> str:
        return f"{self.type(value.kind, value.vector)} {value.text}"

    def do(self, instruction: str) -> None:
        self._lines.append(f"  {instruction}")
        self.instructions += self._frequency * (self._lines is self._body)

    def emit(self, kind: str, vector: bool, instruction: str, name: str = "") -> Operand:
        self._count += 1
        value = Operand(kind, f"%{re.sub(r'[^A-Za-z0-9]+', '_', name)[:30].lstrip('0123456789')}.{self._count}", vector)
        self.do(f"{value.text} = {instruction}")
        if self.is_at_entry:
            self._hoisted.add(value)
        return value

    def splat(self, value: Operand) -> Operand:
        if value.vector or self.width == 1:
            return value
        padded = value.kind == "mask" and self.wide_masks
        if value.known is not None:
            scalar = f"i32 {-int(value.known)}" if padded else self.typed(value)
            return Operand(value.kind, f"splat ({scalar})", True, value.known)
        if value in self._hoisted and not self.is_at_entry:
            if value not in self._splats:
                with self.at_entry():
                    self._splats[value] = self.splat(value)
            return self._splats[value]
        one = self.emit("i32", False, f"sext i1 {value.text} to i32") if padded else value
        spelt = self.type(value.kind, True)
        first = self.emit(value.kind, True, f"insertelement {spelt} poison, {self.typed(one)}, i32 0")
        zeros = f"<{self.width} x i32> zeroinitializer"
        return self.emit(value.kind, True, f"shufflevector {self.typed(first)}, {spelt} poison, {zeros}")

    def _alike(self, *values: Operand) -> list[Operand]:
        return [self.splat(value) for value in values] if any(value.vector for value in values) else list(values)

    def binary(self, op: str, a: Operand, b: Operand | float) -> Operand:
        b = b if isinstance(b, Operand) else literal(a.kind, b)
        if a.kind == "mask" and op in ("and", "or"):
            for one, other in ((a, b), (b, a)):
                if one.known is not None:
                    return other if one.known == (op == "and") else one
        a, b = self._alike(a, b)
        if a.kind in FLOATS:
            # Only the clock's single precision may fuse: doubles must round as NumPy rounds them.
            op = f"f{op} contract" if a.kind == "float" else f"f{op}"
        return self.emit(a.kind, a.vector, f"{op} {self.typed(a)}, {b.text}")

    def invert(self, mask: Operand) -> Operand:
        return self.binary("xor", mask, TRUE) if mask.known is None else literal("mask", not mask.known)

    def compare(self, op: str, a: Operand, b: Operand | float) -> Operand:
        a, b = self._alike(a, b if isinstance(b, Operand) else literal(a.kind, b))
        if a.kind in FLOATS:
            test = f"fcmp {'u' if op == 'ne' else 'o'}{op}"
        else:
            test = f"icmp {op if op in ('eq', 'ne') else 's' + op}"
        bits = self.emit("mask", a.vector, f"{test} {self.typed(a)}, {b.text}")
        if a.vector and self.wide_masks:
            return self.emit("mask", True, f"sext <{self.width} x i1> {bits.text} to {self.type('mask', True)}")
        return bits

    def _bits(self, mask: Operand) -> str:
        """The mask as LLVM's own ``i1`` operand."""
        if mask.vector and self.wide_masks:
            mask = self.emit("mask", True, f"icmp slt {self.typed(mask)}, zeroinitializer")
        return f"{self.type('i1', mask.vector)} {mask.text}"

    def select(self, mask: Operand, a: Operand, b: Operand) -> Operand:
        if mask.known is not None:
            return a if mask.known else b
        if mask.vector:
            a, b = self.splat(a), self.splat(b)
            if b.known == 0 and self.wide_masks and _BITS[a.kind] == 32:
                kept = self.binary("and", self.reinterpret(a, "i32"), self.reinterpret(mask, "i32"))
                return self.reinterpret(kept, a.kind)
        a, b = self._alike(a, b)
        return self.emit(a.kind, a.vector, f"select {self._bits(mask)}, {self.typed(a)}, {self.typed(b)}")

    def extreme(self, op: str, a: Operand, b: Operand) -> Operand:
        """``op`` is "min" or "max". If ``a`` is not a number, the result is ``b``."""
        a, b = self._alike(a, b)
        if a.kind not in FLOATS:
            return self.intrinsic(f"s{op}", a, b)
        test = self.emit("i1", a.vector, f"fcmp {'olt' if op == 'min' else 'ogt'} {self.typed(a)}, {b.text}")
        return self.emit(a.kind, a.vector, f"select {self.typed(test)}, {self.typed(a)}, {self.typed(b)}")

    def lane_bits(self, mask: Operand) -> Operand:
        """A bit for each lane."""
        if not mask.vector:
            return self.select(mask, literal("i32", 2**self.width - 1), literal("i32", 0))
        packed = self.emit(f"i{self.width}", False, f"bitcast {self._bits(mask)} to i{self.width}")
        return self.emit("i32", False, f"zext {self.typed(packed)} to i32")

    def any(self, mask: Operand) -> Operand:
        if mask.known is not None:
            return literal("mask", mask.known)
        return self.compare("ne", self.lane_bits(mask), 0) if mask.vector else mask

    def reduce(self, op: str, lanes: Operand) -> Operand:
        """The "min" or "max" over the lanes, none of which is NaN."""
        if not lanes.vector:
            return lanes
        real = lanes.kind in FLOATS
        name = f"llvm.vector.reduce.{'f' if real else 's'}{op}.{self._suffix(lanes)}"
        return self.call(name, lanes.kind, lanes, flags="nnan " if real else "")

    def convert(self, value: Operand, kind: str) -> Operand:
        """The same number in another type. A mask counts as 0 or 1."""
        if value.kind == kind:
            return value
        if value.known is not None and abs(value.known) < 2**31:
            return literal(kind, value.known)
        if value.kind == "mask":
            if value.vector and self.wide_masks:
                return self.convert(self.binary("sub", literal("i32", 0), self.reinterpret(value, "i32")), kind)
            op = "uitofp" if kind in FLOATS else "zext"
        elif value.kind in FLOATS:
            op = "fptosi" if kind not in FLOATS else "fpext" if kind == "double" else "fptrunc"
        else:
            op = "sitofp" if kind in FLOATS else "sext" if _BITS[kind] > _BITS[value.kind] else "trunc"
        result = self.emit(kind, value.vector, f"{op} {self.typed(value)} to {self.type(kind, value.vector)}")
        return self.emit(kind, value.vector, f"freeze {self.typed(result)}") if op == "fptosi" else result

    def reinterpret(self, value: Operand, kind: str) -> Operand:
        if self.type(kind, value.vector) == self.type(value.kind, value.vector):
            return Operand(kind, value.text, value.vector)
        return self.emit(kind, value.vector, f"bitcast {self.typed(value)} to {self.type(kind, value.vector)}")

    def lane(self, lanes: Operand, index: Operand) -> Operand:
        if not lanes.vector:
            return lanes
        return self.emit(lanes.kind, False, f"extractelement {self.typed(lanes)}, {self.typed(index)}")

    def with_lane(self, lanes: Operand, index: Operand, scalar: Operand) -> Operand:
        return self.emit(
            lanes.kind, True, f"insertelement {self.typed(lanes)}, {self.typed(scalar)}, {self.typed(index)}"
        )

    def offset(self, pointer: Operand, count: Operand | int | str, kind: str = "i8") -> Operand:
        steps = self.typed(count) if isinstance(count, Operand) else f"i64 {count}"
        return self.emit("ptr", False, f"getelementptr {kind}, ptr {pointer.text}, {steps}")

    def lane_numbers(self) -> Operand:
        """0, 1, 2, ..."""
        return Operand("i32", f"<{', '.join(f'i32 {lane}' for lane in range(self.width))}>", True)

    def each_lane(self, lanes: Operand) -> Callable[[int], Operand]:
        """Its lanes one by one. Reading them back from memory is faster than taking them out of the register."""
        if not lanes.vector:
            return lambda _: lanes
        with self.at_entry():
            memory = self.emit("ptr", False, f"alloca {self.type(lanes.kind, True)}")
        self.do(f"store volatile {self.typed(lanes)}, ptr {memory.text}")
        return lambda lane: self.emit(
            lanes.kind, False, f"load volatile {lanes.kind}, ptr {self.offset(memory, lane, lanes.kind).text}"
        )

    def gather(self, kind: str, address: Callable[[int], Operand]) -> Operand:
        """Loads each lane's value from an address of its own. Many processors' own gathers are slower than this."""
        if self.width == 1:
            return self.load(kind, address(0))
        lanes = Operand(kind, "poison", True)
        for lane in range(self.width):
            lanes = self.with_lane(lanes, i64(lane), self.load(kind, address(lane)))
        return lanes

    def scatter(self, values: Operand, address: Callable[[int], Operand]) -> None:
        for lane in range(self.width):
            self.store(self.lane(values, i64(lane)), address(lane))

    def load(self, kind: str, pointer: Operand, vector: bool = False, name: str = "", fixed: bool = False) -> Operand:
        """In memory a mask is 0 or -1 in 32 bits. A ``fixed`` location never changes while a kernel runs."""
        vector = vector and self.width > 1
        stored = "i32" if kind == "mask" else kind
        note = ", !invariant.load !0" if fixed else ""
        instruction = (
            f"load {self.type(stored, vector)}, ptr {pointer.text}, align {self._alignment(stored, vector)}{note}"
        )
        value = self.emit(stored, vector, instruction, name)
        if kind != "mask":
            return value
        return self.reinterpret(value, "mask") if vector and self.wide_masks else self.compare("lt", value, 0)

    def store(self, value: Operand, pointer: Operand, vector: bool = False) -> None:
        value = self.splat(value) if vector else value
        if value.kind == "mask" and not (value.vector and self.wide_masks):
            value = self.emit("i32", value.vector, f"sext {self.typed(value)} to {self.type('i32', value.vector)}")
        stored = "i32" if value.kind == "mask" else value.kind
        # LLVM would turn some stores into masked ones, which are very slow on some processors.
        verb = "store volatile" if value.vector and self.wide_masks else "store"
        self.do(f"{verb} {self.typed(value)}, ptr {pointer.text}, align {self._alignment(stored, value.vector)}")

    def _alignment(self, kind: str, vector: bool) -> int:
        return 4 * self.width if vector else _BITS[kind] // 8

    def local(self, first: Operand, vector: bool = False) -> Local:
        """A local that has the value ``first`` when the function starts."""
        vector = vector and self.width > 1
        with self.at_entry():
            made = Local(self, self.emit("ptr", False, f"alloca {self.type(first.kind, vector)}"), first.kind, vector)
            made.set(first)
        return made

    def _suffix(self, value: Operand) -> str:
        return (f"v{self.width}" if value.vector else "") + _SUFFIX.get(value.kind, value.kind)

    def intrinsic(self, name: str, *operands: Operand) -> Operand:
        args = self._alike(*operands)
        return self.call(f"llvm.{name}.{self._suffix(args[0])}", args[0].kind, *args, vector=args[0].vector)

    def lowest_bit(self, bits: Operand) -> Operand:
        return self.call(f"llvm.cttz.{bits.kind}", bits.kind, bits, TRUE)

    def call(
        self, name: str, kind: str, *args: Operand, vector: bool = False, flags: str = "", own: bool = False
    ) -> Operand:
        """``own`` marks a function that this module defines."""
        result = self.type(kind, vector)
        if not own:
            parameters = ", ".join(self.type(arg.kind, arg.vector) for arg in args)
            self.module.declarations[name] = f'declare {result} @"{name}"({parameters}) nounwind'
        return self.emit(kind, vector, f'call {flags}{result} @"{name}"({", ".join(map(self.typed, args))})')

    def _label(self, name: str) -> str:
        self._count += 1
        return f"{name}.{self._count}"

    def _enter(self, label: str) -> None:
        self._lines.append(f"{label}:")

    def leave(self, result: Operand) -> None:
        self.do(f"ret {self.typed(result)}")

    @contextmanager
    def branch(self, test: Operand, rare: bool = False, returns: Operand | None = None) -> Iterator[None]:
        if test.known and returns is None:
            yield
            return
        assert not self.is_at_entry
        then, after = self._label("then"), self._label("after")
        self.do(f"br i1 {test.text}, label %{then}, label %{after}{', !prof !1' if rare else ''}")
        self._enter(then)
        outer, self._frequency = self._frequency, self._frequency * (0 if rare else 0.6)
        yield
        self._frequency = outer
        self.do(f"br label %{after}" if returns is None else f"ret {self.typed(returns)}")
        self._enter(after)

    @contextmanager
    def repeat(self, holds: Callable[[], Operand]) -> Iterator[None]:
        """A loop that goes on while the test holds. The test is written twice."""
        body, after = self._label("loop"), self._label("done")
        self.do(f"br i1 {holds().text}, label %{body}, label %{after}")
        self._enter(body)
        yield
        self.do(f"br i1 {holds().text}, label %{body}, label %{after}")
        self._enter(after)

    @contextmanager
    def count(self, first: Operand, end: Operand) -> Iterator[Operand]:
        counter = self.local(literal(first.kind, 0))
        counter.set(first)
        with self.repeat(lambda: self.compare("lt", counter.get(), end)):
            yield (index := counter.get())
            counter.set(self.binary("add", index, 1))

    @contextmanager
    def each_bit(self, bits: Operand) -> Iterator[Operand]:
        left = self.local(literal(bits.kind, 0))
        left.set(bits)
        with self.repeat(lambda: self.compare("ne", left.get(), 0)):
            yield self.lowest_bit(remaining := left.get())
            left.set(self.binary("and", remaining, self.binary("sub", remaining, 1)))


@dataclass(frozen=True)
class Local:
    function: Function
    pointer: Operand
    kind: str
    vector: bool

    def get(self) -> Operand:
        return self.function.emit(
            self.kind, self.vector, f"load {self.function.type(self.kind, self.vector)}, ptr {self.pointer.text}"
        )

    def set(self, value: Operand) -> None:
        value = self.function.splat(value) if self.vector else value
        self.function.do(f"store {self.function.typed(value)}, ptr {self.pointer.text}")
