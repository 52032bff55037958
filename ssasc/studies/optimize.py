"""``optimize``"""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ssasc.arrays import Floats
from ssasc.errors import ModelError, OptionError
from ssasc.language.choosing import choose_measures
from ssasc.language.filters import Filter
from ssasc.language.model import Model
from ssasc.language.sweeps import read_sweep
from ssasc.studies.execution.problem import Problem
from ssasc.studies.execution.progress import Meter
from ssasc.studies.execution.runner import open_runner
from ssasc.studies.options import Options
from ssasc.studies.results.result import record_of
from ssasc.studies.search.evolution import FIRST_SAMPLE, Outcome, Search
from ssasc.studies.search.runs import Runs
from ssasc.studies.search.space import Space
from ssasc.studies.search.summary import about_the_search
from ssasc.studies.search.validity import accepted
from ssasc.studies.selection.budgets import Budget
from ssasc.studies.selection.choice import NO_GUARANTEE, check_columns, choose
from ssasc.studies.selection.criteria import Question
from ssasc.studies.selection.setting import Setting
from ssasc.studies.selection.standings import Ranking
from ssasc.studies.selection.summary import Wording

DEFAULT_BUDGET, LEAST_BUDGET = 2 * 10**9, 10**5

_SEARCH_SHARE = 0.6  # of the budget; the finalists have what the search leaves


def optimize(
    model: Model,
    space: Mapping[str, Any],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    where: Filter | None = None,
    tolerance: float | None = None,
    margin: Mapping[str, float] | None = None,
    top: int = 1,
    time: float | None = None,
    engine: str = "auto",
    budget: float | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    rare: bool | None = None,
) -> Ranking:
    """Searches a space that is too large to list for the best configuration that meets the limits.

    The finalists of the search are ranked on fresh runs, so the guarantee of ``rank`` and the intervals hold among
    them. The choice need not be the best of the whole space.

    Args:
        model: The model whose parameters are searched.
        space: A range for each parameter: a tuple ``(low, high)``, a ``log_range(low, high)``, or a list or ``range``
            of levels. A single value fixes the parameter.
        maximize: The measure of which more is better. Give this or ``minimize``.
        minimize: The measure of which less is better.
        at_least: Lower limits, as ``{measure: value}``.
        at_most: Upper limits, as ``{measure: value}``.
        where: A condition on the parameters that every configuration must meet, as in ``grid``.
        tolerance: A difference in the objective that is too small to matter. The search stops at it.
        margin: For a limited measure, the distance from its limit that is too close to call.
        top: The length of the short list.
        time: Which time of a measure that has several, as in ``rank``.
        engine: ``"auto"``, ``"clock"``, ``"lockstep"`` or ``"event-list"``, as in ``simulate``.
        budget: The most events of the whole call, finalists included. By default it is 2e9.
        confidence: The probability that the ranking of the finalists is right.
        seed: Repeats the search. Without it, one is drawn and kept in the result.
        workers: The number of threads. By default there is one for each core.
        executor: A Dask client, or a scheduler's address.
        store: A file that keeps finished work, from which the same call goes on.
        progress: Whether to show a bar. By default, only on a terminal.
        rare: Whether to use weighted runs for rare events. By default, where plain runs see too few of them.

    Returns:
        The ``Ranking`` of the finalists.
    """
    question = Question.read(
        maximize=maximize, minimize=minimize, at_least=at_least, at_most=at_most, tolerance=tolerance, margin=margin,
        top=top, time=time,
    )  # fmt: skip
    options = Options.read(
        1, engine=engine, budget=DEFAULT_BUDGET if budget is None else budget, confidence=confidence, seed=seed,
        workers=workers, executor=executor, store=store, progress=progress, rare=rare,
    )  # fmt: skip
    if options.budget < LEAST_BUDGET:
        raise OptionError(f"budget is the events of the whole search, and must be at least {LEAST_BUDGET:,}.")
    searched = Space(model, space, where)
    choose_measures(model, question.measures)
    with Meter(options.progress) as meter:
        ranking = _search(model, searched, question, options, meter)
    if not ranking.guaranteed:
        warnings.warn(NO_GUARANTEE, stacklevel=2)
    return ranking


def _search(model: Model, space: Space, question: Question, options: Options, meter: Meter) -> Ranking:
    def problem_of(points: Floats) -> Problem:
        return Problem(model, read_sweep(model, space.designs(points)), tuple(question.measures), groups=True)

    # These designs do not depend on the seed. They check the call before anything runs, and name it in a store.
    listed = space.listed(FIRST_SAMPLE)
    tried = space.some(FIRST_SAMPLE) if listed is None else listed
    kept, refusal = accepted(model, tuple(question.measures), space.designs(tried))
    if not kept.any():
        raise ModelError(
            f"The model refuses all {len(tried):,} configurations that were tried. {refusal} "
            "(A tuple is a continuous range. Give whole values as range(4, 9), or as 4:8 on the command line.)"
        )
    checked = problem_of(tried[kept])
    check_columns(checked.sweep.table, question)
    question.lines(checked)
    with open_runner(checked, options, meter, {"call": "optimize", **space.keywords(), **question.keywords()}) as (
        runner,
        seed,
    ):
        runs = Runs(model, space, question, options, runner, meter, seed)
        if listed is None:
            search = Search(space, question, runs, _SEARCH_SHARE * options.budget, meter)
            outcome = search.run(tried[kept])
        else:
            outcome, runs.refused, runs.refusal = Outcome(tried[kept]), int((~kept).sum()), refusal
        setting = Setting(problem_of(outcome.finalists), question, options, runner, meter, runs.fresh_seed())
        left = max(options.budget - runs.events, 1)
        wording = Wording(
            "finalist" if listed is None else "configuration",
            lambda count, events: max(count * events / (1 - _SEARCH_SHARE), 2 * options.budget),
        )
        ranking = choose(setting, Budget(max(left // len(outcome.finalists), 1), left), wording)
        summary = ranking.summary + about_the_search(ranking, outcome, runs, space)
        notes = {**record_of(ranking).details, "search": outcome.history}
        return runner.keep(replace(ranking, seed=seed, summary=summary, _notes=notes))
