"""Scheduled events on the common clock.

A repair ends at another time in each lane. One step fires it in all of them, each at its own time, so those lanes run
ahead of the clock. The step's *reach* is the stretch of time from which it takes such events.
"""

from ssasc.compiler.codegen.abi import FAULT, REACH, SOME_CHUNKS
from ssasc.engines.calls import activity_of, call_for_copy, fire
from ssasc.engines.inlining import called, inlined
from ssasc.engines.intrinsics import call, raw, raw_reals
from ssasc.engines.schedule import earliest_copy, unschedule
from ssasc.engines.state import State
from ssasc.engines.ties import end_of_instant

_MOST_COPIES = 64  # in one step


@inlined
def run_ahead(w: State, tick: float) -> None:
    """Each lane fires its next scheduled event, if that is within reach. The reach ends by the next tick."""
    progress = w.progress[0]
    end = min(tick, progress.reading_due, 1.7e308)
    count = _take_offers(w, end)
    call(w.step_kernel, w.context.ctypes.data, 0, progress.now, 0.0)
    progress.held = 1
    for i in range(count):
        if not w.context[FAULT]:
            unschedule(w, w.contenders[i])
            fire(w, w.contenders[i], 0.0)


@inlined
def _take_offers(w: State, end: float) -> int:
    """Lets the copies that are due soonest offer their events. Returns how many of them some lane may fire.

    Those are left in ``contenders``. Invariant: the reach holds no event of a copy that has not offered, nor any part
    of such an event's instant.
    """
    now = w.progress[0].now
    count, limit = _due_by(w, end)
    while limit < end and limit > end_of_instant(w, now):
        end = limit
        count, limit = _due_by(w, end)
    if limit < end:  # too many at one instant, or a bound runs out at it, so they take turns
        w.contenders[0], count, end = earliest_copy(w), 1, end_of_instant(w, now) if w.can_tie else now
    raw_reals(w.context)[REACH] = end
    _sort(w, count)
    kept = chunks = 0
    for i in range(count):
        copy = w.contenders[kept] = w.contenders[i]
        chosen_in = call_for_copy(w, activity_of(w, copy).contend, copy, 0.0)
        # The earliest is asked to fire in any case, which puts its time right if that was too early.
        kept, chunks = kept + (chosen_in != 0 or copy == w.heap_copies[0]), chunks | chosen_in
    w.context[SOME_CHUNKS] = chunks
    w.progress[0].offers += 1 + count
    return kept


@called
def _due_by(w: State, end: float) -> tuple[int, float]:
    """Lists the scheduled copies within a reach. Returns how many, and an earlier end if this one will not do."""
    times, copies, waiting, now = raw(w.heap_times), raw(w.heap_copies), raw(w.heap_search), w.progress[0].now
    until, latest = end_of_instant(w, end_of_instant(w, end)), now
    waiting[0], left, count = 0, 1, 0
    while left:
        left -= 1
        position = waiting[left]
        latest = max(latest, times[position])
        if copies[position] >= w.thinned:
            raw(w.contenders)[count], count = copies[position], count + 1
        elif times[position] < end:  # no lane may pass the time at which a bound runs out
            return count, times[position]
        if count > _MOST_COPIES:
            return count, now + (min(latest, end) - now) / 2 if end > now else -1.0
        for child in range(2 * position + 1, min(2 * position + 3, w.progress[0].heap_size)):
            waiting[left] = child
            left += times[child] <= until
    return count, end


@inlined
def _sort(w: State, count: int) -> None:
    """By number, which settles ties."""
    contenders = raw(w.contenders)
    for i in range(1, count):
        copy = contenders[i]
        while i and contenders[i - 1] > copy:
            contenders[i], i = contenders[i - 1], i - 1
        contenders[i] = copy
