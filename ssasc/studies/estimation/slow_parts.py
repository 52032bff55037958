"""The rule for when long runs are long enough: they must outlast every part of the model that can move the measure.

All runs start in one state, so they share whatever is left of that start, and their spread cannot show it. Nor can the
measure itself, while a life has not ended yet. So the rule looks at what the runs counted of each activity:

- A delay with an age must be young beside a batch, and must come round at least once in a batch. If rare long
  delays make up much of its mean, it must have been drawn often enough to have met them.
- An exponential delay that is found waiting must fire often enough to have shown what it does.
- Ages and rates must have stopped drifting, and no count may be on its way to a limit.
- A batch must hold the period of every calendar, and the time for which regular cycles stay in phase.

A slow activity is excused if it fires so seldom, and is undone so soon, that it could not move the interval.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ssasc.arrays import Flags, Floats
from ssasc.compiler.program.run_kinds import BATCHES
from ssasc.compiler.program.watches import ActivityWatch, AgeWatch, CountWatch, RateWatch, Watched, share_of_time
from ssasc.distributions import Periodic
from ssasc.evaluation import Evaluator
from ssasc.expressions import Expression
from ssasc.language.elements import Activity, Place
from ssasc.statistics.steady_state import RUNS, WARM_UP
from ssasc.statistics.verdicts import SlowPart
from ssasc.studies.execution.tally import Values

_FIRINGS_IN_A_RUN = 4  # of an exponential activity, so that the start is forgotten; 1 does if it is soon undone
_LEAST_DUTY = 0.1  # a delay that is under way for less of the time is not taken to mark a cycle
_TOLERATED = 0.2  # of the half-width: a bias this small costs about 2 points of coverage
_FALSE_ALARMS = 0.002  # of the tests for drift, over all that a measure depends on
_UNBOUNDED_SWING = 1000  # times its size: how far a measure with no known range is taken to be able to move
_DRIFT_GROWTH = 3
_NO_LIMIT = 1e9  # about all that a place can hold, which models write for "no limit"
_WAITS_IN_A_RUN = 8  # for a count to reach its limit


@dataclass(frozen=True)
class _Pace:
    """What the runs show of one activity. Each field has a value for each configuration."""

    shortfall: Floats  # how many times longer the runs must be
    shortfall_if_soon_undone: Floats
    shortfall_for_tail: Floats
    under_way: Floats  # on average
    rate: Floats  # of its firings, now or in the long run, whichever is more
    waits: Flags  # it is under way most of the time
    drift: Floats  # the relative error of its share in the measure, as far as the start still shows
    drift_errors: Floats  # that drift, in standard errors

    @functools.cached_property
    def may_be_slow(self) -> bool:
        """Most activities are quick in all configurations, and need not be looked at again for each measure."""
        return bool(((self.shortfall > 1) | (self.shortfall_for_tail > 1) | (self.drift_errors > 3)).any())


class SlowParts:
    """For the long runs of some configurations, in one view."""

    def __init__(self, values: Values, runs: Floats, horizon: Floats, evaluate: Evaluator) -> None:
        self._values, self._runs, self._horizon, self._evaluate = values, runs, horizon, evaluate
        self._batch, self._window = horizon / BATCHES, horizon * (1 - WARM_UP / BATCHES)
        self._paces: dict[ActivityWatch, _Pace] = {}
        self._moving: dict[CountWatch, bool] = {}
        self._delays: dict[ActivityWatch, Floats] = {}
        self._maxima: dict[Expression, Floats] = {}

    def find(self, watched: Watched, estimate: Floats, size: Floats, half_width: Floats) -> Iterator[SlowPart]:
        """For a measure with this estimate. ``size`` is what its precision is relative to."""
        tolerated = _TOLERATED * np.fmin(half_width, size)
        tests = max(len(watched.activities) + len(watched.counts), 1)
        significant = -special.stdtrit(self._runs - 1, _FALSE_ALARMS / 2 / tests)
        recovery = _Recovery(self, watched)
        for watch in (watch for watch in watched.activities if self.pace(watch).may_be_slow):
            pace, name = self.pace(watch), f"activity {watch.activity.name!r}"
            tail_matters = np.fmin(size, pace.under_way * self._effect(watched, estimate, np.ones(1))) > half_width
            for_tail = np.where(tail_matters, pace.shortfall_for_tail, 0)
            shortfall = pace.shortfall
            if (shortfall > 1).any():
                lasting = recovery.after(watch.activity)
                shortfall = np.where(lasting <= self._batch, pace.shortfall_if_soon_undone, shortfall)
                harmless = pace.waits & (pace.rate * self._effect(watched, estimate, lasting) < tolerated)
                shortfall, for_tail = (np.where(harmless, 0, x) for x in (shortfall, for_tail))
            surely = pace.drift * (1 - 2 / pace.drift_errors)  # a drift that stands out is partly luck
            drifting = (pace.drift_errors > significant) & (surely * size > tolerated) & ~(pace.shortfall > 1)
            yield SlowPart(
                name, np.max([shortfall, for_tail, drifting * _DRIFT_GROWTH], axis=0), isinstance(watch, RateWatch)
            )
        for name, period in watched.calendars:
            yield SlowPart(name, self._largest(period) / self._batch * (1 - 1e-9))
        yield from self._in_phase(watched)
        for count in filter(self._moves, watched.counts):
            yield from self._approaches(count, significant)

    def longest_cycle(self, watched: Watched) -> Floats:
        """Of the delays and calendars that may be regular, in batches."""
        cycles = [self.pace(watch).shortfall for watch in watched.activities if isinstance(watch, AgeWatch)]
        cycles += [self._largest(period) / self._batch for _, period in watched.calendars]
        return np.max([np.zeros(len(self._runs)), *cycles], axis=0)

    def pace(self, watch: ActivityWatch) -> _Pace:
        if watch not in self._paces:
            assert isinstance(watch, RateWatch | AgeWatch)
            self._paces[watch] = self._of_rate(watch) if isinstance(watch, RateWatch) else self._of_age(watch)
        return self._paces[watch]

    def mean_delay(self, watch: ActivityWatch) -> Floats:
        """As declared: the longest of those that end. It is NaN if none does."""
        if watch not in self._delays:
            longest = np.max([np.zeros(len(self._runs)), *map(self._largest, watch.mean_delays)], axis=0)
            ends = np.any([longest > 0, *(self._anywhere(delay == 0) for delay in watch.mean_delays)], axis=0)
            self._delays[watch] = np.where(ends, longest, math.nan)
        return self._delays[watch]

    def _of_rate(self, watch: RateWatch) -> _Pace:
        last, change = self._mean(watch.rate), self._mean(watch.rate_change)
        seen = last - change / 2
        rate = seen * (self._largest(share_of_time(watch.activity)) if watch.activity.during else 1)
        if watch.firings is not None:
            rate = np.maximum(rate, self._mean(watch.firings) / self._window)
        interval = np.where((seen > 0) & (rate > 0), 1 / (rate * self._horizon), 0)
        return _Pace(
            shortfall=_FIRINGS_IN_A_RUN * interval,
            shortfall_if_soon_undone=np.minimum(RUNS / self._runs, _FIRINGS_IN_A_RUN) * interval,
            shortfall_for_tail=np.zeros(len(rate)),
            under_way=self._duty(watch.rate),
            rate=rate,
            waits=self._duty(watch.rate) >= 0.5,
            drift=np.abs(change) / seen / 4,  # most of what is left at the first reading dies away early in the window
            drift_errors=self._standard_errors(watch.rate_change, watch.rate),
        )

    def _of_age(self, watch: AgeWatch) -> _Pace:
        under_way, at_first = self._mean(watch.under_way), self._mean(watch.under_way_at_first)
        total, change, firings = self._mean(watch.age), self._mean(watch.age_change), self._mean(watch.firings)
        age = np.nan_to_num(np.fmax(total / under_way, (total - change) / at_first), posinf=0)
        usually, duty = (under_way + at_first) / 2, self._duty(watch.under_way)
        expected, ends = self._expected_delay(watch, age, usually)
        age = np.where(ends, age, np.minimum(age, self._mean(watch.remaining)))
        # A regular delay is on average half over. Its firings tell its length better, unless it is mostly dropped.
        cycle = np.fmin(2 * age, usually * self._window / firings) / np.maximum(duty, _LEAST_DUTY)
        # Until a delay has been renewed, its age says only that it is longer than the run.
        longest = np.where(ends & (age > self._horizon / 4), np.fmax(cycle, expected), np.maximum(age, cycle))
        shortfall = longest / self._batch
        draws = self._runs * np.fmax(firings, np.nan_to_num(usually * self._window / (2 * age), posinf=0))
        return _Pace(
            shortfall=shortfall,
            shortfall_if_soon_undone=shortfall,
            shortfall_for_tail=np.where(ends & (draws > 0), self._largest(1 / watch.rarest_stretch) / draws, 0),
            under_way=np.fmax(usually, firings * self.mean_delay(watch) / self._window),
            rate=np.fmax(firings / self._window, usually / np.fmin(longest, expected)),
            waits=duty >= 0.5,
            # By Wald's identity, time that goes into a growing age is missing from the count of renewals.
            drift=np.where(ends, np.abs(change) / (usually * self._window), 0),
            drift_errors=self._standard_errors(watch.age_change, watch.age),
        )

    def _expected_delay(self, watch: AgeWatch, age: Floats, under_way: Floats) -> tuple[Floats, Flags]:
        """How long the delay takes at the pace that it had, and whether all that are under way can end."""
        remaining = self._mean(watch.remaining)
        moves = np.ones(len(age), bool) if watch.work is None else self._mean(watch.work) > 0
        if watch.mean_work is None:
            return age + remaining, moves & ((remaining > 0) | (watch.work is not None))
        if watch.work is None:
            expected = self.mean_delay(watch)
        else:
            pace = self._mean(watch.work) / (under_way * self._window) * self._largest(share_of_time(watch.activity))
            expected = self._largest(watch.mean_work) / pace
        return expected, moves & ~self._anywhere(watch.mean_work == math.inf)

    def _in_phase(self, watched: Watched) -> Iterator[SlowPart]:
        """Activities form a cycle only if each has fired about once a period, and is not dropped like a timeout."""
        ageing = {watch.activity: watch for watch in watched.activities if isinstance(watch, AgeWatch)}
        for pairing in watched.pairings:
            if not ((shortfall := self._largest(pairing.time) / self._batch) > 1).any():
                continue
            names = []
            for cycle in pairing.cycles:
                watches = [ageing[activity] for activity in cycle.activities if activity in ageing]
                rounds = np.min([self._mean(watch.firings) for watch in watches], axis=0)
                least = 1.5 if pairing.cycles[0] is pairing.cycles[1] else 0.5  # copies of a cycle must be several
                shortfall = np.where(rounds * self._largest(cycle.period) > least * self._window, shortfall, 0)
                names.append(f"activity {watches[0].activity.name!r}")
            other = "its copies" if names[0] == names[1] else names[1]
            yield SlowPart(f"the drift of {names[0]} against {other}", shortfall)

    def _moves(self, watch: CountWatch) -> bool:
        if watch not in self._moving:
            self._moving[watch] = bool((self._standard_errors(watch.late_change, watch.level) > 3).any())
        return self._moving[watch]

    def _approaches(self, watch: CountWatch, significant: Floats) -> Iterator[SlowPart]:
        """A count that has moved one way all along, and has not slowed down, will come to the limit ahead of it."""
        level, early, late = (self._mean(series) for series in (watch.level, watch.early_change, watch.late_change))
        steady = (self._standard_errors(watch.late_change, watch.level) > significant) & (late / early > 0.6)
        if not steady.any():
            return
        limits = np.array([np.broadcast_to(self._evaluate(limit), len(level)) for limit in watch.limits])
        waits = (limits - level) / late * self._window / 2
        waits = np.where(steady & (waits > 0) & (np.abs(limits) < _NO_LIMIT), waits, math.inf)
        for name, wait in zip(watch.limits.values(), waits, strict=True):
            is_next = (wait == waits.min(axis=0)) & (wait < math.inf)
            yield SlowPart(name, np.where(is_next, _WAITS_IN_A_RUN * (1 + wait / self._horizon), 0))

    def _effect(self, watched: Watched, estimate: Floats, lasting: Floats) -> Floats:
        """The most that one firing adds to the measure's total, if it is undone within the time ``lasting``."""
        swing = np.broadcast_to(self._evaluate(watched.swing), len(estimate))
        swing = np.where(np.isfinite(swing), swing, _UNBOUNDED_SWING * np.abs(estimate))
        if watched.impulse is None:
            return swing * lasting
        largest = np.where(self._anywhere(~(watched.impulse < math.inf)), math.inf, self._largest(watched.impulse))
        return (swing + np.abs(estimate)) * lasting + largest

    def _mean(self, series: int | None) -> Floats:
        return self._values.census_sums[series] / self._runs

    def _duty(self, series: int) -> Floats:
        """Of a series that is either 0 or one other value, the share of the runs in which it is not 0."""
        return np.nan_to_num(self._mean(series) ** 2 * self._runs / self._values.census_squares[series])

    def _standard_errors(self, change: int, level: int) -> Floats:
        """Of a mean change. In a regular cycle most runs show the same one, so the level's spread counts too."""
        spreads = [self._values.census_squares[x] / self._runs - self._mean(x) ** 2 for x in (change, level)]
        return np.abs(self._mean(change)) / np.sqrt(np.maximum(*spreads).clip(0) / (self._runs - 1))

    def _largest(self, x: Expression) -> Floats:
        """Of its finite values in the copies of a scope, or 0."""
        if x not in self._maxima:
            values = np.nan_to_num(np.atleast_1d(self._evaluate(x)), posinf=0)
            largest = values.max(axis=tuple(range(values.ndim - 1)), initial=0)
            self._maxima[x] = np.broadcast_to(largest, len(self._runs))
        return self._maxima[x]

    def _anywhere(self, test: Expression) -> Flags:
        return self._largest(test) > 0


