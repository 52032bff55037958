"""The words of an error that a run meets: the activity, copy, configuration, time and marking."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ssasc.arrays import Integers
from ssasc.compiler.analysis.facts import describe_copy, message_for
from ssasc.compiler.codegen import abi
from ssasc.distributions._law import Requirement
from ssasc.engines.endless_loops import MAX_AT_ONE_INSTANT
from ssasc.engines.geometry import Geometry
from ssasc.engines.state import State
from ssasc.errors import ModelError
from ssasc.expressions import Region
from ssasc.language.elements import Place, Variable
from ssasc.language.limits import MAX_TOKENS
from ssasc.language.sweeps import Sweep

_PLACES_SHOWN = 24


@dataclass(frozen=True, eq=False)
class StoppedRun:
    state: State
    geometry: Geometry
    sweep: Sweep
    members: Integers  # of each lane, in all initial states

    def fault(self) -> ModelError:
        """The check that failed in a kernel."""
        context = self.state.context
        fault = self.geometry.compiled.layout.faults[context[abi.FAULT] - 1]
        region, lane, value = fault.region, int(context[abi.FAULT_LANE]), float(context.view(float)[abi.FAULT_VALUE])
        offset = int(context[abi.FAULT_RECORD] - self.geometry.records[region].ctypes.data)
        instance = offset // (16 * region.depth) if region.depth else 0
        requirement = fault.requirement
        if lane < 0:  # an overflow, found by one test for all lanes and all the places that the firing fills
            place, tokens = self._fullest_place()
            requirement = Requirement(place <= MAX_TOKENS, requirement.demand, place)
            lane, value = int(np.argmax(tokens > MAX_TOKENS)), float(tokens.max())
        where = self._where(region, instance, lane)
        return ModelError(f"{fault.owner}: {message_for(requirement, value)}, {where}.")

    def _fullest_place(self) -> tuple[Place, Integers]:
        """With the most tokens that any of its copies has, by lane."""
        places = [place for place in self.geometry.compiled.program.places if not isinstance(place, Variable)]
        markings = [(place, self.geometry.marking(self.state.blocks, place).max(axis=0, initial=0)) for place in places]
        return max(markings, key=lambda marking: marking[1].max())

    def endless_loop(self) -> ModelError:
        state = self.state
        if not np.isfinite(state.tree[1]):
            activity, instance = self.geometry.copy_at(int(np.argmax(state.tree[len(state.tree) // 2 :])))
            return ModelError(
                f"Activity {activity.name!r}: its rate overflows the 3e38 that the common clock can hold, "
                f"{self._where(activity.region, instance, int(np.argmax(state.events_granted - state.events_left)))}."
            )
        culprits = [self.geometry.copy_at(copy) for copy in dict.fromkeys(state.loop_sample.tolist())]
        names = ", ".join(dict.fromkeys(repr(activity.name) for activity, _ in culprits))
        activity, instance = culprits[0]
        where = self._where(activity.region, instance, int(np.argmax(state.events_granted - state.events_left)))
        return ModelError(
            f"Time stands still: {names} fired over {MAX_AT_ONE_INSTANT:,} times at one instant, {where}. "
            "Give an activity in the loop a delay, or a condition that ends it."
        )

    def _where(self, region: Region, instance: int, lane: int) -> str:
        geometry, progress = self.geometry, self.state.progress[0]
        marking = []
        for place in sorted(geometry.compiled.program.run_kind.model.places.values(), key=lambda p: -p.region.depth):
            if place.region.encloses(region):
                own = instance // math.prod(geometry.shapes[region][place.region.depth :])
                marking.append(f"{place.name}={geometry.marking(self.state.blocks, place)[own, lane]}")
        marking.sort(key=lambda entry: entry.endswith("=0"))
        shown = ", ".join(marking[:_PLACES_SHOWN]) + (", ..." if len(marking) > _PLACES_SHOWN else "")
        copy = describe_copy(region, geometry.indices(region, instance))
        member = self.members[progress["start"] * len(self.state.wanted) + lane]
        time = max(progress["now"], self.state.times[lane])
        return f"in {copy}{self.sweep.describe(member)}, at time {time:.6g} with the marking {shown or 'empty'}"
