"""Brief runs that rid a very large sweep of its clear losers, before the rest are ranked on fresh runs.

The guarantee fails here only if one of the best ``top`` designs is dropped. So the bound that drops a design need not
hold for all designs together, and is far tighter than its interval in the table.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ssasc.arrays import Flags, Floats, Integers
from ssasc.engines.tiles import cut_tiles
from ssasc.statistics.verdicts import Verdict
from ssasc.studies.selection.bounds import is_random
from ssasc.studies.selection.budgets import Budget
from ssasc.studies.selection.elimination import Race
from ssasc.studies.selection.feasibility import Feasibility
from ssasc.studies.selection.setting import Setting
from ssasc.studies.selection.standings import DROPPED, INFEASIBLE, Standings

LARGE_SWEEP = 20_000  # designs
RISK_SHARE = 0.2  # of the chance of error

_BREVITIES = (4, 1, 1 / 4, 1 / 16, 1 / 64)  # how many times shorter each pass is than the first look of a ranking
_FEW_ENOUGH = 2_048  # designs
_TOO_MANY_KEPT = 0.75  # of the designs in a pass, for another to be worth its runs
_BLOCK = 2**15  # designs whose runs are in memory together
_SCOUTS = 8  # of each kind, beyond the length of the short list
_SCOUTS_SHARE, _LEAST_FOR_A_SCOUT = 1 / 16, 2 * 10**6  # of a pass's events, for all; events
_SAMPLE, _MOST_FOR_A_SAMPLED = 256, 2 * 10**6  # designs; events
_SETTLING = 0.9  # the share of a sample that must settle in its longer runs
_UNSOUND = (Verdict.FEW_CHANGES, Verdict.UNSETTLED, Verdict.TOO_SHORT)


@dataclass
class Screened:
    """``losers`` are rows of the ranking's table. ``presumed`` counts those dropped on the evidence of a sample."""

    survivors: Integers
    events: Integers  # of every design
    losers: list[pd.DataFrame] = field(default_factory=list)
    presumed: int = 0


def is_worth_screening(setting: Setting) -> bool:
    """An exact objective has a cheaper way, and runs that must hold a whole shift cannot be brief."""
    problem, top = setting.problem, setting.question.top
    is_large = len(problem.sweep) >= LARGE_SWEEP and top <= _FEW_ENOUGH // 16
    has_shifts = any(run_kind.shifts for run_kind in problem.run_kinds)
    return is_large and is_random(setting.question.lines(problem)[0]) and not has_shifts


