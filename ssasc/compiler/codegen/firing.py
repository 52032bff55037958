"""What a firing does in the lanes that it is given: rewards, the choice of a case, and the move of tokens."""

from __future__ import annotations

import contextlib
import itertools

from ssasc.compiler.codegen import abi
from ssasc.compiler.codegen.arithmetic import Computed
from ssasc.compiler.codegen.draws import uniforms
from ssasc.compiler.codegen.lane_arrays import EVENTS_LEFT
from ssasc.compiler.codegen.lanes import Lanes
from ssasc.compiler.codegen.signals import report, require
from ssasc.compiler.codegen.timers.dispatch import code_of
from ssasc.compiler.llvm.builder import FALSE, Local, Operand, i64, literal
from ssasc.compiler.program.checks import OVERFLOW, Check
from ssasc.compiler.program.program import Firing
from ssasc.compiler.program.timers import Timer
from ssasc.compiler.rows import DType, rows_read
from ssasc.distributions._law import Requirement
from ssasc.expressions import Expression, constant, fold, substitute, walk, where
from ssasc.language.arrays import Array, updates
from ssasc.language.elements import Place, Variable
from ssasc.language.limits import MAX_TOKENS


def fire(lanes: Lanes, firing: Firing, fires: Expression) -> dict[Expression, Local | None]:
    """Returns the places written, each with a flag if it may have stayed as it was."""
    timer = firing.timer
    for draw, stream in zip(firing.draws, firing.amounts, strict=True):
        require(lanes, timer.label, timer.region, draw.checks, fires)
        lanes.store(draw.row, where(fires, draw.value(uniforms(lanes, stream, fires)), 0))
    require(lanes, timer.label, timer.region, firing.checks, fires)
    if firing.counter:
        lanes.store(firing.counter[0], firing.counter[0] + fires)
    if not firing.hidden:
        lanes.store(EVENTS_LEFT, EVENTS_LEFT - fires)
    for booked, weight in firing.impulses:
        lanes.store(booked, booked + where(fires, weight, 0))
    changed = _move_tokens(lanes, firing, fires, _choose_cases(lanes, firing, fires))
    code_of(timer, lanes).forget_age(fires)
    return changed


def _choose_cases(lanes: Lanes, firing: Firing, fires: Expression) -> list[Expression]:
    """The lanes that take each case. Each in turn is set against the rest, by odds, so a tiny one keeps its digits."""
    f, probabilities = lanes.f, [outcome.probability for outcome in firing.outcomes]
    rests = list(itertools.accumulate(reversed(probabilities[1:])))[::-1]
    chosen, undecided = [], fires
    for drawn, probability, rest in zip(_draw_odds(lanes, firing, fires), probabilities, rests, strict=False):
        odds = probability / rest
        limit = lanes.value(odds, DType(drawn.kind) if odds.static and odds.op != "constant" else DType.REAL)
        wins = Computed(f.compare("lt", drawn, f.convert(limit, drawn.kind)))
        chosen.append(lanes.hold(undecided & wins))
        undecided = lanes.hold(undecided & ~wins)
    chosen.append(undecided)
    for outcome, lanes_chosen in zip(firing.outcomes, chosen, strict=True):
        require(lanes, firing.timer.label, firing.timer.region, outcome.checks, lanes_chosen)
    return chosen


def _draw_odds(lanes: Lanes, firing: Firing, fires: Expression) -> list[Operand]:
    """u / (1 - u) for every case but the last. Shared draws are made on entry, once for all chunks."""
    f, count = lanes.f, len(firing.outcomes) - 1
    if not count:
        return []
    with f.at_entry() if lanes.mode.shared_draws else contextlib.nullcontext():
        uniform = uniforms(lanes, firing.cases, fires)
        odds = [lanes.value(uniform(number) / (1 - uniform(number)), DType.REAL) for number in range(count)]
        return [f.convert(x, "float") for x in odds] if lanes.mode.shared_draws else odds


