"""A program as LLVM IR: the kernels that make its steps, and one for each probe."""

from __future__ import annotations

import re

from ssasc.compiler.analysis.facts import Facts
from ssasc.compiler.codegen import abi
from ssasc.compiler.codegen.abi import Layout, kernel_name
from ssasc.compiler.codegen.firing import fire
from ssasc.compiler.codegen.fused_step import write_steps
from ssasc.compiler.codegen.lane_arrays import LOTTERY
from ssasc.compiler.codegen.lanes import KernelModule, Lanes
from ssasc.compiler.codegen.next_event import write_offer, write_run_ahead
from ssasc.compiler.codegen.probes import write_probe
from ssasc.compiler.codegen.propagation import Propagator
from ssasc.compiler.codegen.timers.dispatch import code_of
from ssasc.compiler.codegen.timers.immediate import ImmediateCode
from ssasc.compiler.llvm.builder import FALSE, Module, i64
from ssasc.compiler.program.program import Firing, Program
from ssasc.compiler.program.timers import ImmediateTimer, Method, Scheduled
from ssasc.compiler.rows import DType, dtype_of


def write_kernels(program: Program, facts: Facts, width: int) -> tuple[str, Layout]:
    module = KernelModule(program, facts, Module(width), layout := Layout(width))
    for place in program.places:  # all of them, so that a marking can be shown
        layout.offset(place.region, place, dtype_of(place))
    if program.mode.fused:
        write_steps(module.function(abi.STEPS))
    else:
        _write_by_activity(module)
    for position, probe in enumerate(program.probes):
        write_probe(module.function(kernel_name("probe", position)), probe)
    if program.still_wanted:
        write_probe(module.function(abi.STILL_WANTED), program.still_wanted)
    sizes = [str(layout.block_size(region)) for region in program.regions]
    return re.sub(r"<block (\d+)>", lambda match: sizes[int(match[1])], module.ir.text()), layout


def _write_by_activity(module: KernelModule) -> None:
    program, propagator = module.program, Propagator(module)
    for position, group in enumerate(program.groups):
        for verb, gate in (("gate", group.gate), ("class gate", group.class_gate)):
            lanes = module.function(kernel_name(verb, position))
            lanes.finish(lanes.value(gate, DType.MASK))
    for position, firing in enumerate(program.firings):
        timer, name = firing.timer, firing.timer.activity.name
        _write_fire(module.function(kernel_name("fire", position, name)), firing, propagator)
        if isinstance(timer, ImmediateTimer):
            _write_weigh(module.function(kernel_name("contend", position, name)), timer)
        elif isinstance(timer, Scheduled) and program.own_time:
            write_offer(module.function(kernel_name("contend", position, name)), timer)
    if program.own_time:
        write_run_ahead(module.function(abi.RUN_AHEAD))
    propagator.refresh_all(lanes := module.function(abi.START))
    lanes.finish(i64(0))


def _write_fire(lanes: Lanes, firing: Firing, propagator: Propagator) -> None:
    """The kernel returns whether the activity fired in any lane."""
    f, among = lanes.f, None
    if lanes.mode.vectors and firing.timer.method is not Method.THINNED:
        among = f.load("i64", address := lanes.active_chunks(firing.timer))
        f.store(i64(0), address)  # the kernel tells them afresh
    with lanes.firing_chunks(code_of(firing.timer, lanes).choose, among) as (fires, fired):
        if firing.timer.method is Method.THINNED:
            lanes.use_clock_time()  # every lane that fires is at the tick
        propagator.propagate(lanes, firing, fire(lanes, firing, fires))
    lanes.finish(fired)


def _write_weigh(lanes: Lanes, timer: ImmediateTimer) -> None:
    """The kernel adds the activity's weight to the lottery, and returns whether it has any."""
    f, enabled = lanes.f, lanes.f.local(FALSE, vector=True)
    with lanes.chunks(f.load("i64", lanes.active_chunks(timer)) if lanes.mode.vectors else None):
        weight = ImmediateCode(timer, lanes).weight()
        lanes.store(LOTTERY, LOTTERY + weight)
        enabled.set(f.binary("or", enabled.get(), lanes.value(weight > 0, DType.MASK)))
    lanes.finish(f.any(enabled.get()))
