"""What runs leave behind: sums that can be merged, for each configuration."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssasc.arrays import Flags, Floats, Integers
from ssasc.compiler.program.run_kinds import WARM_UP, HistogramReadings, RunKind
from ssasc.engines.output import RunOutput
from ssasc.evaluation import Evaluator
from ssasc.expressions import Expression
from ssasc.statistics import steady_state
from ssasc.statistics.binned import surplus_powers
from ssasc.statistics.jackknife import GROUPS
from ssasc.statistics.moments import merge_moments, moments_of, no_moments

_READINGS_FOR_AN_EVENT = 4


class View(Enum):
    """Whose values: a configuration's own, and in a comparison also the baseline's and their difference."""

    OWN = "own"
    BASELINE = "baseline"
    DIFFERENCE = "difference"


@dataclass(frozen=True)
class Needs:
    """What a tally keeps beyond moments."""

    groups: bool = False  # sums over the jackknife's groups of runs, for arithmetic on measures and for ranking
    samples: tuple[int, ...] = ()  # the columns of which every value is kept, for quantiles
    kept: tuple[int, ...] = ()  # the same, for keep_runs


class _Rule(NamedTuple):
    """How an array starts, given its shape, and how more runs of some configurations are merged into it."""

    start: Callable[[tuple[int, ...], np.dtype[Any]], NDArray[Any]]
    merge: Callable[[NDArray[Any], Integers, NDArray[Any]], None]


def _elementwise(operation: np.ufunc, start: float) -> _Rule:
    def merge(total: NDArray[Any], positions: Integers, part: NDArray[Any]) -> None:
        total[..., positions] = operation(total[..., positions], part)

    return _Rule(lambda shape, dtype: np.full(shape, start, dtype), merge)


_SUM, _LEAST, _MOST = _elementwise(np.add, 0), _elementwise(np.minimum, math.inf), _elementwise(np.maximum, 0)
_MOMENTS = _Rule(lambda shape, _: no_moments(*shape[1:]), merge_moments)


_NOT_KEPT: Any = None  # until a tally that keeps the field is merged in


@dataclass(eq=False)
class Values:
    """The columns' values in one view. Moments have the axes statistic, column and configuration."""

    # of one value a run
    runs: Floats = field(default=_NOT_KEPT, metadata={"rule": _MOMENTS})
    # of the batch means of long runs, after the warm-up
    batches: Floats = field(default=_NOT_KEPT, metadata={"rule": _MOMENTS})
    # between the batches of a run, several for each column
    contrasts: Floats = field(default=_NOT_KEPT, metadata={"rule": _MOMENTS})
    # by column, batch after the warm-up and configuration: the batch's distances from its run's mean
    by_position: Floats = field(default=_NOT_KEPT, metadata={"rule": _SUM})
    # by series of the long runs' census, and configuration
    census_sums: Floats = field(default=_NOT_KEPT, metadata={"rule": _SUM})
    census_squares: Floats = field(default=_NOT_KEPT, metadata={"rule": _SUM})
    # for quantiles of jobs, by power, bin and configuration
    surplus_powers: Floats = field(default=_NOT_KEPT, metadata={"rule": _SUM})
    # of the reward's rate at a few instants
    levels: Floats = field(default=_NOT_KEPT, metadata={"rule": _MOMENTS})
    # by column, group and configuration
    group_sums: Floats = field(default=_NOT_KEPT, metadata={"rule": _SUM})
    samples: dict[int, Floats] = field(default_factory=dict)  # by column: each run's value, then NaN

    def contrasts_of(self, column: int) -> Floats:
        first = steady_state.CONTRASTS * column
        return self.contrasts[:, first : first + steady_state.CONTRASTS]


