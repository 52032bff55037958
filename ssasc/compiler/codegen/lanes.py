"""The lanes of one kernel: where their rows are, and the loops over their chunks and servers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field

from ssasc.compiler.analysis.facts import Facts
from ssasc.compiler.codegen import abi
from ssasc.compiler.codegen.arithmetic import Arithmetic, Computed
from ssasc.compiler.codegen.lane_arrays import EVENTS_LEFT, FIRES, LANE_TIME, LaneArray
from ssasc.compiler.llvm.builder import FALSE, TRUE, Function, Local, Module, Operand, i64, literal
from ssasc.compiler.program.program import Program
from ssasc.compiler.program.streams import Owner
from ssasc.compiler.rows import NOW, DType, Row, dtype_of, same_in_every_lane, static_operands
from ssasc.expressions import CHANCE, Expression, Region, Value, constant, maximum
from ssasc.language.arrays import Array
from ssasc.language.elements import Place
from ssasc.language.limits import MAX_TOKENS


class RandomNumber(Expression):
    """A leaf whose code is written only if a draw uses it."""

    def __init__(self, write: Callable[[], Operand]) -> None:
        super().__init__("uniform", value="uniform", varies=CHANCE)
        self.write = write


_FEW_COPIES = 12  # of all activities


def has_few_copies(program: Program, facts: Facts) -> bool:
    """So few that in a chunk's step each of them is likely to fire in some lane."""
    return sum(facts.copies.get(firing.timer.activity.region, 1) for firing in program.firings) <= _FEW_COPIES


@dataclass(eq=False)
class KernelModule:
    """What the kernels of one program share while they are written."""

    program: Program
    facts: Facts
    ir: Module
    layout: abi.Layout
    _helpers: dict[Hashable, str] = field(default_factory=dict)

    @functools.cached_property
    def without_branches(self) -> bool:
        return self.program.mode.fused and has_few_copies(self.program, self.facts)

    def function(self, name: str, parameters: dict[str, str] = abi.KERNEL, width: int | None = None) -> Lanes:
        return Lanes(Function(self.ir, name, "i64", parameters, parameters is not abi.KERNEL, width), self)

    def helper(self, key: Hashable, verb: str, body: Callable[[Lanes, Local], None], width: int | None = None) -> str:
        """The name of a function that is written once. It returns whether the body set its flag in any chunk."""
        if key not in self._helpers:
            name = self._helpers[key] = f"{verb} {len(self._helpers)}"
            lanes = self.function(name, abi.HELPER, width)
            flag = lanes.f.local(FALSE)
            with lanes.chunks(lanes.f.arguments["chunks"]):
                body(lanes, flag)
            lanes.finish(flag.get())
        return self._helpers[key]

    def block_size(self, region: Region) -> str:
        """Stands for the size in the IR, which is known only once every kernel has been written."""
        return f"<block {self.program.regions.index(region)}>"


