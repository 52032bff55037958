"""The pictures of a Pareto front and a sensitivity analysis, and the parts that those of a ranking share."""

from __future__ import annotations

from typing import Any

import altair as alt
import pandas as pd

from ssasc.errors import OptionError, suggestion
from ssasc.reports import charts
from ssasc.reports.charts import COLOURS, GREY, Chart
from ssasc.reports.scales import Scale, unit_of
from ssasc.reports.summary import interval_note
from ssasc.studies.results.record import Record

_LEADERS, _MEASURES, _WITH_WHISKERS = 15, 6, 300
_VERDICTS = {
    "chosen": COLOURS[1], "cannot be told from the best": COLOURS[0], "undecided": COLOURS[2], "dropped": "#222222",
    "not needed": COLOURS[3], "infeasible": GREY,
    "on the front": COLOURS[1], "may be on the front": COLOURS[0], "dominated": GREY,
}  # fmt: skip


def pareto(record: Record, measure: str | None) -> list[Chart]:
    table = record.table
    first, *others = list(record.details["minimize"]) + list(record.details["maximize"])
    on_front, found = table["verdict"] == "on the front", []
    for name in chosen_measures(measure, others, first):
        x, y = (
            Scale.of_measure(each, table[f"{each}_estimate"]).with_unit(unit_of(record, each)) for each in (first, name)
        )
        chart = cloud(table, (x, f"{first}_"), (y, f"{name}_"), leading="on the front")
        if len(others) == 1:
            front = table[on_front]
            steps = pd.DataFrame({"x": x.place(front[f"{first}_estimate"]), "y": y.place(front[f"{name}_estimate"])})
            turn: Any = "step-after" if first in record.details["minimize"] else "step-before"
            line = alt.Chart(charts.thinned(steps, x, y)).mark_line(interpolate=turn, color=COLOURS[1], strokeWidth=1)
            chart += line.encode(x.x(), y.y())
        sides = [f"{'higher' if each in record.details['maximize'] else 'lower'} {each}" for each in (first, name)]
        notes = [
            f"Better: {' and '.join(sides)}.",
            f"{on_front.sum():,} of {len(table):,} configurations are on the front.",
        ]
        found.append(charts.titled(chart, f"The Pareto front: {name} against {first}", notes))
    return found


def sensitivity(record: Record, measure: str | None) -> list[Chart]:
    found = []
    for name in chosen_measures(measure, record.table["measure"].unique().tolist()):
        rows = record.table[record.table["measure"] == name].rename(columns={"effect": "estimate"}).head(_LEADERS)
        x = Scale.of_intervals(f"effect on {name}", rows, 0, plain=True)
        data = pd.DataFrame({"label": rows["parameter"].to_numpy(), "series": ""})
        data = data.assign(**charts.placed(rows, x, "x"), **charts.marks(rows, x))
        dots = charts.intervals(data, x, charts.colour(None, [""]))
        bars = alt.Chart(data).mark_bar(height=12, color=COLOURS[0], opacity=0.25).encode(x.x(), y="label:N")
        notes = [interval_note(record, rows, "Lines"), *charts.point_notes(data)]
        found.append(charts.titled(dots + bars, f"What moves {name}", notes))
    return found


def chosen_measures(measure: str | None, names: list[str], always: str | None = None) -> list[str]:
    """``always`` is in every picture."""
    if measure is None or measure == always:
        return names[:_MEASURES]
    if measure not in names:
        raise OptionError(f"The result has no measure {measure!r}. {suggestion(measure, names)}")
    return [measure]


def verdict_colours(rows: pd.DataFrame) -> alt.Color:
    """The legend has only the verdicts of these rows."""
    verdicts = rows["verdict"].unique().tolist()
    return charts.colour(None, verdicts, [_VERDICTS.get(verdict, COLOURS[-1]) for verdict in verdicts])


def cloud(table: pd.DataFrame, across: tuple[Scale, str], up: tuple[Scale, str], *, leading: str) -> Chart:
    """Every design as a dot, those of the verdict ``leading`` with intervals. An axis is a scale and a prefix."""
    (x, x_prefix), (y, y_prefix) = across, up
    fields = charts.placed(table, x, "x", x_prefix) | charts.placed(table, y, "y", y_prefix)
    data = pd.DataFrame({**fields, "series": table["verdict"].to_numpy()})
    leads = data["series"] == leading
    crowd, leaders = charts.thinned(data[~leads], x, y), charts.thinned(data[leads], x, y)
    drawn = table.iloc[sorted([*leaders.index, *crowd.index])]
    behind, ahead = (
        alt.Chart(part[::-1], width=charts.WIDTH, height=charts.HEIGHT).encode(x.x(), y.y(), verdict_colours(drawn))
        for part in (crowd[["x", "y", "series"]], leaders)
    )
    whiskers = (
        [charts.whiskers(ahead, x, "x"), charts.whiskers(ahead, y, "y")] if len(leaders) <= _WITH_WHISKERS else []
    )
    return alt.layer(behind.mark_circle(size=16, opacity=0.55), *whiskers, ahead.mark_circle(size=40, opacity=1))