class _Recovery:
    """About how long the effect of a firing can last, by the declared delays of all that may have to follow it."""

    def __init__(self, parts: SlowParts, watched: Watched) -> None:
        self._parts, self._writers, self._drains = parts, watched.writers, watched.drains
        self._watches = {watch.activity: watch for watch in watched.activities}
        self._steps: Floats | None = None
        self._quickest: dict[tuple[object, ...], Floats] = {}

    def after(self, activity: Activity) -> Floats:
        """Infinite if nothing undoes one of its changes."""
        if self._steps is None:
            self._steps = sum(map(self._as_a_step, self._watches.values()), np.zeros(1))
        changed = [place for place, writers in self._writers.items() if activity in writers]
        if any(self._drains(activity, place) for place in changed):
            return np.full(1, math.inf)
        return sum((self._undoing(place, activity) for place in changed), self._steps)

    def _as_a_step(self, watch: ActivityWatch) -> Floats:
        """One that is mostly under way, as a failure is, is no step of a repair. An inspection may be."""
        is_step = ~self._parts.pace(watch).waits | isinstance(watch.activity.delay, Periodic)
        return np.where(is_step, np.nan_to_num(self._parts.mean_delay(watch)), 0)

    def _undoing(self, place: Place, activity: Activity) -> Floats:
        writers = self._writers[place]
        direction = writers[activity]
        if (key := (place, direction or activity)) not in self._quickest:
            undoers = [other for other in writers if other is not activity and writers[other] * direction <= 0]
            delays = [self._parts.mean_delay(self._watches[x]) if x in self._watches else 0.0 for x in undoers]
            self._quickest[key] = functools.reduce(np.fmin, delays, np.full(1, math.inf))
        return self._quickest[key]
