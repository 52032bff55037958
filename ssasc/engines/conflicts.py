"""The engine's own records of immediate activities."""

from ssasc.compiler.codegen.abi import CANDIDATE_COUNT, FIRST_CONFLICT
from ssasc.engines.inlining import inlined
from ssasc.engines.intrinsics import raw, raw_reals
from ssasc.engines.state import State


@inlined
def nominate(w: State, copy: int) -> None:
    """Makes it a candidate, as its kernel does when it becomes enabled."""
    raw(w.candidates)[w.context[CANDIDATE_COUNT]] = copy
    w.context[CANDIDATE_COUNT] += 1 - raw(w.queued)[copy]
    raw(w.queued)[copy] = 1


@inlined
def note_conflict(w: State) -> None:
    """Chance has chosen among them, so what follows is not exact."""
    reals = raw_reals(w.context)
    reals[FIRST_CONFLICT] = min(reals[FIRST_CONFLICT], w.progress[0].now)
