"""``pareto``"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from ssasc.arrays import Floats
from ssasc.errors import OptionError
from ssasc.statistics.dominance import dominated
from ssasc.statistics.selection import widening
from ssasc.studies.results.designs import Designs, check_names, interval_columns, names_of
from ssasc.studies.results.result import Result

VERDICTS = ON_FRONT, MAYBE, UNDECIDED, DOMINATED = "on the front", "may be on the front", "undecided", "dominated"


@dataclass(frozen=True, eq=False, repr=False)
class Front(Result):
    """What ``pareto`` returns.

    ``table`` has a row for each configuration, the front first: the parameters, ``verdict``, and ``NAME_estimate``,
    ``NAME_ci_low`` and ``NAME_ci_high`` for each measure. The verdicts are:

    - ``on the front``: by the estimates, no other is as good in every measure and better in one.
    - ``may be on the front``: the estimates say that it is beaten, but the intervals leave it open.
    - ``undecided``: a measure has no estimate, or its status says that the interval bounds nothing.
    - ``dominated``: even its best ends lose to another's worst. For this the intervals are first widened so that all
      hold together, by the factor that is right for normal errors.
    """

    _kind: ClassVar[str] = "pareto"

    @property
    def parameters(self) -> list[str]:
        columns = list(self.table.columns)
        return columns[: columns.index("verdict")]

    @property
    def designs(self) -> pd.DataFrame:
        """A sweep of every configuration that is not shown to be dominated, for a closer look."""
        return self.table.loc[self.table["verdict"] != DOMINATED, self.parameters]


def pareto(
    result: Result,
    *,
    maximize: str | Sequence[str] | None = None,
    minimize: str | Sequence[str] | None = None,
    time: float | None = None,
) -> Front:
    """Finds the Pareto front: the configurations that no other beats in every one of two or more measures.

    Args:
        result: What ``simulate`` or ``solve`` returned. Nothing is run again.
        maximize: The measure or measures of which more is better.
        minimize: The measure or measures of which less is better.
        time: Which time of a measure that has several. By default, the latest.
    """
    aims = {"minimize": names_of(minimize), "maximize": names_of(maximize)}
    designs = Designs(result, [*aims["minimize"], *aims["maximize"]], time)
    if len(set(designs.measures)) < max(len(designs.measures), 2):
        raise OptionError("A Pareto front needs two or more measures in maximize and minimize, each named once.")
    signs = np.repeat([1, -1], [len(names) for names in aims.values()])
    verdicts = _verdicts(designs, signs, result.confidence)
    columns = {"verdict": verdicts}
    for name in designs.measures:
        columns |= dict(zip(interval_columns(name), designs.interval(name), strict=True))
    check_names(designs.table, columns)
    order = np.lexsort((signs[0] * designs.interval(designs.measures[0])[0], pd.Index(VERDICTS).get_indexer(verdicts)))
    counts = Counter(verdicts.tolist())
    answer = f"Of {len(verdicts):,} configurations: {', '.join(f'{counts[v]:,} {v}' for v in VERDICTS if counts[v])}."
    return Front(
        designs.table.assign(**columns).iloc[order], result.work, result.seed, result.confidence, result.title,
        result.time_unit, _notes={**aims, "answer": [answer]},
    )  # fmt: skip


def _verdicts(designs: Designs, signs: np.ndarray, confidence: float | None) -> np.ndarray:
    intervals = np.array([_bounds(designs, name) for name in designs.measures])
    estimates, *ends = intervals.transpose(1, 2, 0) * signs
    best, worst = np.minimum(*ends), np.maximum(*ends)
    known = ~np.isnan(estimates).any(axis=1)
    factor = widening(confidence, (best < worst).sum()) if confidence else 1.0
    with np.errstate(invalid="ignore"):
        best, worst = (np.where(end == estimates, end, estimates + factor * (end - estimates)) for end in (best, worst))
    # What is not known of a design could be anything.
    best, worst = np.where(np.isnan(best), -np.inf, best), np.where(np.isnan(worst), np.inf, worst)
    cases = [dominated(best, worst), ~known, dominated(np.nan_to_num(estimates), np.nan_to_num(estimates[known]))]
    return np.select(cases, [DOMINATED, UNDECIDED, MAYBE], ON_FRONT).astype(object)


def _bounds(designs: Designs, measure: str) -> Floats:
    """Not a number where the status says that the interval bounds nothing, as without a steady state."""
    return np.where(pd.Series(designs.statuses(measure)).isin(designs.unbounded), np.nan, designs.interval(measure))
