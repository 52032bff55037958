"""From a problem and a question to the ranking."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ssasc.studies.results.designs import check_names, interval_columns
from ssasc.studies.selection.budgets import Budget
from ssasc.studies.selection.criteria import Question
from ssasc.studies.selection.screening import RISK_SHARE, Screened, Screening, is_worth_screening
from ssasc.studies.selection.setting import Setting
from ssasc.studies.selection.solvability import seems_solvable
from ssasc.studies.selection.standings import DROPPED, INFEASIBLE, Ranking, Standings
from ssasc.studies.selection.summary import Wording, summarise

NO_GUARANTEE = "The budget ended before the ranking was settled, so best is only a guess. See its summary."


def check_columns(designs: pd.DataFrame, question: Question) -> None:
    """Refuses a swept parameter that has the name of a column of the ranking."""
    limited = [column for limit in question.limits for column in interval_columns(limit.measure)]
    check_names(designs, ["rank", "verdict", "feasible", "events", *limited])


def choose(setting: Setting, budget: Budget, wording: Wording) -> Ranking:
    """Ranks the designs of the setting's problem, after screening them if they are very many."""
    problem, question, meter = setting.problem, setting.question, setting.meter
    confidence, screened = setting.options.confidence, None
    if is_worth_screening(setting):
        screened = Screening(setting, budget).run()
        budget = _less_screening(budget, screened)
        race = setting.race(screened.survivors, budget, 1 - (1 - RISK_SHARE) * (1 - confidence))
    else:
        race = setting.race(None, budget, confidence)
    standings = Standings(race, race.run(meter, int(screened.events.sum()) if screened else 0), race.trials.sweep)
    table = _with_losers(standings.table(), screened, question.sign) if screened else standings.table()
    summary = summarise(standings, table["verdict"], confidence, wording)
    if screened and screened.presumed:
        summary.append(
            f"{screened.presumed:,} were dropped on runs too short to be sure, since no configuration in a sample of "
            "like ones gained enough from longer runs."
        )
    if problem.run_kinds and seems_solvable(problem, table.index[0]):
        summary.append("The model is Markovian and looks small, so solve can give exact values.")
    asked = question.keywords()
    notes: dict[str, Any] = {"objective": question.objective, "maximize": question.sign > 0}
    if weighted := race.trials.weighing.rows():
        notes["weighted"] = weighted
    return Ranking(
        table, meter.work(), setting.seed, confidence, problem.model.name, problem.model.time_unit,
        shortlist=[standings.design(position) for position in standings.picked],
        guaranteed=standings.guaranteed,
        tolerance=standings.position.tolerance,
        summary=summary,
        _notes=notes | {side: asked.get(side, {}) for side in ("at_least", "at_most")},
    )  # fmt: skip


def _less_screening(budget: Budget, screened: Screened) -> Budget:
    if budget.total is None:
        return Budget(max(budget.each - int(screened.events[screened.survivors].max()), 1))
    return replace(budget, total=budget.total - int(screened.events.sum()))


def _with_losers(ranked: pd.DataFrame, screened: Screened, sign: int) -> pd.DataFrame:
    """Those that the screening ruled out join the dropped, by their estimates, or follow the infeasible."""
    table = pd.concat([ranked.set_axis(screened.survivors[ranked.index]), *screened.losers])
    more_events = np.zeros(len(table), np.int64)
    more_events[: len(ranked)] = ranked["events"]
    table["events"] = screened.events[table.index] + more_events
    dropped, infeasible = ((table["verdict"] == verdict).to_numpy() for verdict in (DROPPED, INFEASIBLE))
    table = table.iloc[np.lexsort((np.where(dropped, -sign * table["estimate"], 0), dropped + 2 * infeasible))]
    return table.assign(rank=np.arange(1, len(table) + 1))
