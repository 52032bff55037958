"""What a kernel tells the engine: faults, bounds, due times, and immediate activities that are enabled."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from ssasc.compiler.codegen import abi
from ssasc.compiler.codegen.lanes import Lanes
from ssasc.compiler.llvm import single_math
from ssasc.compiler.llvm.builder import Operand, i64, literal
from ssasc.compiler.program.checks import Check
from ssasc.compiler.program.streams import Owner
from ssasc.compiler.rows import DType
from ssasc.expressions import Expression, Region


def require(lanes: Lanes, owner: str, region: Region, checks: Iterable[Check], where: Expression) -> None:
    """Reports the first lane that breaks a requirement, and leaves the kernel."""
    f = lanes.f
    for check in checks:
        broken = lanes.value(where & ~check.holds, DType.MASK)
        with f.branch(f.any(broken), rare=True, returns=i64(0)), lanes.block():
            lane = f.lowest_bit(f.lane_bits(broken))
            found = f.lane(lanes.value(check.found, DType.REAL), lane)
            position = f.binary("add", f.binary("mul", lanes.chunk, f.width), f.convert(lane, "i64"))
            report(lanes, abi.Fault(owner, region, check.declared), position, found)


def report(lanes: Lanes, fault: abi.Fault, lane: Operand, found: Operand) -> None:
    f = lanes.f
    lanes.layout.faults.append(fault)
    entries = {abi.FAULT_RECORD: lanes.record, abi.FAULT_LANE: lane, abi.FAULT_VALUE: found}
    code = f.offset(lanes.context, abi.FAULT, "i64")
    with f.branch(f.compare("eq", f.load("i64", code), 0)):
        f.store(i64(len(lanes.layout.faults)), code)
        for entry, value in entries.items():
            f.store(value, f.offset(lanes.context, entry, "i64"))


def raise_bound(lanes: Lanes, owner: Owner, rate: Expression, where: Expression, logarithmic: bool = False) -> None:
    """Makes the copy's bound at least the rate, in every lane given.

    Invariant: a bound may be too high, but never too low. So a kernel only ever raises one. The clock sets a copy's
    bound to 0 just before that copy's own tick, whose kernel then raises it again for every lane.
    """
    f, none = lanes.f, literal("float", -math.inf if logarithmic else 0)

    def tell(rates: Operand) -> None:
        top = f.reduce("max", rates)
        with f.branch(f.compare("gt", top, none)):
            _improve(
                lanes, owner, abi.BOUNDS, "gt", f.convert(single_math.exp(f, top) if logarithmic else top, "double")
            )

    rates = f.select(lanes.value(where, DType.MASK), lanes.value(rate, DType.SINGLE), none)
    lanes.reduce_on_exit((owner, "bound"), "max", rates, none, tell)


def schedule(lanes: Lanes, owner: Owner, due: Expression, where: Expression) -> None:
    """Tells when the copy is next due.

    Invariant: for a lone lane the time is exact. For many it is the earliest, and may be too early but never too late.
    The copy's kernel puts it right when that time comes.
    """
    f, never = lanes.f, literal("double", math.inf)
    if lanes.mode.fused:  # its step looks at every timer
        return

    def tell(times: Operand) -> None:
        if lanes.mode.vectors:
            _improve(lanes, owner, abi.DUES, "lt", f.reduce("min", times))
        else:
            f.store(times, f.offset(lanes.entry(abi.DUES, "ptr"), lanes.copy(owner), "double"))
            _enqueue(lanes, owner, abi.DIRTY, abi.DIRTY_COUNT)

    times = f.select(lanes.value(where, DType.MASK), lanes.value(due, DType.REAL), never)
    lanes.reduce_on_exit((owner, "due"), "min", times, never, tell)
    if lanes.mode.vectors:
        _activate(lanes, owner, where & (due < math.inf), lambda: None)


def nominate(lanes: Lanes, owner: Owner, where: Expression) -> None:
    """Tells that an immediate activity is enabled."""
    if lanes.mode.fused:
        return

    def enqueue() -> None:
        _enqueue(lanes, owner, abi.CANDIDATES, abi.CANDIDATE_COUNT)

    if lanes.mode.vectors:
        _activate(lanes, owner, where, enqueue)
    else:
        with lanes.if_any(where):
            enqueue()


def _activate(lanes: Lanes, owner: Owner, where: Expression, then: Callable[[], None]) -> None:
    """Adds the chunk to those that the copy's own kernels must look at."""
    f = lanes.f

    def tell(chunks: Operand) -> None:
        f.store(f.binary("or", f.load("i64", address := lanes.active_chunks(owner)), chunks), address)
        then()

    lanes.call_on_exit((owner, "chunks"), tell, where)


def _improve(lanes: Lanes, owner: Owner, table: int, better: str, value: Operand) -> None:
    f = lanes.f
    address = f.offset(lanes.entry(table, "ptr"), lanes.copy(owner), "double")
    with f.branch(f.compare(better, value, f.load("double", address))):
        f.store(value, address)
        _enqueue(lanes, owner, abi.DIRTY, abi.DIRTY_COUNT)


def _enqueue(lanes: Lanes, owner: Owner, queue: int, counter: int) -> None:
    """The queue has a spare place at its end, so a copy that is in it already needs no branch."""
    f, copy = lanes.f, lanes.copy(owner)
    flag, count_at = f.offset(lanes.entry(abi.QUEUED, "ptr"), copy), f.offset(lanes.context, counter, "i64")
    count = f.load("i64", count_at)
    f.store(copy, f.offset(lanes.entry(queue, "ptr"), count, "i64"))
    f.store(f.binary("sub", f.binary("add", count, 1), f.convert(f.load("i8", flag), "i64")), count_at)
    f.store(literal("i8", 1), flag)
