"""Successive elimination: who leads, who is still in the race, and what to look at next."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ssasc.arrays import Flags, Floats, Integers
from ssasc.compiler.program.estimands import Line
from ssasc.statistics.selection import negligible
from ssasc.statistics.verdicts import Verdict
from ssasc.studies.execution.progress import Meter
from ssasc.studies.selection.bounds import Trials, is_random
from ssasc.studies.selection.criteria import Limit, Question
from ssasc.studies.selection.feasibility import Feasibility
from ssasc.studies.selection.presumptions import is_unchanged

_FIRST_WAVE, _WAVES = 16, 16  # where the objective is exact, waves of designs double up to this part of the sweep
_MOST_PAIRED = 64  # the longest short list whose members are paired with their rivals
_AFFORDABLE = 4 * 10**6  # events for each design, within which the default tolerance can be reached
_HALVINGS, _CHEAP = 4, 2 * 10**7  # of the default tolerance; events that this may always take
_LOOK_OVER_PAST = 3  # a design's next look takes about this many times its events so far
_MANY_RIVALS = 8  # for each leader
_WAITING = 32  # of so many designs that are slow to decide, one goes ahead


@dataclass(frozen=True)
class Position:
    """The state of a race after a look."""

    feasibility: Feasibility
    tolerance: float
    order: Integers  # every design, the most promising first
    leaders: Integers  # the best that meet the limits
    excess: Floats  # how much better a design can be than the last leader; a leader, than the first
    dropped: Flags
    contending: Flags  # it may be feasible, and its excess is above the tolerance


class Race:
    """Verdicts follow from the latest bounds, so a design that waits comes back if the leaders turn out worse."""

    def __init__(self, question: Question, objective: Line, limits: dict[Limit, list[Line]], trials: Trials) -> None:
        self.question, self.objective, self.limits, self.trials = question, objective, limits, trials
        self._tolerance = question.tolerance  # None while the default follows the leader
        self._paired: dict[int, Floats] = {}  # for each leader, the least bound so far on each design's excess
        self._beaten = np.zeros(trials.size, bool)  # by a full list of leaders, who may since have been passed

    def run(self, meter: Meter, spent: int = 0) -> Position:
        """To its end. ``spent`` are the events that went before the race."""
        position = self._settle(meter)
        if self.question.tolerance is None and position.tolerance and not position.contending.any():
            used = int(self.trials.events_used.sum())
            return self._refine(meter, position, used + max(spent + used, _CHEAP))
        return position

    def position(self) -> Position:
        """As the bounds are now."""
        with np.errstate(invalid="ignore"):
            return self._judge()

    def _settle(self, meter: Meter, most_events: float = math.inf) -> Position:
        """Until no design contends, none can have a further look, or the next would pass ``most_events`` in all."""
        trials = self.trials
        while True:
            position = self.position()
            with np.errstate(invalid="ignore"):
                entering, wanted = self._entering(position), self._wanted(position)
            meter.stage = f"{np.count_nonzero(position.contending):,} of {trials.size:,} configurations in the race"
            next_look = _LOOK_OVER_PAST * trials.events_used[np.any(list(wanted.values()), axis=0)]
            # Where the work is optional, it must leave each design enough to settle at the earlier tolerance.
            is_dear = trials.events_used.sum() + next_look.sum() > most_events or (
                most_events < math.inf and trials.budget.total is None and (8 * next_look > trials.budget.each).any()
            )
            if len(entering):
                trials.enter(entering)
            elif is_dear or not trials.look(wanted):
                return position

    def _refine(self, meter: Meter, position: Position, most_events: int) -> Position:
        """Halves the default tolerance while that is cheap, and some design cannot be told from the leaders."""
        for _ in range(_HALVINGS):
            if (~position.dropped & ~position.feasibility.failed).sum() <= len(position.leaders):
                break
            settled, self._tolerance = position.tolerance, float(f"{position.tolerance / 2:.2g}")
            if (position := self._settle(meter, most_events)).contending.any():
                self._tolerance = settled
                return self._settle(meter)
        return position

    def _judge(self) -> Position:
        feasibility, bounds = Feasibility(self.trials, self.limits), self.trials.bounds[self.objective]
        estimate, worst, _ = self.trials.oriented(self.objective, self.question.sign)
        # An estimate that rests on few changes is mostly luck, and could not be shown to lead.
        merit = np.where(bounds.verdict == Verdict.SOUND, estimate, worst)
        order = np.lexsort((feasibility.violation, -merit))
        leaders = order[(feasibility.met & ~self._beaten)[order]][: self.question.top]
        tolerance = self._tolerance_for(leaders)
        racing = ~feasibility.failed & ~self._beaten
        excess = self._excess(leaders, racing, feasibility.close)
        dropped = self._beaten | (excess < 0)
        dropped[leaders] = False
        return Position(feasibility, tolerance, order, leaders, excess, dropped, racing & (excess > tolerance))

    def _excess(self, leaders: Integers, racing: Flags, close: Flags) -> Floats:
        if not len(leaders):
            return np.full(self.trials.size, math.inf)
        sign, full = self.question.sign, len(leaders) == self.question.top
        _, worst, best = self.trials.oriented(self.objective, sign)

        def above(bar: float) -> Floats:
            """Infinite ends tie only if the value is known to be infinite, or could be no better."""
            return np.where(best == bar, 0, np.nan_to_num(best - bar, nan=math.inf, posinf=math.inf, neginf=-math.inf))

        over_all, over_first = above(worst[leaders].min()), above(worst[leaders[0]])
        if is_random(self.objective) and len(leaders) <= _MOST_PAIRED:
            paired = self._pair(leaders, racing & (over_all >= 0))
            over_each = [np.minimum(above(worst[leader]), paired[leader]) for leader in leaders.tolist()]
            behind = (np.max(over_each, axis=0) < 0) & (over_all >= 0)
            over_all, over_first = np.max(over_each, axis=0), over_each[0]
            # What is beaten for good must be beaten by designs that surely stay feasible.
            if full and all((~close & self.trials.run_enough(line))[leaders].all() for line in self.trials.bounds):
                self._beaten |= behind
        excess = over_all if full else np.full(self.trials.size, math.inf)
        excess[leaders] = over_first[leaders]
        excess[leaders[0]] = 0
        return excess

    def _pair(self, leaders: Integers, racing: Flags) -> dict[int, Floats]:
        earlier, self._paired = self._paired, {}
        for leader in leaders.tolist():
            known = self._paired[leader] = earlier.get(leader, np.full(self.trials.size, math.inf))
            rivals = np.setdiff1d(np.flatnonzero(racing), leader)
            known[rivals] = np.minimum(known[rivals], self.trials.most_ahead(leader, rivals, self.question.sign))
        return self._paired

    def _tolerance_for(self, leaders: Integers) -> float:
        """By default, what is negligible beside the leader, but no less than a modest effort can resolve."""
        if self._tolerance is not None or not len(leaders) or not is_random(self.objective):
            return self._tolerance or 0.0
        bounds, leader = self.trials.bounds[self.objective], leaders[0]
        tolerance = negligible(bounds.estimate[leader], bounds.share[leader])
        measured = bounds.verdict[leader] == Verdict.SOUND or bounds.counted[leader]
        width = bounds.high[leader] - bounds.low[leader]
        if measured and self.trials.run_enough(self.objective)[leader] and math.isfinite(width):
            effort = self.trials.events_used[leader] / min(_AFFORDABLE, self.trials.budget.each / 16)
            tolerance = max(tolerance, width * math.sqrt(effort))
        return float(f"{tolerance:.2g}")

    def _entering(self, position: Position) -> Integers:
        """With an exact objective, designs enter in its order, and only while too few of them look feasible."""
        trials, order = self.trials, position.order
        waiting = order[(position.contending & ~trials.entered)[order]]
        if is_random(self.objective):
            return np.flatnonzero(~position.feasibility.failed & ~trials.entered)
        if not any(map(is_random, trials.bounds)) or position.feasibility.seems_met.sum() >= self.question.top:
            return waiting[:0]
        return waiting[: max(min(trials.entered.sum(), trials.size // _WAVES), _FIRST_WAVE)]

    def _wanted(self, position: Position) -> dict[Line, Flags]:
        leading = np.isin(np.arange(self.trials.size), position.leaders)
        wanted = {line: leading & ~self.trials.run_enough(line) for line in self.trials.bounds}
        for line, undecided in position.feasibility.open.items():
            unsettled = position.contending & undecided
            wanted[line] |= unsettled & ~self._waiting(unsettled, position.feasibility.seems_met, position.order)
        wanted[self.objective] |= self._to_tell_apart(position, leading)
        return wanted

    def _to_tell_apart(self, position: Position, leading: Flags) -> Flags:
        """The designs whose objective must be known better."""
        estimate, worst, best = self.trials.oriented(self.objective, self.question.sign)
        # Whether a design far ahead of the leaders wins is only a matter of its limits.
        overlapping = worst <= best[leading].max(initial=-math.inf)
        rivals = position.contending & (position.feasibility.met | overlapping)
        if len(position.leaders) < self.question.top:
            rivals &= leading
        if not rivals.any():
            return rivals
        unchanged, bar = is_unchanged(self.trials.bounds[self.objective]), estimate[leading].min(initial=math.inf)
        rivals &= ~self._waiting(rivals & unchanged, rivals & unchanged & (estimate >= bar), position.order)
        if not (unchanged | self.trials.stalled(self.objective))[leading].any():
            # The leaders' own runs will settle these. Against many rivals, they are the cheaper way to go further.
            share = 3 / 4 if rivals.sum() > _MANY_RIVALS * leading.sum() else 1 / 2
            rivals &= ~(best - bar <= share * position.tolerance)
        return (rivals | leading) & ~(best - worst <= position.tolerance / 4)

    def _waiting(self, designs: Flags, promising: Flags, order: Integers) -> Flags:
        """Designs that are slow to decide wait behind the first few that look good, whose outcome may spare them."""
        slow = designs & self.trials.tried_long()
        ahead = np.empty(len(order), np.int64)
        ahead[order] = np.cumsum(promising[order]) - promising[order]
        return slow & (ahead >= max(self.question.top, int(slow.sum()) // _WAITING))
