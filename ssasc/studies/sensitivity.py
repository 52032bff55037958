"""``sensitivity``"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from ssasc.errors import SweepError
from ssasc.statistics.effects import AdditiveFit, Effect
from ssasc.studies.results.designs import Designs, names_of
from ssasc.studies.results.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """What ``sensitivity`` returns.

    ``table`` has a row for each ``measure`` and ``parameter``, the largest effect first, with these columns:

    - ``effect``: how far the measure moves over the parameter's range, on average over the other parameters. It is in
      the measure's units, and never negative.
    - ``ci_low``, ``ci_high``: its confidence interval. One that starts at 0 means that no effect is shown.
    - ``lowest_at``, ``highest_at``: the parameter's values where the measure is lowest and highest.
    - ``share``: the part of the measure's variance over the sweep that this parameter explains alone. It has no
      interval.
    - ``status``: ``ok``, or what is amiss, such as parameters that only vary together.
    """

    _kind: ClassVar[str] = "sensitivity"

    @property
    def parameters(self) -> list[str]:
        """None of its columns is a swept parameter."""
        return []


def sensitivity(
    result: Result, measures: str | Sequence[str] | None = None, *, time: float | None = None
) -> Sensitivity:
    """Estimates the main effect of each swept parameter on each measure.

    On a full grid, the effect is the span of the means at the parameter's levels. On any other sweep, one broken line
    for each parameter is fitted by least squares, so that a filter does not lend one parameter the effect of another. A
    line bends at each level if there are at most 8, and otherwise starts with 5 knots and gains more where it clearly
    bends. The bends that are left widen the interval, but a peak that holds few configurations can be missed.

    The interval adds the configurations' errors as if all went one way, because common random numbers may make them.
    Off a full grid it also allows for the luck of the sample.

    Args:
        result: What ``simulate`` or ``solve`` returned. Nothing is run again.
        measures: The names of the measures to examine. By default, all.
        time: Which time of a measure that has several. By default, the latest.
    """
    designs = Designs(result, names_of(measures) or None, time)
    varied = designs.table.loc[:, designs.table.nunique() > 1]
    if varied.columns.empty:
        raise SweepError("Sensitivity needs a sweep in which at least one parameter varies.")
    tables = [_effects(designs, varied, measure, result.confidence or 0.95) for measure in designs.measures]
    return Sensitivity(
        pd.concat(tables, ignore_index=True), result.work, result.seed, result.confidence, result.title,
        result.time_unit, _notes={"answer": [_in_words(table) for table in tables]},
    )  # fmt: skip


def _effects(designs: Designs, varied: pd.DataFrame, measure: str, confidence: float) -> pd.DataFrame:
    settings, values = varied.to_numpy(float).T, designs.interval(measure)
    usable = np.isfinite(values[0]) & np.isfinite(settings).all(axis=0)
    effects = [Effect()] * len(settings)
    if usable.any():
        fit = AdditiveFit(settings[:, usable], values[:, usable], confidence)
        effects = [fit.effect(parameter) for parameter in range(len(settings))]
    status = _status(usable, designs.statuses(measure))
    rows = [
        {"measure": measure, "parameter": name, **dataclasses.asdict(effect), "status": status}
        for name, effect in zip(varied.columns, effects, strict=True)
    ]
    table = pd.DataFrame(rows)
    if usable.any():
        table.loc[table["effect"].isna(), "status"] = (
            "it varies only in step with others, or the configurations are too few"
        )
    return table.sort_values("effect", ascending=False, kind="stable")


def _status(usable: np.ndarray, statuses: np.ndarray) -> str:
    if missing := np.count_nonzero(~usable):
        return f"{missing:,} of {len(usable):,} configurations have no finite value, and are left out"
    troubled = np.count_nonzero(statuses != "ok")
    return f"the status of {troubled:,} of {len(usable):,} configurations is not ok" if troubled else "ok"


def _in_words(table: pd.DataFrame) -> str:
    first, others = table.iloc[0], table["ci_high"].iloc[1:].fillna(math.inf)
    if not first["ci_low"] > 0:
        return f"No parameter is shown to move {first['measure']}."
    surely = "" if (others < first["ci_low"]).all() else ", though the intervals overlap"
    return f"{first['parameter']} moves {first['measure']} most{surely}."
