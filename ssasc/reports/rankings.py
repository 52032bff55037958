"""The pictures of a ranking, and of the search that found its designs."""

from __future__ import annotations

import altair as alt
import numpy as np
import pandas as pd

from ssasc.reports import charts
from ssasc.reports.charts import COLOURS, Chart
from ssasc.reports.decisions import chosen_measures, cloud, verdict_colours
from ssasc.reports.scales import Scale, unit_of
from ssasc.reports.summary import describe, varied
from ssasc.studies.results.record import Record

_LEADERS, _LONGEST_LABEL = 15, 56


def pictures(record: Record, measure: str | None) -> list[Chart]:
    objective = record.details["objective"]
    limits: dict[str, list[float]] = {}
    for side in ("at_least", "at_most"):
        for name, value in record.details[side].items():
            limits.setdefault(name, []).append(value)
    others = chosen_measures(measure, [name for name in limits if name != objective], objective)
    tried = record.table[record.table["status"] != "not simulated"]
    found = [_leaders(record, tried if len(tried) else record.table, [objective, *others[:2]], limits)]
    if record.details.get("search"):
        return [_progress(record), *found]
    for name in others if len(tried) > _LEADERS else []:
        if (tried[f"{name}_ci_low"] < tried[f"{name}_ci_high"]).any():
            found.append(_against_limit(record, tried, name, limits[name]))
    if (tried["ci_low"] < tried["ci_high"]).any():
        found += _against_parameters(record, tried)
    return found


def _leaders(record: Record, tried: pd.DataFrame, measures: list[str], limits: dict[str, list[float]]) -> Chart:
    """A row for each of the first designs, and a panel for each measure. The first is the objective."""
    leaders = tried.head(_LEADERS)
    panels: list[Chart] = []
    labels, key = _design_labels(record, leaders)
    band = _within_tolerance(record)
    for name in measures:
        prefix, values = f"{name}_" if panels else "", limits.get(name, [])
        x = Scale.of_intervals(name, leaders, *values, *([] if panels else band), prefix=prefix)
        x = x.with_unit(unit_of(record, name))
        data = pd.DataFrame({"label": labels, "series": leaders["verdict"].to_numpy()})
        data = data.assign(**charts.placed(leaders, x, "x", prefix), **charts.marks(leaders, x, prefix))
        width = charts.WIDTH if len(measures) == 1 else 260
        panel = charts.intervals(data, x, verdict_colours(leaders), labelled=not panels, width=width)
        shading = charts.band(x, "x", [] if panels else band)
        panels.append(alt.layer(panel, *shading, *(charts.limit_line(x, "x", value) for value in values)))
    designs = "finalists" if record.details.get("search") else "configurations"
    notes = [
        f"{len(leaders)} of {len(record.table):,} {designs}, the best first.",
        key,
        _tolerance_note(record),
        "Dashed: a limit." if limits else "",
        *charts.point_notes(data),
    ]
    title = f"The {'highest' if record.details['maximize'] else 'lowest'} {measures[0]}"
    return charts.titled(alt.hconcat(*panels), title, notes, 120)


def _against_limit(record: Record, tried: pd.DataFrame, name: str, limits: list[float]) -> Chart:
    objective, leading = record.details["objective"], _leading(tried)
    x = Scale.of_leaders(objective, tried["estimate"], tried["estimate"]).with_unit(unit_of(record, objective))
    y = Scale.of_leaders(name, tried[f"{name}_estimate"], [*leading[f"{name}_estimate"], *limits])
    y = y.with_unit(unit_of(record, name))
    dots = cloud(tried, (x, ""), (y, f"{name}_"), leading="chosen")
    chart = alt.layer(dots, *(charts.limit_line(y, "y", value) for value in limits))
    notes = [
        f"The {len(tried):,} configurations that were simulated, most of them briefly.",
        "Dashed: the limit.",
        "Those off the scale are at its edge." if y.is_off(tried[f"{name}_estimate"]).any() else "",
    ]
    return charts.titled(chart, f"{name} against {objective}", notes)