class Screening:
    """Each pass has longer runs than the last, and fewer designs."""

    def __init__(self, setting: Setting, budget: Budget) -> None:
        self._setting, self._budget, self._question = setting, budget, setting.question
        self._size = len(setting.problem.sweep)
        # In each pass, the intervals of the designs and those of the scouts take a part of the risk.
        self._risk = RISK_SHARE * (1 - setting.options.confidence) / (2 * len(_BREVITIES))
        self._proven: dict[int, float] = {}  # the worst end of the objective, of designs that are shown feasible
        self._screened = Screened(np.arange(self._size), np.zeros(self._size, np.int64))

    def run(self) -> Screened:
        for brevity in _BREVITIES:
            before = len(self._screened.survivors)
            self._pass(brevity)
            after = len(self._screened.survivors)
            if after <= _FEW_ENOUGH or (brevity <= 1 and after > _TOO_MANY_KEPT * before):
                break
        return self._screened

    def _pass(self, brevity: float) -> None:
        screened, before = self._screened, self._screened.events.sum()
        self._setting.meter.stage = f"screening {len(screened.survivors):,} of {self._size:,} configurations"
        blocks = self._blocks(screened.survivors)
        tables, findings = [], []
        for number, members in enumerate(blocks):
            table, found = self._glance(members, brevity, (number / len(blocks), (number + 1) / len(blocks)))
            tables.append(table)
            findings.append(found)
        found = pd.concat(findings)
        if (bar := self._bar(found, screened.events.sum() - before)) == -math.inf:
            return
        presumed = self._presumed_behind(found, bar)
        lost = ((found["best"] < bar) | found["failed"] | presumed) & ~found.index.isin(list(self._proven))
        rows = pd.concat([table[lost.loc[table.index].to_numpy()] for table in tables])
        verdicts = np.where(found["failed"].loc[rows.index], 1, 0)
        screened.losers.append(rows.assign(verdict=np.array([DROPPED, INFEASIBLE], object)[verdicts]))
        screened.survivors = np.sort(found.index[~lost].to_numpy())
        screened.presumed += int((presumed & lost).sum())

    def _blocks(self, members: Integers) -> list[Integers]:
        """Of like designs, so that runs of one length suit a whole block."""
        problem = self._setting.problem
        program = self._setting.sampler(members[:1]).planners[problem.run_kinds[0]].program
        return [np.sort(block) for block in cut_tiles(program, problem.sweep, members, _BLOCK)]

    def _glance(
        self, members: Integers, brevity: float, progress: tuple[float, float]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """One look at some designs: their rows of the table, and what the screening needs to know of them."""
        race = self._setting.race(
            members, self._within(self._budget.each), 1 - self._risk, brevity=brevity, among=self._size
        )
        trials, sign = race.trials, self._question.sign
        trials.progress = progress
        trials.enter(np.arange(len(members)))
        self._screened.events[members] += trials.events
        position, bounds = race.position(), trials.bounds[race.objective]
        estimate, _, best = trials.oriented(race.objective, sign)
        hopeful = trials.best_ends(sign, 1 - self._risk / self._question.top)
        findings = {
            "estimate": estimate,
            "hopeful": hopeful,
            "best": np.where(bounds.verdict <= Verdict.SOUND, np.fmin(hopeful, best), best),
            "trouble": bounds.verdict,
            "slowest": bounds.slowest,
            "failed": position.feasibility.failed,
            "met": position.feasibility.met,
            "seems_met": position.feasibility.seems_met,
        }
        table = Standings(race, position, trials.sweep).table()
        return table.set_axis(members[table.index]), pd.DataFrame(findings, members)

    def _bar(self, found: pd.DataFrame, events: int) -> float:
        """What a full short list of feasible designs is shown to reach, by long runs of a few promising ones."""
        count, top = _SCOUTS + self._question.top, self._question.top
        kinds = found["seems_met"], found["met"] & (found["trouble"] <= Verdict.SOUND)
        scouts = np.unique([design for kind in kinds for design in found["estimate"][kind].nlargest(count).index])
        if len(scouts):
            race = self._side_race(scouts, max(int(_SCOUTS_SHARE * events / len(scouts)), _LEAST_FOR_A_SCOUT))
            trials = race.trials
            while trials.look(dict.fromkeys(trials.bounds, ~Feasibility(trials, race.limits).failed)):
                pass
            self._screened.events[scouts] += trials.events
            feasibility, (_, worst, _) = (
                Feasibility(trials, race.limits),
                trials.oriented(race.objective, race.question.sign),
            )
            sure = np.all([feasibility.met & ~feasibility.close, *map(trials.run_enough, trials.bounds)], axis=0)
            for design, end in zip(scouts[sure].tolist(), worst[sure].tolist(), strict=True):
                self._proven[design] = max(end, self._proven.get(design, -math.inf))
        self._proven = dict(sorted(self._proven.items(), key=lambda item: -item[1])[:top])
        return min(self._proven.values()) if len(self._proven) == top else -math.inf

    def _presumed_behind(self, found: pd.DataFrame, bar: float) -> Flags:
        """Of many designs whose runs have one same fault, none is presumed to gain more than any of a sample."""
        behind = pd.Series(False, found.index)
        doubtful = found[found["trouble"].isin(_UNSOUND) & (found["hopeful"] < bar) & (found["best"] >= bar)]
        for _, alike in doubtful[~doubtful["failed"]].groupby(["trouble", "slowest"]):
            if len(alike) >= 4 * _SAMPLE:
                sample = alike.sample(_SAMPLE, random_state=self._setting.fresh_seed()).sort_index()
                gain = np.max(self._settled(sample.index.to_numpy()) - sample["hopeful"].to_numpy(), initial=0)
                behind[alike.index] = alike["hopeful"] + 2 * gain < bar
        return behind.to_numpy()

    def _settled(self, members: Integers) -> Floats:
        """The objective from runs that are long enough. It is infinite for all, unless nearly all have such runs."""
        race = self._side_race(members, _MOST_FOR_A_SAMPLED)
        trials, bounds = race.trials, race.trials.bounds[race.objective]
        while trials.look({race.objective: bounds.verdict > Verdict.SOUND}):
            pass
        self._screened.events[members] += trials.events
        estimate = np.nan_to_num(race.question.sign * bounds.estimate, nan=math.inf)
        return np.where((bounds.verdict <= Verdict.SOUND).mean() >= _SETTLING, estimate, math.inf)

    def _side_race(self, members: Integers, events: int) -> Race:
        """After its first look."""
        race = self._setting.race(members, self._within(events), 1 - self._risk)
        race.trials.enter(np.arange(len(members)))
        return race

    def _within(self, events: int) -> Budget:
        """A budget that the user gave must last for three kinds of run in each pass, and half of it for the ranking."""
        most = self._budget.each // (6 * len(_BREVITIES)) if self._budget.total is None else events
        return Budget(max(min(events, most), 1))