def _move_tokens(
    lanes: Lanes, firing: Firing, fires: Expression, chosen: list[Expression]
) -> dict[Expression, Local | None]:
    outcomes = firing.outcomes
    writes = [pair for outcome in outcomes for pair in (*outcome.change.items(), *outcome.assign.items())]
    written = dict.fromkeys(place for place, _ in writes if not isinstance(place, Array))
    read_by_others = {row for place, value in writes for row in rows_read(value) if row is not place}
    before: dict[Expression, Expression] = {place: lanes.hold(place) for place in written if place in read_by_others}
    before |= {x: lanes.hold(x, DType.REAL) for x in walk(*(value for _, value in writes)) if x.op == "element"}
    elements = [
        (array, lanes.hold(index), lanes.hold(value), mask)
        for outcome, mask in zip(outcomes, chosen, strict=True)
        for array, new in outcome.assign.items()
        for index, value in updates(new)
    ]
    changed: dict[Expression, Local | None] = {}
    for array, index, value, mask in elements:
        lanes.store_element(array, index, value, mask)
        changed[array] = None
    for place in written:
        step = outcomes[0].change.get(place)
        if step is not None and step.op == "constant" and all(other.change.get(place) is step for other in outcomes):
            moved = place - fires if step.is_constant(-1) else place + fires * step
            _set_tokens(lanes, firing.timer, place, moved, step.value)
            changed[place] = None
        else:
            changed[place] = _move_by_case(lanes, firing, place, chosen, before)
    return changed


def _move_by_case(
    lanes: Lanes, firing: Firing, place: Place, chosen: list[Expression], before: dict[Expression, Expression]
) -> Local:
    """``before`` holds the places that this firing may have written already. The flag says if the place changed."""
    cases = [
        (outcome, mask)
        for outcome, mask in zip(firing.outcomes, chosen, strict=True)
        if place in outcome.change or place in outcome.assign
    ]
    changed = lanes.f.local(FALSE)
    changed.set(FALSE)
    fixed_steps = all(place in outcome.change and outcome.change[place].static for outcome, _ in cases)
    # Copies often differ in which places they use, which one test settles for all lanes.
    in_use = fold("or", (outcome.change[place] != 0 for outcome, _ in cases), 0) if fixed_steps else constant(1)
    taken = fold("or", (mask for _, mask in cases), 0) if len(cases) < len(firing.outcomes) else constant(1)
    with lanes.unless_none(in_use), lanes.unless_none(taken):
        new: Expression = place
        for outcome, mask in cases:
            value = outcome.assign[place] if place in outcome.assign else place + outcome.change[place]
            new = where(mask, substitute(value, before), new)
        new = lanes.hold(new, DType.REAL if isinstance(place, Variable) else None)
        changed.set(lanes.f.any(lanes.value(new != place, DType.MASK)))
        # An assigned value has been checked already.
        steps = [lanes.facts.whole(outcome.change[place]) for outcome, _ in cases if place in outcome.change]
        _set_tokens(lanes, firing.timer, place, new, max((x[1] if x else MAX_TOKENS for x in steps), default=0))
    return changed


def _set_tokens(lanes: Lanes, timer: Timer, place: Place, tokens: Expression, growth: float) -> None:
    """``growth`` is the most that the firing can add to the place."""
    f = lanes.f
    overflow = Requirement(place <= MAX_TOKENS, OVERFLOW, place)
    at_once = growth >= MAX_TOKENS or (growth > 0 and lanes.mode.fused)
    if at_once:
        require(lanes, timer.label, timer.region, [Check(tokens <= MAX_TOKENS, tokens, overflow)], constant(1))
    lanes.store(place, tokens)
    if growth > 0 and not at_once:  # it cannot wrap round in one step, so one test on leaving will do

        def tell(most: Operand) -> None:
            with f.branch(f.any(f.compare("gt", most, MAX_TOKENS)), rare=True):
                report(lanes, abi.Fault(timer.label, timer.region, overflow), i64(-1), literal("double", 0))

        lanes.reduce_on_exit((timer, "tokens"), "or", lanes.value(place, DType.WHOLE), literal("i32", 0), tell)
