"""Random numbers inside a kernel. ``compiler/random_numbers.py`` describes the streams."""

from __future__ import annotations

from collections.abc import Callable

from ssasc.compiler.codegen import abi
from ssasc.compiler.codegen.arithmetic import Computed
from ssasc.compiler.codegen.lane_arrays import RUN_KEY
from ssasc.compiler.codegen.lanes import Lanes, RandomNumber
from ssasc.compiler.llvm.builder import Function, Operand, i64, literal
from ssasc.compiler.program.streams import Stream
from ssasc.compiler.random_numbers import DRAW_STEP, LAST_SHIFT, MIX, WEYL_STEP
from ssasc.compiler.rows import DType
from ssasc.distributions._law import Uniforms
from ssasc.expressions import Expression, Value


def uniform(f: Function, counter: Operand) -> Operand:
    """Strictly between 0 and 1, on a grid of 2⁻⁵²."""
    z = counter
    for shift, factor in MIX:
        z = f.binary("mul", f.binary("xor", z, f.binary("lshr", z, shift)), i64(factor))
    z = f.binary("xor", z, f.binary("lshr", z, LAST_SHIFT))
    from_one_to_two = f.reinterpret(f.binary("or", f.binary("lshr", z, 12), 1023 << 52), "double")
    return f.binary("sub", from_one_to_two, 1 - 2.0**-53)


def uniforms(lanes: Lanes, stream: Stream, drawing: Expression, repeat: Value = 0) -> Uniforms:
    """Those of one draw, for the lanes given. ``repeat`` counts the draws that one step makes from the stream."""
    f = lanes.f
    if not lanes.mode.shared_draws:
        position = _position(lanes, stream)
        _move_to(lanes, stream, f.select(lanes.value(drawing, DType.MASK), _after(f, position, i64(1)), position))
        return _uniforms_at(lanes, stream, position)
    step = f.load("i64", f.offset(lanes.context, abi.STEP, "i64"))
    repeats = f.binary("mul", f.convert(lanes.value(repeat, DType.WHOLE), "i64"), i64(64 * DRAW_STEP % 2**64))
    return _uniforms_at(lanes, stream, _after(f, repeats, step))


def _position(lanes: Lanes, stream: Stream) -> Operand:
    return lanes.f.reinterpret(lanes.value(stream.position, DType.REAL), "i64")


def _move_to(lanes: Lanes, stream: Stream, position: Operand) -> None:
    lanes.store(stream.position, Computed(lanes.f.reinterpret(position, "double")))


def _after(f: Function, position: Operand, draws: Operand) -> Operand:
    return f.binary("add", position, i64(WEYL_STEP) if draws.known == 1 else f.binary("mul", draws, i64(WEYL_STEP)))


def _uniforms_at(lanes: Lanes, stream: Stream, position: Operand) -> Uniforms:
    f = lanes.f
    run = f.load("i64", lanes.address(RUN_KEY, DType.REAL), vector=True) if lanes.mode.fused else _run_key(lanes)
    copy = f.load("i64", f.offset(lanes.entry(abi.COPY_KEYS, "ptr"), lanes.copy(stream.owner), "i64"), fixed=True)
    counter = f.binary("add", f.binary("add", run, f.binary("add", copy, i64(stream.key))), position)
    made: dict[int, Expression] = {}

    def nth(n: int) -> Expression:
        step = i64(n * DRAW_STEP % 2**64)
        return made.setdefault(n, RandomNumber(lambda: uniform(f, f.binary("add", counter, step))))

    return nth


def _run_key(lanes: Lanes) -> Operand:
    return lanes.once("run key", lambda: lanes.f.load("i64", lanes.entry(abi.RUN_KEYS, "ptr"), fixed=True))


# Batches


