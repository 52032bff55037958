"""Immediate activities: the highest priority fires, and among equals a lottery by weight decides."""

from ssasc.compiler.codegen.abi import CANDIDATE_COUNT, FAULT, OPPOSED
from ssasc.engines.bits import lowest_bit
from ssasc.engines.calls import activity_of, fire, weigh
from ssasc.engines.conflicts import nominate, note_conflict
from ssasc.engines.generator import uniform
from ssasc.engines.inlining import called, inlined
from ssasc.engines.intrinsics import raw
from ssasc.engines.readings import park_finished_lanes
from ssasc.engines.state import State
from ssasc.engines.waiting_groups import open_group


@inlined
def settle_once(w: State) -> None:
    """In each lane one of the candidates of the highest priority fires, if any is enabled there."""
    count = _take_contenders(w)
    for i in range(count):
        if activity_of(w, w.contenders[i]).gate:
            _open_groups(w, count)
            return
    count = _draw_lots(w, count) if count > 1 else count
    w.context[OPPOSED] = count > 1
    decided = False
    for i in range(count):
        if decided and len(w.lottery) == 1:
            nominate(w, w.contenders[i])
        elif not w.context[FAULT]:
            decided |= fire(w, w.contenders[i], 0.0) != 0
    if decided and activity_of(w, w.contenders[0]).hidden:
        park_finished_lanes(w, 0, len(w.lottery), w.progress[0].now)


@inlined
def _take_contenders(w: State) -> int:
    """Moves the candidates of the highest priority to ``contenders``. A kernel nominates its copy again if need be."""
    candidates, top = w.context[CANDIDATE_COUNT], 2**62
    for i in range(candidates):
        top = min(top, activity_of(w, raw(w.candidates)[i]).precedence)
    kept = count = 0
    for i in range(candidates):
        copy = raw(w.candidates)[i]
        if activity_of(w, copy).precedence == top:
            raw(w.contenders)[count], raw(w.queued)[copy] = copy, 0
            count += 1
        else:
            raw(w.candidates)[kept] = copy
            kept += 1
    w.context[CANDIDATE_COUNT] = kept
    return count


@inlined
def _draw_lots(w: State, count: int) -> int:
    """Gives each lane a point in the total weight of its enabled contenders. Returns how many have any weight."""
    chunks = int(len(w.lottery) == 1)
    for i in range(count):
        chunks |= w.active_chunks[w.contenders[i]]
    _scale_lottery(w, chunks, 0.0)
    enabled = 0
    for i in range(count):
        copy = raw(w.contenders)[i]
        if weigh(w, copy):
            raw(w.contenders)[enabled], enabled = copy, enabled + 1
    if enabled > 1:
        note_conflict(w)
        _scale_lottery(w, chunks, uniform(w))
    return enabled


@called
def _scale_lottery(w: State, chunks: int, factor: float) -> None:
    lottery = raw(w.lottery)
    while chunks:
        first = lowest_bit(chunks) * w.width
        for lane in range(first, first + w.width):
            lottery[lane] = lottery[lane] * factor if factor else 0.0
        chunks &= chunks - 1


@called
def _open_groups(w: State, count: int) -> None:
    """A waiting group gives way to its enabled members, who then contend with the others."""
    for i in range(count):
        if activity_of(w, w.contenders[i]).gate:
            open_group(w, w.contenders[i], count == 1)
        else:
            nominate(w, w.contenders[i])
