"""``rank``"""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any

from ssasc.errors import LimitError
from ssasc.language.choosing import choose_measures
from ssasc.language.model import Model
from ssasc.language.sweeps import SweepLike, read_sweep
from ssasc.studies.execution.problem import Problem
from ssasc.studies.execution.progress import Meter
from ssasc.studies.execution.runner import open_runner
from ssasc.studies.options import Options
from ssasc.studies.selection.bounds import is_random
from ssasc.studies.selection.budgets import Budget
from ssasc.studies.selection.choice import NO_GUARANTEE, check_columns, choose
from ssasc.studies.selection.criteria import Question
from ssasc.studies.selection.setting import Setting
from ssasc.studies.selection.standings import Ranking
from ssasc.studies.selection.summary import Wording

MAX_SERIES = 2_000_000  # designs times the simulated lines, whose tallies are all in memory


def rank(
    model: Model,
    sweep: SweepLike = None,
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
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
    """Chooses the configuration with the best value of a measure, among those that meet the limits.

    With probability ``confidence`` the choice misses no limit by more than its ``margin``, and no configuration that
    meets the limits is better by more than ``tolerance``. With ``top``, that holds for each one on the short list,
    against those off it.

    Args:
        model: The model, from ``Model``, ``load`` or ``repairable``.
        sweep: The configurations, as a ``DataFrame`` or a list of dicts.
        maximize: The measure of which more is better. Give this or ``minimize``.
        minimize: The measure of which less is better.
        at_least: Lower limits, as ``{measure: value}``. The objective may have one too.
        at_most: Upper limits, as ``{measure: value}``.
        tolerance: The indifference zone: a difference in the objective that is too small to matter. For an exact
            objective the default is 0. Otherwise it follows the rule for ``margin`` from the leader's estimate, but is
            widened to what a sixteenth of the budget, or 4 million events, can resolve. While ties remain it is then
            halved, up to four times, for at most as many events again or 20 million.
        margin: For each limited measure, the distance from its limit that is too close to call. By default it is 1% of
            the limit. For a probability or a share of time it is 5% of the distance to 0 or 1, and at most 0.005.
        top: The length of the short list.
        time: Which time of a measure that has several. By default the objective is taken at the latest, and a limit
            must hold at all.
        engine: ``"clock"``, ``"lockstep"`` or ``"event-list"``. Each runs every model, and ``"auto"`` chooses by a
            short pilot run.
        budget: The most events for one configuration. Without it each has the default of ``simulate``, and the
            contenders also get what the losers left, up to 4e9 events in all, or 20,000 for each configuration if that
            is more. Where only ``long_run`` shares without any outage can win, a few run for a tenth of the budget or
            1e7 events, whichever is more, and the rest wait after about a million.
        confidence: The probability that the whole answer is right.
        seed: Repeats the study, whatever ``workers`` and ``executor`` are. Without it, one is drawn and kept in the
            result.
        workers: The number of threads. By default there is one for each core.
        executor: A Dask client, a cluster or a scheduler's address, to run there instead.
        store: A file that keeps finished work, from which the same call goes on after a break.
        progress: Whether to show progress on standard error. By default, only on a terminal.
        rare: Whether to use importance sampling (weighted runs). ``True`` uses it from the start, and ``False`` never.
            ``None`` turns to it where an event is too rare for plain runs to reach the precision soon, except with
            ``replications`` or on the event list.
    """
    designs = read_sweep(model, sweep)
    question = Question.read(
        maximize=maximize, minimize=minimize, at_least=at_least, at_most=at_most, tolerance=tolerance, margin=margin,
        top=top, time=time,
    )  # fmt: skip
    options = Options.read(
        len(designs), engine=engine, budget=budget, confidence=confidence, seed=seed, workers=workers,
        executor=executor, store=store, progress=progress, rare=rare,
    )  # fmt: skip
    check_columns(designs.table, question)
    with Meter(options.progress) as meter:
        problem = Problem(model, designs, choose_measures(model, question.measures), groups=True)
        _check_size(problem)
        question.lines(problem)  # a mistake in the time is refused before a store is made
        study = {"call": "rank", **question.keywords(), **({"budget": None} if budget is None else {})}
        shared = Budget(options.budget, options.budget * len(designs) if budget is None else None)
        with open_runner(problem, options, meter, study) as (runner, seed):
            ranking = runner.keep(choose(Setting(problem, question, options, runner, meter, seed), shared, Wording()))
    if not ranking.guaranteed:
        warnings.warn(NO_GUARANTEE, stacklevel=2)
    return ranking


def _check_size(problem: Problem) -> None:
    series = len(problem.sweep) * sum(map(is_random, problem.observations.lines))
    if series > MAX_SERIES:
        raise LimitError(
            f"The ranking would follow {series:,} values (configurations times simulated measures and their times), "
            f"past the limit of {MAX_SERIES:,}. Leave configurations out with a filter, or sample them."
        )