def next_of_batch(
    lanes: Lanes, stream: Stream, draw: Callable[[Uniforms], Expression], drawing: Expression
) -> Expression:
    """The stream's next variate, which has been drawn ahead with those that follow it.

    A step then does not wait for a logarithm, and no vector is computed for the sake of one lane. A batch is kept
    backwards, and ``stream.left`` says where each lane is in it.
    """
    f, width = lanes.f, lanes.layout.width

    def fill(inner: Lanes, _: object) -> None:
        _fill_batch(inner, stream, draw)

    with lanes.if_any(drawing & (stream.left == 0), rare=True):
        lanes.call(
            lanes.module.helper(stream, "draw", fill, None if lanes.mode.vectors else abi.batch_length(lanes.mode)),
            lanes.record,
        )
        lanes.forget(lanes.reads(stream.left))
    batch, left = _batch(lanes, stream), lanes.address(stream.left, DType.WHOLE)

    def address(lane: int) -> Operand:
        slot = f.convert(f.load("i32", f.offset(left, lane, "i32")), "i64")
        return f.offset(f.offset(batch, lane, "double"), slot, "double")

    variates = Computed(f.gather("double", address))
    lanes.store(stream.left, stream.left - drawing * width)
    return variates


def _batch(lanes: Lanes, stream: Stream) -> Operand:
    """The address from which ``stream.left`` counts."""
    f, size = lanes.f, 8 * lanes.layout.width * abi.batch_length(lanes.mode)
    copy = f.binary("add", lanes.number("first batch", stream.owner), lanes.instance(stream.owner.region))
    number = (
        f.binary("add", f.binary("mul", copy, lanes.entry(abi.CHUNKS)), lanes.chunk) if lanes.mode.vectors else copy
    )
    return f.offset(
        lanes.entry(abi.BATCHES, "ptr"), f.binary("sub", f.binary("mul", number, size), 8 * lanes.layout.width)
    )


def _fill_batch(lanes: Lanes, stream: Stream, draw: Callable[[Uniforms], Expression]) -> None:
    """Every lane begins a new batch at its own next variate, so what it had left is drawn again.

    Batches double from a length of one, so that a short run draws little that it does not use.
    """
    f, width = lanes.f, lanes.layout.width
    unused = f.convert(f.binary("sdiv", lanes.value(stream.left, DType.WHOLE), -width), "i64")
    first = _after(f, _position(lanes, stream), unused)
    doubled = f.binary("shl", f.lane(lanes.value(stream.length, DType.WHOLE), i64(0)), 1)
    length = f.extreme(
        "min", f.extreme("max", doubled, literal("i32", 1)), literal("i32", abi.batch_length(lanes.mode))
    )
    slots, count = f.offset(_batch(lanes, stream), width, "double"), f.convert(length, "i64")
    if lanes.mode.vectors:  # a vector holds one variate of each lane
        # The first uniform numbers get a pass of their own, since the processor overlaps short passes better.
        for is_last_pass in (False, True):
            with f.count(i64(0), count) as slot, lanes.block():
                uniform = _uniforms_at(
                    lanes, stream, _after(f, first, f.binary("sub", f.binary("sub", count, 1), slot))
                )
                address = f.offset(slots, f.binary("mul", slot, width), "double")
                value = draw(_with_first_from(f, address, uniform)) if is_last_pass else uniform(0)
                f.store(lanes.value(value, DType.REAL), address, vector=True)
    else:  # a vector holds the whole batch
        numbers = f.binary("sub", f.binary("sub", length, 1), f.lane_numbers())
        sample = draw(_uniforms_at(lanes, stream, _after(f, first, f.convert(numbers, "i64"))))
        f.store(lanes.only_where(f.compare("ge", numbers, 0), sample, DType.REAL), slots, vector=True)
    _move_to(lanes, stream, _after(f, first, count))
    lanes.store(stream.length, Computed(length))
    lanes.store(stream.left, Computed(f.binary("mul", length, width)))


def _with_first_from(f: Function, address: Operand, uniform: Uniforms) -> Uniforms:
    first = RandomNumber(lambda: f.load("double", address, vector=True))
    return lambda n: uniform(n) if n else first
