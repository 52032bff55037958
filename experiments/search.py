"""``optimize`` beside two other ways to search, on four problems with known optima.

Usage: search.py [SEEDS [SEEDS_OF_THE_OTHERS]]

Optuna's default sampler asks ``simulate`` for one design at a time, to the tolerance and always on the same random
numbers. It has ten times the median time of ``optimize``, and its choice is also read after a tenth of that. The other
way is ``rank`` on 4,096 Sobol points. Times are CPU seconds of one worker, after compiling.
"""

import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import optuna
import pandas as pd
from measuring import figure, print_table, processor
from search_problems import Design, SearchProblem, problems

import ssasc
from ssasc.language.filters import meets
from ssasc.language.sampling import LogRange

QUIET = {"workers": 1, "progress": False}
SOBOL_POINTS = 4096
DESIGN_BUDGET = 10**7  # events, so that a design that is hard to estimate does not take all the time


def with_optimize(problem: SearchProblem, seed: int, **options: Any) -> Design | None:
    return ssasc.optimize(
        problem.model, problem.space, where=problem.where, **problem.question(), seed=seed, **QUIET, **options
    ).best


def with_sobol(problem: SearchProblem, seed: int) -> Design | None:
    designs = ssasc.sobol(SOBOL_POINTS, seed=seed, where=problem.where, **problem.space)
    return ssasc.rank(problem.model, designs, **problem.question(), seed=seed, **QUIET).best


def suggested(trial: optuna.Trial, name: str, values: Any) -> float:
    if isinstance(values, LogRange):
        return trial.suggest_float(name, values.low, values.high, log=True)
    if isinstance(values, tuple):
        return trial.suggest_float(name, *values)
    return values[trial.suggest_int(name, 0, len(values) - 1)]


def with_optuna(problem: SearchProblem, seed: int, deadlines: list[float]) -> Iterator[Design | None]:
    """The best feasible trial at each deadline, in CPU seconds."""
    sampler = optuna.samplers.TPESampler(seed=seed)
    study, started = optuna.create_study(sampler=sampler, direction="minimize"), time.process_time()
    best, least = None, math.inf
    for deadline in deadlines:
        while time.process_time() - started < deadline:
            trial = study.ask()
            design = {name: suggested(trial, name, values) for name, values in problem.space.items()}
            loss, misses = evaluate(problem, design, seed)
            for number, miss in enumerate(misses):
                trial.set_constraint(str(number), miss)
            study.tell(trial, loss)
            if loss < least and max(misses) <= 0:
                best, least = design, loss
        yield best


def evaluate(problem: SearchProblem, design: Design, seed: int) -> tuple[float, list[float]]:
    """What is to be minimized, and by how much each limit is missed."""
    if problem.where and not meets(pd.DataFrame([design]), problem.where)[0]:
        return math.inf, [1.0] * max(len(problem.at_most), 1)
    table = ssasc.simulate(
        problem.model, [design], precision=None, absolute=problem.tolerance, budget=DESIGN_BUDGET, seed=seed, **QUIET
    ).table
    found = dict(zip(table.measure, table.estimate, strict=True))
    misses = [np.nan_to_num(found[name] / limit - 1, nan=1) for name, limit in problem.at_most.items()]
    return np.nan_to_num(-problem.sign * found[problem.objective], nan=math.inf), misses or [0.0]


def timed(search: Callable[[SearchProblem, int], Design | None], problem: SearchProblem, seeds: int) -> tuple[Any, Any]:
    designs, seconds = [], []
    for seed in range(seeds):
        started = time.process_time()
        designs.append(search(problem, seed))
        seconds.append(time.process_time() - started)
    return designs, seconds


def rows(problem: SearchProblem, seeds: int, others: int) -> Iterator[list[str]]:
    def row(method: str, designs: Any, seconds: Any) -> list[str]:
        shortfalls = np.array([problem.shortfall(design) for design in designs])
        times = " to ".join(dict.fromkeys(map(figure, (min(seconds), max(seconds)))))
        return [
            problem.name,
            method,
            f"{(shortfalls <= 1).sum()} of {len(designs)}",
            f"{np.median(shortfalls):.2f}",
            times,
        ]

    with_optimize(problem, 0, budget=1e6)
    designs, seconds = timed(with_optimize, problem, seeds)
    yield row("`optimize`", designs, seconds)
    yield row("Sobol points and `rank`", *timed(with_sobol, problem, others))
    evaluate(problem, designs[0], 0)
    deadlines = [float(np.median(seconds)) * times for times in (1, 10)]
    choices = zip(*(list(with_optuna(problem, seed, deadlines)) for seed in range(others)), strict=True)
    for deadline, chosen in zip(deadlines, choices, strict=True):
        yield row("Optuna and `simulate`", chosen, [deadline])


def main(seeds: int = 10, others: int = 10) -> None:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print(f"{processor()}, Optuna {optuna.__version__}", end="\n\n")
    header = ["Problem", "Method", "Within the tolerance", "Median shortfall, in tolerances", "Seconds"]
    print_table(header, (row for problem in problems() for row in rows(problem, seeds, others)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
