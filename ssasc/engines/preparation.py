"""What is the same in every run of some configurations: their lanes, initial states and readings."""

from __future__ import annotations

import threading
import weakref
from typing import Any

import numpy as np

from ssasc.arrays import Floats, Integers
from ssasc.compiler.analysis.ties import widest_tie
from ssasc.compiler.codegen import abi
from ssasc.compiler.compiled import Compiled
from ssasc.compiler.program.run_kinds import HORIZON
from ssasc.engines.agenda import agenda_of
from ssasc.engines.geometry import geometry_for
from ssasc.engines.group_classes import with_classes
from ssasc.evaluation import Evaluator
from ssasc.language.sweeps import Sweep


class Preparation:
    """For states of so many ``lanes``, of which each member has ``abreast``. No run writes to it."""

    def __init__(
        self, compiled: Compiled, sweep: Sweep, members: Integers, lanes: int, abreast: int, horizon: float
    ) -> None:
        program, width, size = compiled.program, compiled.layout.width, len(members)
        assert lanes <= abi.MOST_CHUNKS * width
        # Positions among the members. Spare lanes repeat the last one.
        self.padded = np.minimum(np.arange(size + -size % (lanes // abreast)), size - 1)
        self.members = np.repeat(members[self.padded], abreast)
        self.given: dict[Any, Floats] = {**sweep.given(self.members), HORIZON: np.asarray(horizon)}
        self.evaluate = evaluate = Evaluator(self.given)
        self.geometry = geometry_for(compiled, tuple(map(evaluate.count, program.regions)), lanes // width)
        self.activities, self.class_members = with_classes(self.geometry, evaluate)
        self.initial_states = self.geometry.initial_states(evaluate, len(self.members)).view(np.int64)
        self.agenda = agenda_of(compiled, evaluate, len(self.members) // lanes, lanes)
        self.widest_tie = widest_tie(program.usual_delays, evaluate)


class _Latest(threading.local):
    """A thread mostly goes on to further runs of the same members. What it keeps for them goes with the sweep."""

    def __init__(self) -> None:
        self.of_sweep: weakref.WeakKeyDictionary[Sweep, tuple[object, Preparation]] = weakref.WeakKeyDictionary()


_latest = _Latest()


def prepare(
    compiled: Compiled, sweep: Sweep, members: Integers, lanes: int, abreast: int, horizon: float
) -> Preparation:
    key, kept = (compiled, members.tobytes(), lanes, abreast, horizon), _latest.of_sweep
    if sweep not in kept or kept[sweep][0] != key:
        kept.clear()
        kept[sweep] = key, Preparation(compiled, sweep, members, lanes, abreast, horizon)
    return kept[sweep][1]
