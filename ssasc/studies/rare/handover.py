"""When ``simulate`` and ``compare`` turn from plain runs to weighted ones, and which of the two a row then shows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssasc.arrays import Flags, Floats, Integers
from ssasc.compiler.program.estimands import Line, leaves
from ssasc.statistics.stopping import Goal
from ssasc.statistics.verdicts import Interval, Verdict, statuses
from ssasc.studies.execution.sampler import RunRequest, Sampler
from ssasc.studies.options import Options
from ssasc.studies.rare.estimator import LEAST_TO_START
from ssasc.studies.rare.lines import Finding, WeightedLines, joined
from ssasc.studies.rare.runs import Bench

_SOON = 5 * 10**7  # events of plain runs that take about as long as weighted runs take to compile
# Weighted runs over a finite span take about as long as so many plain events: for a configuration, and for a change.
_COST_OF_A_CONFIGURATION, _COST_OF_A_CHANGE = 3 * 10**6, 8_000
_EVENTS_FOR_A_CHANGE = 5_000  # with fewer, the event is not rare, and weighted runs would gain nothing
_COMMON = 0.05  # a share that is not rare, whatever it costs to see
_PROBES, _LONG_RUN = 4, 1_000  # plain runs that wait for the event; the events in one from which they are probed
_HOPELESS = 50  # where no run ends within this part of the budget, the rest is not spent on them
_CONTRADICTION = 300  # times what weighted runs found: plain runs that show so much prove them wrong
_ROUGH = (Verdict.FEW_CHANGES, Verdict.NO_CHANGE, Verdict.CUT_SHORT)  # but still worth showing
# Weighted runs mend none of these. Long runs that are too short for a slow part must first grow by themselves.
_OTHER_TROUBLE = (Verdict.NEAR_ZERO, Verdict.TOO_SHORT, Verdict.DRIFTING, Verdict.UNDEFINED)
_UNSEEN = (Verdict.NO_CHANGE, Verdict.NO_RUNS, Verdict.CUT_SHORT)


def changes_are_rare(plain: Interval, events: Floats) -> tuple[Flags, Floats]:
    """Whether plain runs spend many events for each change that they see, and about how many."""
    with np.errstate(all="ignore"):
        relative = (plain.high - plain.low) / 2 / plain.size()
    flat = np.isin(plain.verdict, _UNSEEN) & ~(plain.size() > 0) | (plain.verdict == Verdict.NO_CHANGE)
    each = events * np.where(flat | ~np.isfinite(relative), 1, np.minimum(relative**2 / 4, 1))
    hopeful = (plain.verdict > Verdict.EXACT) & ~np.isin(plain.verdict, _OTHER_TROUBLE)
    hopeful &= ~(plain.share & (plain.size() > _COMMON))
    return hopeful & (flat | (each >= _EVENTS_FOR_A_CHANGE)), each


def contradicts(plain: Interval, weighted: Interval) -> Flags:
    with np.errstate(invalid="ignore"):
        gap = np.maximum(plain.low - weighted.high, weighted.low - plain.high)
        return (plain.verdict <= Verdict.FEW_CHANGES) & (gap > _CONTRADICTION * (weighted.high - weighted.low))


def waits_long(sampler: Sampler, bench: Bench, members: Integers, events: int) -> tuple[Flags, Integers, Integers]:
    """Where plain runs that wait for a condition take more than so many events each.

    Left to themselves, they would spend the whole budget on their first round. Also returns how many of the runs that
    were tried came to their end, and the events that they took.
    """
    run_kind = sampler.problem.run_kind(long=False)
    if sampler.planners[run_kind].pilot.events < min(_LONG_RUN, events):
        return np.zeros(len(members), bool), np.full(len(members), _PROBES), np.zeros(len(members), np.int64)
    request = RunRequest(run_kind, members, _PROBES, np.full(len(members), _PROBES * events), events)
    (tally,) = bench.sampler(sampler.problem).draw([request])
    return tally.cut > 0, tally.runs, tally.events_used


def is_open_ended(line: Line) -> bool:
    return any(leaf.run_kind.columns[leaf.column].open_ended for leaf in leaves(line.estimand))


def _is_steady(line: Line) -> bool:
    """Whether its weighted runs need a warm-up, which makes them about ten times as costly."""
    return is_open_ended(line) or any(leaf.run_kind.long for leaf in leaves(line.estimand))


class Handover:
    """Members are positions in the sweep. ``left`` is their budget, from which weighted runs take what they spend."""

    def __init__(self, sampler: Sampler, bench: Bench, options: Options, horizon: float | None) -> None:
        self._sampler, self._problem, self._bench, self._options = sampler, sampler.problem, bench, options
        self._weighted = WeightedLines(self._problem, bench, horizon)
        self._lines = [line for line in self._problem.observations.lines if leaves(line.estimand)]
        self._found: dict[Line, list[tuple[Integers, Finding]]] = {line: [] for line in self._lines}
        self._tried = {line: np.zeros(len(self._problem.sweep), bool) for line in self._lines}
        self._settled = {line: np.zeros(len(self._problem.sweep), bool) for line in self._lines}
        self.rows: dict[str, int] = {}  # of each measure, that weighted runs gave

    def begin(self, members: Integers, left: Integers, aim: Goal | int) -> Integers:
        """Before any plain run. Returns the events that the first round of finite plain runs may still have."""
        lines = [line for line in self._lines if not self._weighted.refusal(line)]
        endless = np.zeros(len(members), bool)
        if not self._options.rare:
            lines = [line for line in lines if is_open_ended(line)]
        if isinstance(aim, Goal) and any(map(is_open_ended, lines)) and self._options.budget >= 2 * LEAST_TO_START:
            each = min(_SOON, self._options.budget) * max(aim.precision, 0.01) ** 2 / 2
            each = min(max(each, _EVENTS_FOR_A_CHANGE), self._options.budget / 16 / _PROBES)
            endless, _, events = waits_long(self._sampler, self._bench.fork(0), members, max(int(each), 1))
            left -= events
        for number, line in enumerate(lines):
            others = len(lines if self._options.rare else self._lines) - number
            self._weigh(line, members, endless | bool(self._options.rare), left, others, aim)
        finite = [line for line in self._lines if any(not leaf.run_kind.long for leaf in leaves(line.estimand))]
        done = np.all([np.ones(len(members), bool), *(self._settled[line][members] for line in finite)], axis=0)
        hogged = np.any(
            [np.zeros(len(members), bool), *(self._settled[x][members] for x in finite if is_open_ended(x))], axis=0
        )
        if (doubtful := endless & ~hogged).any():  # if far longer runs do not end either, no budget will do
            probe = int(left[doubtful].min()) // _PROBES // _HOPELESS
            _, ended, events = waits_long(self._sampler, self._bench.fork(1), members[doubtful], max(probe, 1))
            left[doubtful] -= events
            hogged[doubtful] = ended == 0
        return np.where(done, np.minimum(left, 2), np.where(hogged & endless, left // _HOPELESS, left))

    def review(
        self,
        line: Line,
        members: Integers,
        left: Integers,
        goal: Goal,
        plain: Interval,
        own: Callable[[], Interval],
        events: Floats,
    ) -> Flags:
        """After a round of plain runs. Returns where the line needs no more of them.

        ``own`` gives the interval of the configuration's own value, which in a comparison ``plain`` is not.
        """
        if line not in self._tried:
            return np.zeros(len(members), bool)
        unfinished = (plain.verdict > Verdict.SOUND) & ~self._tried[line][members]
        if unfinished.any() and not self._weighted.refusal(line):
            rare, each = changes_are_rare(own(), events)
            excess = (plain.high - plain.low) / 2 / goal.allowed(plain)
            needed = np.fmin(events * excess**2, 4 * each / goal.precision**2 if goal.precision else np.inf)
            needed = np.where(plain.verdict > Verdict.FEW_CHANGES, np.maximum(needed, 100 * events), needed)
            slow = needed > np.minimum(_SOON, left / 2)
            if not _is_steady(line):  # the configurations that would gain share the cost of compiling
                gains = unfinished & rare & (needed > _COST_OF_A_CONFIGURATION) & (each > _COST_OF_A_CHANGE)
                slow |= gains & (needed[gains].sum() > _SOON)
            others = sum(not self._tried[other][members].all() for other in self._lines[self._lines.index(line) :])
            self._weigh(line, members, unfinished & rare & slow & (left >= LEAST_TO_START), left, others, goal)
        return self._settled[line][members]

    def _weigh(
        self, line: Line, members: Integers, wanted: Flags, left: Integers, sharing: int, aim: Goal | int
    ) -> None:
        """Runs to the end: to the goal, to so many runs, or to this line's share of what is left."""
        if not wanted.any():
            return
        chosen, baseline = members[wanted], self._problem.baseline
        allowed, growth = np.maximum(left[wanted], 0) // sharing, np.ones(len(chosen))
        for_baseline = np.array([allowed.max()])
        while True:
            going = growth > 0
            self._bench.meter.stage = f"weighted runs of {line.measure}, {going.sum():,} configurations"
            sides = chosen[going], growth[going], allowed[going]
            if baseline is not None:  # it is refined as far as the typical configuration asks
                sides = (
                    np.append(sides[0], baseline),
                    np.append(sides[1], np.median(sides[1])),
                    np.append(sides[2], for_baseline),
                )
            events = self._weighted.advance(line, *sides, None if isinstance(aim, Goal) else aim)
            for_baseline -= events[-1]
            allowed[going] -= events[: going.sum()]
            left[np.flatnonzero(wanted)[going]] -= events[: going.sum()]
            found = self._finding(line, chosen)
            with np.errstate(all="ignore"):
                growth = aim.judge(found.interval) * ~found.stalled if isinstance(aim, Goal) else 0 * growth
            if not growth.any():
                break
        self._found[line].append((chosen, found))
        self._tried[line][chosen], self._settled[line][chosen] = True, found.interval.verdict <= Verdict.ROUNDING

    def _finding(self, line: Line, members: Integers) -> Finding:
        confidence, baseline = self._options.confidence, self._problem.baseline
        if baseline is None:
            return self._weighted.finding(line, members, confidence)
        sides = (members, np.full(len(members), baseline))
        found = joined("sub", *(self._weighted.finding(line, side, (1 + confidence) / 2) for side in sides))
        found.interval.share[:] = False
        return found

    def show(self, line: Line, members: Integers, plain: Interval, columns: dict[str, NDArray[Any]]) -> None:
        """Puts the findings into the line's columns, wherever they are the better ones."""
        if line in self._found and (refusal := self._weighted.refusal(line)) and not self._found[line]:
            unseen = np.isin(plain.verdict, (Verdict.NO_CHANGE, Verdict.FEW_CHANGES))
            columns["status"][unseen & bool(self._options.rare)] += f"; weighted runs do not apply: {refusal}"
        for chosen, found in self._found.get(line, []):
            rows, weighted = np.searchsorted(members, chosen), found.interval
            there = Interval(*(values[rows] for values in vars(plain).values()))
            better = _is_better(weighted, there)
            trusted = weighted.verdict <= Verdict.ROUNDING
            words = np.where(found.words == "", "", "; " + found.words)
            status = statuses(
                np.minimum(weighted.verdict, np.where(weighted.verdict == Verdict.NO_CHANGE, Verdict.FEW_CHANGES, 127)),
                found.spent,
            )
            # What is in doubt is not shown as narrow: plain runs bound what weighted ones may have missed.
            values = {
                "estimate": weighted.estimate,
                "ci_low": np.where(
                    trusted, weighted.low, np.fmin(np.where(np.isfinite(weighted.low), weighted.low, np.nan), there.low)
                ),
                "ci_high": np.where(
                    trusted,
                    weighted.high,
                    np.fmax(np.where(np.isfinite(weighted.high), weighted.high, np.nan), there.high),
                ),
                "observations": found.runs,
                "status": status + words,
            }
            for name, column in values.items():
                columns[name][rows[better]] = column[better]
            explained = ~better & (there.verdict > Verdict.IMPRECISE)
            columns["status"][rows[explained]] += words[explained]
            self.rows[line.measure] = self.rows.get(line.measure, 0) + int(better.sum())
        self._found.get(line, []).clear()


def _is_better(weighted: Interval, plain: Interval) -> Flags:
    with np.errstate(invalid="ignore"):
        narrower = weighted.high - weighted.low < plain.high - plain.low
        saw_more = np.isfinite(weighted.estimate) & (weighted.size() > 0) & (plain.verdict > Verdict.FEW_CHANGES)
    sound = weighted.verdict <= Verdict.ROUNDING
    better = np.where(
        sound, narrower | (weighted.verdict < plain.verdict), saw_more & np.isin(weighted.verdict, _ROUGH)
    )
    return better & (plain.verdict != Verdict.EXACT) & ~contradicts(plain, weighted)
