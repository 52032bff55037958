"""Runs of some configurations, on any engine: the one interface that studies use."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssasc.arrays import Floats, Integers
from ssasc.compiler.codegen import abi
from ssasc.compiler.compiled import Compiled
from ssasc.compiler.mode import CLOCK, EVENT_LIST, LOCKSTEP, Mode
from ssasc.compiler.program.run_kinds import window_lags
from ssasc.compiler.random_numbers import run_keys
from ssasc.engines import clock, event_list, lockstep
from ssasc.engines.faults import StoppedRun
from ssasc.engines.handle import table_of
from ssasc.engines.memory import allocate, point_context
from ssasc.engines.output import Counts, RunOutput
from ssasc.engines.preparation import prepare
from ssasc.engines.state import DONE, ENDLESS, FAULTY, TOO_MANY_BANDS, Sizes, State
from ssasc.errors import LimitError
from ssasc.expressions import Expression, Region
from ssasc.language.elements import Activity, Place
from ssasc.language.sweeps import Sweep

_LOOPS = {CLOCK: clock.advance, LOCKSTEP: lockstep.advance, EVENT_LIST: event_list.advance}
_MOST_STEPS = 2**28  # between two grants of events
LOCKSTEP_LANES = 32  # enough chunks to overlap their steps, and few enough to stay in the nearest cache


def runs_abreast(members: int, runs: int) -> int:
    """In lockstep, how many runs of one member go side by side: as many as leave the fewest lanes spare."""

    def lanes_needed(abreast: int) -> int:
        return (runs + -runs % abreast) * (members + -members % (LOCKSTEP_LANES // abreast))

    return min((LOCKSTEP_LANES >> n for n in range(LOCKSTEP_LANES.bit_length())), key=lanes_needed)


def _arrange(mode: Mode, members: int, runs: int, width: int) -> tuple[int, int]:
    """The lanes of a state, and how many of them each member has."""
    if mode.fused:
        return LOCKSTEP_LANES, runs_abreast(members, runs)
    return (members + -members % width if mode.vectors else 1), 1


class Workspace:
    """Makes the runs numbered ``runs`` of the configurations ``members``, each within its limit on events.

    The outcome depends on the arguments alone, however often it pauses.
    """

    def __init__(
        self,
        compiled: Compiled,
        sweep: Sweep,
        members: Integers,
        key: int,
        runs: range,
        event_limits: Integers,
        horizon: float,
    ) -> None:
        self.program = program = compiled.program
        self._sweep, self._size, width = sweep, len(members), compiled.layout.width
        lanes, abreast = _arrange(program.mode, self._size, len(runs), width)
        prepared = prepare(compiled, sweep, members, lanes, abreast, horizon)
        self._members, self._given, self.evaluate = prepared.members, prepared.given, prepared.evaluate
        self._geometry = geometry = prepared.geometry
        limits = np.array(event_limits[prepared.padded], np.int64)
        limits[self._size :] *= not program.mode.fused  # on the clock, spare lanes must end when the others do
        sizes = Sizes(
            context=len(geometry.context),
            words=geometry.size // 8,
            copies=len(geometry.copies),
            leaves=1 << max(geometry.thinned - 1, 0).bit_length(),
            lanes=lanes,
            classes=len(prepared.class_members),
            covers=geometry.thinned if program.own_time else 0,
            variates=geometry.variates,
            members=len(limits),
            runs=len(runs),
            readings=len(program.run_kind.readings),
        )
        self._memory, saved = allocate(sizes)
        self._state = State(
            initial_states=prepared.initial_states,
            copies=geometry.copies,
            activities=prepared.activities,
            class_members=prepared.class_members,
            copy_keys=geometry.copy_keys,
            run_keys=(keys := run_keys(key, runs)),
            agenda=prepared.agenda,
            lags=horizon * window_lags(keys) if program.run_kind.long else np.zeros(len(keys)),
            event_limits=limits,
            width=width,
            runs_abreast=abreast,
            start_kernel=compiled.address(abi.START),
            step_kernel=compiled.address(abi.STEPS if program.mode.fused else abi.RUN_AHEAD),
            still_wanted_kernel=compiled.address(abi.STILL_WANTED),
            thinned=geometry.thinned,
            can_tie=program.can_tie,
            widest_tie=prepared.widest_tie,
            adaptive=True,
            **saved,
        )
        self._reals = self._state.context.view(float)
        self._state.band_order[:] = np.arange(len(self._state.band_order))
        self._state.heap_times[:] = self._state.band_times[:] = self._reals[abi.FIRST_CONFLICT] = math.inf
        self._reals[abi.WIDEST_TIE] = self._state.widest_tie
        self._point_context()

    def _point_context(self) -> None:
        self._state.context[abi.CHUNKS :] = self._geometry.context[abi.CHUNKS :]
        point_context(self._state)
        self._table = table_of(self._state)

    def fix_bounds(self, bounds: Floats) -> None:
        """Before any step, makes this a clock of fixed rate: each thinned copy keeps its bound for good."""
        tree = self._state.tree
        leaves = len(tree) // 2
        tree[leaves : leaves + len(bounds)] = bounds
        for node in range(leaves - 1, 0, -1):
            tree[node] = tree[2 * node] + tree[2 * node + 1]
        self._state = self._state._replace(adaptive=False)
        self._table = table_of(self._state)

    # Running

    def advance(self, steps: int) -> bool:
        """Makes about so many steps, and returns whether all runs have ended."""
        state = self._state
        if not state.agenda.size:  # there is nothing to read
            state.completed[:] = state.events_used[:] = np.minimum(len(state.run_keys), state.event_limits)
            return True
        outcome = _LOOPS[self.program.mode](self._table.ctypes.data, min(steps, _MOST_STEPS))
        if outcome in (FAULTY, ENDLESS):
            stopped = StoppedRun(state, self._geometry, self._sweep, self._members)
            raise stopped.fault() if outcome == FAULTY else stopped.endless_loop()
        if outcome == TOO_MANY_BANDS:
            raise LimitError("Too many rates rose between two ticks of the common clock. Use engine='event-list'.")
        return outcome == DONE

    @property
    def checkpoint_size(self) -> int:
        return self._memory.nbytes

    def checkpoint(self) -> bytes:
        return self._memory.tobytes()

    def restore(self, checkpoint: bytes) -> None:
        """Goes on from a checkpoint of a workspace with the same arguments and the same kernels."""
        self._memory[:] = np.frombuffer(checkpoint, np.uint8)
        self._point_context()

    # Results

    def output(self) -> RunOutput:
        """Once all runs have ended."""
        state, size = self._state, self._size
        values: dict[Expression, Floats] = {
            p: x[:: state.runs_abreast][:size] if x.ndim else x for p, x in self._given.items()
        }
        values |= dict(zip(self.program.run_kind.readings.values(), state.readings[..., :size], strict=True))
        return RunOutput(
            runs=len(state.run_keys),
            values=values,
            completed=state.completed[:size].copy(),
            events=state.events[:size].copy(),
            events_used=state.events_used[:size].copy(),
            absorbed_at=state.absorbed_at[:size].copy(),
            first_conflict=float(self._reals[abi.FIRST_CONFLICT]),
        )

    def counts(self) -> Counts:
        state, progress, events = self._state, self._state.progress[0], self._state.events.copy()
        if progress["under_way"]:
            made = (state.run_events + state.events_granted - state.events_left).reshape(-1, state.runs_abreast)
            events[progress["start"] * len(made) :][: len(made)] += made.sum(axis=1)
        return Counts(
            events=events[: self._size],
            ticks=int(progress["ticks"]),
            steps=int(progress["steps"]),
            lane_steps=int(progress["steps"]) * self._size if self.program.mode.thinning else 0,
            offers=int(progress["offers"]),
            instructions=int(state.context[abi.EFFORT]),
            updates=int(progress["updates"]),
            configurations_done=int(progress["start"]),
            runs_done=int(progress["run"]),
            time=float(max(progress["now"], state.times[0])),
        )

    @property
    def last_reading(self) -> float:
        """The latest finite time at which any configuration is read."""
        times = self._state.agenda["time"]
        return float(times[np.isfinite(times)].max(initial=0))

    # A look inside, for a trace of the first configuration

    def copies(self, region: Region) -> int:
        return self._geometry.instances[region]

    def indices(self, region: Region, copy: int) -> list[int]:
        return self._geometry.indices(region, copy)

    def tokens(self, place: Place) -> NDArray[Any]:
        """By copy."""
        return self._geometry.marking(self._state.blocks, place)[:, 0].copy()

    def initial_tokens(self, place: Place) -> NDArray[Any]:
        return self._geometry.marking(self._state.initial_states[0], place)[:, 0].copy()

    def last_fired(self) -> tuple[Activity, int]:
        """The activity, and which of its copies."""
        return self._geometry.copy_at(int(self._state.progress[0]["last_fired"]))