def _against_parameters(record: Record, tried: pd.DataFrame) -> list[Chart]:
    """A curve or a heat map of the objective with the choice on it, if only one or two parameters vary."""
    names, objective = varied(tried, record.parameters), record.details["objective"]
    if len(names) not in (1, 2) or len(tried) <= 2 * len(names):
        return []
    scale = Scale.of_leaders(objective, tried["estimate"], _leading(tried)["estimate"])
    scale = scale.with_unit(unit_of(record, objective))
    choice = tried.head(0 if record.details["best"] is None else 1)
    notes = ["Marked: the choice." if len(choice) else "", "Configurations that lost early were run only briefly."]
    if len(names) == 2:
        chart, _ = charts.heat_map(
            tried, names[0], names[1], scale, choice.index, [unit_of(record, name) for name in names]
        )
        return [charts.titled(chart, f"{objective} by {names[0]} and {names[1]}", notes)]
    rows = tried.sort_values(names[0])[:: -(-len(tried) // (charts.MOST_ROWS // 2))]
    x = Scale.of_parameter(names[0], tried[names[0]]).with_unit(unit_of(record, names[0]))
    data = pd.DataFrame({"x": x.place(rows[names[0]]), "series": ""})
    data = data.assign(**charts.placed(rows, scale, "y"), **charts.marks(rows, scale))
    marked = [charts.ring(x, scale, row[names[0]], row["estimate"]) for row in choice.to_dict("records")]
    curve = charts.curves(data, x, scale, charts.colour(None, [""]))
    chart = alt.layer(curve, *charts.band(scale, "y", _within_tolerance(record)), *marked)
    return [charts.titled(chart, f"{objective} against {names[0]}", [*notes, _tolerance_note(record)])]


def _progress(record: Record) -> Chart:
    """The search's best design after each generation, and the choice as the fresh runs found it."""
    objective, choice = record.details["objective"], record.table.head(1)
    steps = pd.DataFrame(record.details["search"], dtype=float)
    total = steps["events"].max() + record.table["events"].sum()
    x = Scale.logarithmic("events", [*steps["events"], total])
    band = _within_tolerance(record)
    y = Scale.of_measure(objective, [*steps["estimate"], *choice["estimate"]], choice[["ci_low", "ci_high"]], band)
    y = y.with_unit(unit_of(record, objective))
    kinds = {"best so far": COLOURS[0], "nearest to feasible": charts.GREY, "first finalist, on fresh runs": COLOURS[1]}
    best, nearest, final = kinds
    found = pd.DataFrame({"x": x.place(steps["events"]), "y": y.place(steps["estimate"])})
    found["series"] = np.where(steps["feasible"], best, nearest)
    shown = [kind for kind in kinds if kind in {*found["series"], final}]
    colours = charts.colour(None, shown, [kinds[kind] for kind in shown])
    search, end = (
        alt.Chart(data, width=charts.WIDTH, height=charts.HEIGHT).encode(x.x(), y.y(), colours)
        for data in (found, pd.DataFrame({"x": x.place([total]), "series": final, **charts.placed(choice, y, "y")}))
    )
    chart = alt.layer(
        *charts.band(y, "y", band),
        search.mark_line(strokeWidth=1.5, interpolate="step-after"),
        search.mark_circle(size=24, opacity=1),
        charts.whiskers(end, y, "y"),
        end.mark_circle(size=60, opacity=1),
    )
    notes = ["The early estimates come from short runs, and the best of many is often lucky.", _tolerance_note(record)]
    return charts.titled(
        chart, f"The search for the {'highest' if record.details['maximize'] else 'lowest'} {objective}", notes
    )


def _leading(tried: pd.DataFrame) -> pd.DataFrame:
    """The designs that matter: the first few, and all that could still be the best."""
    return tried.head(max(_LEADERS, (~tried["verdict"].isin(["dropped", "not needed", "infeasible"])).sum()))


def _within_tolerance(record: Record) -> list[float]:
    """The ends of the range within the tolerance of the choice's objective. Empty if there is none."""
    details, estimate = record.details, record.table["estimate"].iloc[0]
    if details["best"] is None or not details["tolerance"] or not np.isfinite(estimate):
        return []
    return [estimate - details["tolerance"], estimate + details["tolerance"]]


def _tolerance_note(record: Record) -> str:
    return f"Shaded: within the tolerance of {record.details['tolerance']:g}." if _within_tolerance(record) else ""


def _design_labels(record: Record, rows: pd.DataFrame) -> tuple[list[str], str]:
    """The labels, and a sentence that says how to read them if they had to be shortened."""
    names, designs = varied(record.table, record.parameters), rows.to_dict("records")
    labels, key = [describe(design, names) for design in designs], ""
    if max(map(len, labels)) > _LONGEST_LABEL:
        labels = [", ".join(f"{float(design[name]):.6g}" for name in names) for design in designs]
        key = f"Labels give {', '.join(names)}."
    if len(set(labels)) < len(labels):
        labels = [f"{label} (#{position})" for position, label in enumerate(labels, 1)]
    return labels, key