@dataclass(eq=False)
class Tally:
    """Of ``size`` configurations, which are the last axis of every array."""

    size: int
    # those that came to their end
    runs: Integers = field(default=_NOT_KEPT, metadata={"rule": _SUM})
    # the runs that the event limit cut short
    cut: Integers = field(default=_NOT_KEPT, metadata={"rule": _SUM})
    events: Integers = field(default=_NOT_KEPT, metadata={"rule": _SUM})
    # of the budget, where a run counts as at least one
    events_used: Integers = field(default=_NOT_KEPT, metadata={"rule": _SUM})
    # when the last run stopped for good; infinite if one did not
    absorbed_at: Floats = field(default=_NOT_KEPT, metadata={"rule": _MOST})
    # when chance first chose among immediate activities
    first_conflict: Floats = field(default=_NOT_KEPT, metadata={"rule": _LEAST})
    # the runs in each of the jackknife's groups
    group_sizes: Floats = field(default=_NOT_KEPT, metadata={"rule": _SUM})
    views: dict[View, Values] = field(default_factory=dict)

    def merge(self, positions: Integers, part: Tally) -> None:
        """Adds more runs of some configurations."""
        earlier = np.zeros(len(positions), np.int64) if self.runs is None else self.runs[positions]
        for total, more, rule in self._beside(part):
            rule.merge(total, positions, more)
        self._put_samples(positions, part, earlier)

    def _put_samples(self, positions: Integers, part: Tally, earlier: Integers) -> None:
        for view, values in part.views.items():
            samples = self.views[view].samples
            for column, more in values.samples.items():
                kept = samples.get(column, np.empty((0, self.size)))
                kept = samples[column] = _with_room(kept, int(earlier.max(initial=0)) + len(more))
                kept[earlier + np.arange(len(more))[:, None], positions] = more

    def replace(self, positions: Integers, part: Tally) -> None:
        """Drops what was known of some configurations for these longer runs."""
        for total, more, _ in self._beside(part):
            total[..., positions] = more
        self._put_samples(positions, part, np.zeros_like(positions))

    def take(self, positions: Integers | Flags) -> Tally:
        taken = {name: np.ascontiguousarray(values[..., positions]) for name, values in self.to_arrays().items()}
        return Tally.from_arrays(taken)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Each array under the path of its field, as a store keeps it."""
        arrays = {name: array for name, array, _ in _kept(self)}
        for view, values in self.views.items():
            arrays |= {f"{view.value}.{name}": array for name, array, _ in _kept(values)}
            arrays |= {f"{view.value}.samples.{column}": array for column, array in values.samples.items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Tally:
        tally = cls(len(arrays["runs"]))
        for path, array in arrays.items():
            match path.split("."):
                case [name]:
                    setattr(tally, name, array)
                case [view, name]:
                    setattr(tally.views.setdefault(View(view), Values()), name, array)
                case [view, "samples", column]:
                    tally.views.setdefault(View(view), Values()).samples[int(column)] = array
        return tally

    def _beside(self, part: Tally) -> Iterator[tuple[NDArray[Any], NDArray[Any], _Rule]]:
        """Each array of the part with the one that it goes into, which is made when it is first needed."""
        pairs: list[tuple[Tally | Values, Tally | Values]] = [(self, part)]
        pairs += [(self.views.setdefault(view, Values()), values) for view, values in part.views.items()]
        for ours, theirs in pairs:
            for name, more, rule in _kept(theirs):
                if getattr(ours, name) is None:
                    setattr(ours, name, rule.start((*more.shape[:-1], self.size), more.dtype))
                yield getattr(ours, name), more, rule


def _kept(record: Tally | Values) -> Iterator[tuple[str, NDArray[Any], _Rule]]:
    for declared in fields(record):
        if declared.metadata and (array := getattr(record, declared.name)) is not None:
            yield declared.name, array, declared.metadata["rule"]


def _with_room(samples: Floats, count: int) -> Floats:
    if count <= len(samples):
        return samples
    more = np.full((max(count - len(samples), len(samples) // 2), samples.shape[1]), math.nan)
    return np.concatenate([samples, more])


def tally_of(output: RunOutput, run_kind: RunKind, first_run: int, needs: Needs, paired: bool) -> Tally:
    """In a paired output the last member is the baseline."""
    size, runs = len(output.events) - paired, output.runs

    def views(lanes: NDArray[Any]) -> dict[View, NDArray[Any]]:
        own = lanes[..., :size]
        if not paired:
            return {View.OWN: own}
        return {View.OWN: own, View.BASELINE: np.broadcast_to(lanes[..., size, None], own.shape)}

    done = np.min(list(views(output.completed).values()), axis=0)
    tally = Tally(
        size,
        runs=done,
        cut=(done < runs).astype(np.int64),
        events=output.events[:size].copy(),
        events_used=output.events_used[:size].copy(),
        absorbed_at=np.max(list(views(output.absorbed_at).values()), axis=0),
        first_conflict=np.full(size, output.first_conflict),
    )
    valid = np.arange(runs)[:, None] < done
    if needs.groups:
        tally.group_sizes = _by_group(valid[None].astype(float), first_run)[0]
    with np.errstate(all="ignore"):
        batches = views(_evaluated(output, [column.values for column in run_kind.columns]))
        levels = views(_evaluated(output, [column.levels for column in run_kind.columns]))
        census = views(_evaluated(output, [run_kind.census])[0])
        for view, pieces in batches.items():
            values = tally.views[view] = _moments(pieces, run_kind, done)
            values.levels = _pooled(levels[view], done)
            if run_kind.long:
                counted = np.where(valid, census[view], 0)
                values.census_sums, values.census_squares = counted.sum(axis=1), (counted**2).sum(axis=1)
            for column in dict.fromkeys(needs.samples + needs.kept):
                values.samples[column] = np.where(valid, _by_run(pieces[column, None], run_kind)[0], math.nan)
            if needs.groups:
                values.group_sums = _by_group(np.where(valid, _by_run(pieces, run_kind), 0), first_run)
        if histograms := [(x.q, views(_jobs_by_bin(output, x))) for x in run_kind.histograms]:
            for view, values in tally.views.items():
                powers = [surplus_powers(np.where(valid, jobs[view], 0), q) for q, jobs in histograms]
                values.surplus_powers = np.concatenate(powers, axis=1)
            # Reading the bins takes time, so the budget pays for it where runs are shorter than that.
            tally.events_used = np.maximum(tally.events_used, done * (len(run_kind.readings) // _READINGS_FOR_AN_EVENT))
        if paired:
            tally.views[View.DIFFERENCE] = _moments(batches[View.OWN] - batches[View.BASELINE], run_kind, done)
    return tally


def _jobs_by_bin(output: RunOutput, histogram: HistogramReadings) -> Floats:
    """With the axes bin, run and lane. A job at the start of a span is outside it, unless the run starts there too."""
    jobs = np.array([output.values[reading] for reading in histogram.after])
    if histogram.before:
        later = Evaluator(output.values)(histogram.start) > 0
        jobs -= later * np.array([output.values[reading] for reading in histogram.before])
    return jobs


def _evaluated(output: RunOutput, expressions: list[list[Expression]]) -> Floats:
    """Expressions of the readings, with the axes column, value, run and lane."""
    evaluate = Evaluator(output.values)
    evaluate.compute(*(x for row in expressions for x in row))
    values = np.full((len(expressions), max(map(len, expressions)), output.runs, len(output.events)), math.nan)
    for column, row in zip(values, expressions, strict=True):
        for cell, x in zip(column, row, strict=False):
            cell[...] = evaluate(x)
    return values


def _by_run(pieces: Floats, run_kind: RunKind) -> Floats:
    return pieces[:, WARM_UP:].mean(axis=1) if run_kind.long else pieces[:, 0]


def _moments(pieces: Floats, run_kind: RunKind, done: Integers) -> Values:
    """``pieces`` has the axes column, batch, run and configuration. A finite run is a single batch."""
    found = Values(runs=moments_of(_by_run(pieces, run_kind), done))
    if run_kind.long:
        contrasts = steady_state.contrasts(pieces.swapaxes(0, 1)).swapaxes(0, 1)
        found.batches = _pooled(pieces[:, WARM_UP:], done)
        distances = pieces[:, WARM_UP:] - _by_run(pieces, run_kind)[:, None]
        found.by_position = distances.sum(axis=2, where=np.arange(pieces.shape[2])[:, None] < done)
        found.contrasts = moments_of(contrasts.reshape(-1, *pieces.shape[2:]), done)
    return found


def _pooled(pieces: Floats, done: Integers) -> Floats:
    columns, count, runs, size = pieces.shape
    return moments_of(pieces.swapaxes(1, 2).reshape(columns, runs * count, size), done * count)


def _by_group(values: Floats, first_run: int) -> Floats:
    """From the axes column, run and configuration to column, group and configuration."""
    before = first_run % GROUPS
    padded = np.pad(values, ((0, 0), (before, -(before + values.shape[1]) % GROUPS), (0, 0)))
    return padded.reshape(len(values), -1, GROUPS, values.shape[2]).sum(axis=1)