class Lanes(Arithmetic):
    def __init__(self, function: Function, module: KernelModule) -> None:
        super().__init__(function, module.facts)
        self.module, self.layout = module, module.layout
        self.mode, self.root = module.program.mode, module.program.root
        self.context, self.record, self.now = (function.arguments[name] for name in ("context", "record", "now"))
        self.chunk = i64(0)
        self.live = EVENTS_LEFT > 0 if self.mode.vectors else constant(1)  # a lone lane stops with the engine's loop
        self._hoisted: dict[Hashable, Operand] = {}
        self._blocks: dict[Region, Operand] = {}
        self._reductions: dict[Hashable, Local] = {}
        self._repeat: Operand | None = literal("i32", 0)  # of the loop around a shared draw; None within such a draw
        self._at_exit: list[Callable[[], object]] = []
        if module.program.own_time:
            self.stand_ins[NOW] = maximum(LANE_TIME, Computed(self.now))

    def use_clock_time(self) -> None:
        """From here on the time is the clock's, and not each lane's own."""
        self.forget()
        self.stand_ins.pop(NOW, None)

    # Addresses

    def once(self, key: Hashable, compute: Callable[[], Operand]) -> Operand:
        """Computed when the kernel starts."""
        if key not in self._hoisted:
            with self.f.at_entry():
                self._hoisted[key] = compute()
        return self._hoisted[key]

    def entry(self, position: int, kind: str = "i64") -> Operand:
        """An entry of the context that no kernel changes."""
        f = self.f
        return self.once(position, lambda: f.load(kind, f.offset(self.context, position, "i64"), fixed=True))

    def real_entry(self, position: int) -> Expression:
        return Computed(self.entry(position, "double"))

    def number(self, *key: Hashable, kind: str = "i64") -> Operand:
        """A number that depends on how many copies the tile has."""
        return self.entry(self.layout.entry(key), kind)

    def _of_record(self, key: Hashable, compute: Callable[[], Operand]) -> Operand:
        """What follows from the record is hoisted, unless the kernel is looping over records."""
        return self.once(key, compute) if self.record is self.f.arguments["record"] else compute()

    def _from_record(self, position: int) -> Operand:
        f = self.f
        return self._of_record(
            ("record", position), lambda: f.load("i64", f.offset(self.record, position, "i64"), fixed=True)
        )

    def instance(self, region: Region) -> Operand:
        """The number, among all copies of the region, of the one that the kernel acts for or within."""
        return self._from_record(2 * region.depth - 2) if region.depth else i64(0)

    def copy(self, owner: Owner, kind: str = "i64") -> Operand:
        """The number among the copies of all activities."""
        if (known := self.module.program.fixed_numbers.get(owner)) is not None:
            return literal(kind, known)

        def compute() -> Operand:
            return self.f.convert(self.f.binary("add", self.number("first", owner), self.instance(owner.region)), kind)

        return self._of_record((owner, kind), compute)

    def _first_block(self, region: Region) -> Operand:
        blocks = self.entry(abi.BLOCKS, "ptr")
        if not region.depth:
            return blocks
        return self._of_record(region, lambda: self.f.offset(blocks, self._from_record(2 * region.depth - 1)))

    def _in_chunk(self, first: Operand, size: str) -> Operand:
        f = self.f
        return f.offset(first, f.binary("mul", self.chunk, Operand("i64", size))) if self.mode.vectors else first

    def address(self, node: Expression, dtype: DType) -> Operand:
        """Of a row or a static value, in the present chunk."""
        if isinstance(node, LaneArray):
            return self._in_chunk(self.entry(node.entry, "ptr"), str(dtype.size * self.layout.width))
        region = node.region or self.root
        block = self._blocks.get(region) or self._in_chunk(self._first_block(region), self.module.block_size(region))
        return self.f.offset(block, self.layout.offset(region, node, dtype))

    # Loops

    @contextmanager
    def chunks(self, among: Operand | None = None) -> Iterator[None]:
        """Loops over a set of chunks, by default all."""
        f = self.f
        if not self.mode.vectors:
            yield
            return
        loop = f.count(i64(0), self.entry(abi.CHUNKS)) if among is None else f.each_bit(among)
        before = f.instructions
        with loop as self.chunk, self.block():
            yield
        if not self.mode.fused:
            chunks = self.entry(abi.CHUNKS) if among is None else f.intrinsic("ctpop", among)
            effort, more = f.offset(self.context, abi.EFFORT, "i64"), f.binary("mul", chunks, f.instructions - before)
            f.store(f.binary("add", f.load("i64", effort), more), effort)

    def all_chunks(self) -> Operand:
        return self.f.binary("lshr", i64(-1), self.f.binary("sub", i64(abi.MOST_CHUNKS), self.entry(abi.CHUNKS)))

    def chunk_if(self, test: Expression) -> Operand:
        """The set of just the present chunk if the test holds in any of its lanes, and else the empty set."""
        f = self.f
        return f.binary("shl", f.convert(f.any(self.value(test, DType.MASK)), "i64"), self.chunk)

    def active_chunks(self, owner: Owner) -> Operand:
        """The address of the set of chunks in which a copy may be scheduled or, if it is immediate, enabled."""
        return self.f.offset(self.entry(abi.ACTIVE_CHUNKS, "ptr"), self.copy(owner), "i64")

    @contextmanager
    def firing_chunks(
        self, choose: Callable[[], Expression], among: Operand | None
    ) -> Iterator[tuple[Expression, Operand]]:
        """Loops over the chunks in which ``choose`` gives any lane, with those lanes, and says if there are any.

        A first pass finds them without a branch: which they are is too random for the processor to foresee.
        """
        f = self.f
        if not self.mode.vectors:
            some = self.value(fires := choose(), DType.MASK)
            with self.if_any(fires):
                yield constant(1), some
            return
        found = f.local(i64(0))
        with self.chunks(among):
            self.store(FIRES, choose())
            found.set(f.binary("or", found.get(), self.chunk_if(FIRES)))
        some = f.compare("ne", firing := found.get(), 0)
        with self.chunks(firing):
            yield self.hold(FIRES), some

    @contextmanager
    def while_any(self, test: Expression) -> Iterator[Expression]:
        """Repeats while the test holds in any lane, and counts the repeats from 0."""
        f, repeats = self.f, self.f.local(literal("i32", 0))
        repeats.set(literal("i32", 0))

        def holds() -> Operand:
            some = f.any(self.value(test, DType.MASK))
            self.forget()
            return some

        with f.repeat(holds), self.block():
            outer, self._repeat = self._repeat, repeats.get()
            yield Computed(self._repeat, (0, MAX_TOKENS))
            self._repeat = outer
            repeats.set(f.binary("add", repeats.get(), 1))

    def unless_none(self, test: Expression) -> AbstractContextManager[None]:
        """For code that changes nothing where the test fails. A branch that chance decides can cost more than it."""
        return nullcontext() if self.module.without_branches else self.if_any(test)

    def variable(self, first: Value) -> Local:
        """A real number for each lane, which a loop can carry in a register."""
        made = self.f.local(literal("double", 0), vector=True)
        made.set(self.value(first, DType.REAL))
        return made

    def call(self, helper: str, record: Operand, chunks: Operand | None = None) -> Operand:
        """By default for the present chunk. The caller must forget the rows that it writes."""
        chunks = chunks or self.f.binary("shl", i64(1), self.chunk)
        return self.f.call(helper, "i64", self.context, record, chunks, self.now, own=True)

    def call_on_exit(self, key: Hashable, calls: Callable[[Operand], object], where: Expression | None = None) -> None:
        """Has the calls made once, on leaving, for the set of chunks that come here, or in which ``where`` holds."""
        f = self.f

        def if_wanted(chunks: Operand) -> None:
            with f.branch(f.compare("ne", chunks, 0)):
                calls(chunks)

        present = f.binary("shl", i64(1), self.chunk) if where is None else self.chunk_if(where)
        self.reduce_on_exit(key, "or", present, i64(0), if_wanted if self.mode.vectors else calls)

    @contextmanager
    def servers(self, region: Region, end: Value) -> Iterator[Expression]:
        """Loops over an activity's servers, up to the greatest ``end``."""
        f = self.f
        most, first = f.reduce("max", self.value(end, DType.WHOLE)), self._inner_block(region, i64(0))
        self.forget()
        with f.count(literal("i32", 0), most) as server, self.block():
            steps = f.binary("mul", f.convert(server, "i64"), self.number("stride", region))
            self._blocks[region] = f.offset(first, steps)
            yield Computed(server, (0, MAX_TOKENS))
        self.forget()

    def _inner_block(self, region: Region, index: Operand) -> Operand:
        """Of a server or an element, within the present copy of the region around it."""
        f = self.f
        assert region.parent
        before = f.binary("mul", self.instance(region.parent), self.number("copies below", region, region.depth - 1))
        offset = f.binary("mul", f.binary("add", before, index), self.number("stride", region))
        first = f.offset(self.entry(abi.BLOCKS, "ptr"), f.binary("add", offset, self.number("base", region)))
        return self._in_chunk(first, self.module.block_size(region))

    def record_of(self, region: Region, instance: Operand) -> Operand:
        f = self.f
        return f.offset(self.number("records", region, kind="ptr"), f.binary("mul", instance, 2 * region.depth), "i64")

    @contextmanager
    def each_copy(self, region: Region) -> Iterator[None]:
        """Loops over all copies of the region, in a kernel that acts for none."""
        if not region.depth:
            yield
            return
        own = self.record
        self._known = {}
        with self.f.count(i64(0), self.number("copies below", region, 0)) as instance, self.block():
            self.record = self.record_of(region, instance)
            for scope in region.path[1:]:
                self._blocks[scope] = self._in_chunk(self._first_block(scope), self.module.block_size(scope))
            yield
        self.record, self._known, self._blocks = own, {}, {}

    def sum_over_siblings(self, row: Row) -> Expression:
        """Of a real row, over the copies of its region within the present copy of the region around it."""
        f, region, total = self.f, row.region, self.variable(0)
        first = f.offset(self._inner_block(region, i64(0)), self.layout.offset(region, row, DType.REAL))
        with f.count(i64(0), self.number("copies below", region, region.depth - 1)) as index:
            address = f.offset(first, f.binary("mul", index, self.number("stride", region)))
            total.set(f.binary("add", total.get(), f.load("double", address, vector=True)))
        return Computed(total.get())

    def of_next_server(self, row: Row) -> Expression:
        address = self.f.offset(self.address(row, row.dtype), self.number("stride", row.region))
        return Computed(self.f.load(row.dtype.value, address, vector=True))

    # Rows

    def leaf(self, node: Expression, dtype: DType) -> Operand:
        if node is NOW:
            return self.now
        if node.op == "element":
            inside, address = self._elements(*node.args)
            return self.f.select(inside, self.f.gather("double", address), literal("double", 0))
        if isinstance(node, RandomNumber):
            return node.write()
        name = "given" if node.args else str(node.value)
        if same_in_every_lane(node):
            region = node.region or self.root
            first = self.f.offset(self._first_block(region), self.layout.offset(region, node, dtype))
            return self.f.load(dtype.value, first, name=name, fixed=True)
        return self.f.load(dtype.value, self.address(node, dtype), self.mode.vectors, name, fixed=node.static)

    def _operation(self, node: Expression, dtype: DType) -> Operand:
        """The part of a draw that all lanes share is computed by the first chunk that needs it."""
        shared, repeat = self.mode.shared_draws and node.varies == CHANCE and not self.f.is_at_entry, self._repeat
        if repeat is None or not (shared and all(map(same_in_every_lane, static_operands(node)))):
            return super()._operation(node, dtype)
        f, kept_for, kept = self.f, self.f.local(literal("i32", -1)), self.f.local(literal(dtype.value, 0))
        outer, self._needed, self._repeat = self._needed, TRUE, None
        with f.branch(f.compare("ne", kept_for.get(), repeat), rare=True), self.block():
            kept.set(f.lane(super()._operation(node, dtype), i64(0)))
            kept_for.set(repeat)
        self._needed, self._repeat = outer, repeat
        return kept.get()

    def store(self, row: Row | Place, value: Value) -> None:
        dtype = dtype_of(row)
        operand = self.value(value, dtype)
        self.f.store(operand, self.address(row, dtype), self.mode.vectors)
        self.remember(row, dtype, operand)

    def store_element(self, array: Expression, index: Expression, value: Expression, lanes: Expression) -> None:
        f, (inside, address) = self.f, self._elements(array, index)
        written = f.binary("and", inside, self.value(lanes, DType.MASK))
        f.scatter(f.select(written, self.value(value, DType.REAL), f.gather("double", address)), address)
        self.forget(self.reads(array))

    def store_at_server(self, row: Row, server: Expression, value: Expression) -> None:
        self.f.scatter(self.value(value, DType.REAL), self._indexed(row, row.region, self.value(server, DType.WHOLE)))

    def _elements(self, array: Expression, index: Expression) -> tuple[Operand, Callable[[int], Operand]]:
        """Where the index is inside the array, and each lane's address, which is valid even where it is not."""
        assert isinstance(array, Array)
        inside = self.value((index >= 0) & (index < array.elements.count), DType.MASK)
        position = self.f.select(inside, self.value(index, DType.WHOLE), literal("i32", 0))
        return inside, self._indexed(array, array.elements, position)

    def _indexed(self, row: Expression, region: Region, index: Operand) -> Callable[[int], Operand]:
        """Each lane's address of a real row, in its own copy of an inner region."""
        f, stride = self.f, self.number("stride", region)
        first = f.offset(self._inner_block(region, i64(0)), self.layout.offset(region, row, DType.REAL))
        index_of = f.each_lane(index)

        @functools.cache
        def address(lane: int) -> Operand:
            return f.offset(f.offset(first, 8 * lane), f.binary("mul", f.convert(index_of(lane), "i64"), stride))

        return address

    # Leaving

    def reduce_on_exit(
        self, key: Hashable, op: str, operand: Operand, neutral: Operand, use: Callable[[Operand], object]
    ) -> None:
        """Joins the operands of all chunks by "min", "max" or "or", and uses the result once, on leaving."""
        f = self.f
        if not self.mode.vectors:
            use(operand)
            return
        if key not in self._reductions:
            by_lane = operand.kind != "i64"  # a set of chunks is one word
            total = self._reductions[key] = f.local(neutral, by_lane)
            self._at_exit.append(lambda: use(total.get()))
        total = self._reductions[key]
        total.set(f.binary(op, operand, total.get()) if op == "or" else f.extreme(op, operand, total.get()))

    def finish(self, result: Operand) -> None:
        for use in self._at_exit:
            use()
        self.f.finish(self.f.convert(result, "i64"))
