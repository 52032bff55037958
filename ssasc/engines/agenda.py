"""The readings of a run, in order of time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssasc.compiler.codegen.abi import kernel_name
from ssasc.compiler.compiled import Compiled
from ssasc.engines.state import READING
from ssasc.evaluation import Evaluator


def agenda_of(compiled: Compiled, evaluate: Evaluator, starts: int, lanes: int) -> NDArray[Any]:
    """A row for each initial state, of which there are ``starts``. Neighbours that read at one time share an entry."""
    run_kind = compiled.program.run_kind
    kernels = np.array(
        [compiled.address(kernel_name("probe", i)) for i in range(len(compiled.program.probes))], np.int64
    )
    calls = np.array([compiled.program.probe_calls[probe] for probe, _ in run_kind.readings], np.int64).reshape(-1, 2)
    distinct = {time: position for position, time in enumerate(dict.fromkeys(time for _, time in run_kind.readings))}
    of_reading = np.array([distinct[time] for _, time in run_kind.readings], np.int64)
    times = np.empty((len(distinct), starts, lanes))
    evaluate.compute(*distinct)
    for row, time in zip(times, distinct, strict=True):
        row.reshape(-1)[:] = evaluate(time)
    differs = (times[..., 1:] != times[..., :-1]).any(axis=1)[of_reading]
    number, first = np.nonzero(np.c_[np.ones(len(calls), bool), differs])
    end = np.where(np.roll(first, -1) == 0, lanes, np.roll(first, -1))
    order = np.argsort(when := times[of_reading[number], :, first].T, axis=1, kind="stable")
    number, first, end, when = number[order], first[order], end[order], np.take_along_axis(when, order, axis=1)
    agenda = np.empty(number.shape, READING)
    agenda["time"], agenda["kernel"], agenda["number"] = when, kernels[calls[number, 0]], number
    agenda["element"], agenda["first_lane"], agenda["end_lane"] = calls[number, 1], first, end
    return agenda
