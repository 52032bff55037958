"""The picture fits the result, and shows the numbers that are in its table."""

import importlib.util
import math
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support.made_up_results import ODD, result_of

import ssasc
from ssasc.distributions import Exponential
from ssasc.studies.results.result import Work
from ssasc.studies.speedup import Speedup

pytest.importorskip("altair", reason="Altair is missing: pip install '.[plot]'")

from ssasc.reports.pictures import as_svg
from ssasc.reports.scales import Scale


def drawn(chart):
    """The kinds of mark, and the largest set of data."""
    spec = chart.to_dict()
    return set(re.findall(r"'mark': \{'type': '(\w+)'", str(spec))), pd.DataFrame(
        max(spec["datasets"].values(), key=len)
    )


def texts(chart):
    return " ".join(ElementTree.fromstring(as_svg(chart)).itertext())


def test_availability_is_a_line_in_nines_with_its_band():
    chart = result_of(ssasc.grid(crew=[1, 2, 3]), [0.9, 0.99, 0.999], "availability", error=0.0009).plot()
    marks, data = drawn(chart)
    assert {"line", "area"} <= marks and "availability, in nines" in texts(chart)
    assert list(data.x) == [1, 2, 3] and list(data.y) == pytest.approx([1, 2, 3])
    assert data.y_high[2] == pytest.approx(4)


@pytest.mark.parametrize(
    ("name", "values", "nines", "log"),
    [
        ("availability", [0, 0.95, 1], True, False),
        ("up", [0.992, 0.9999], True, False),
        ("unavailability", [1e-6, 0.95], False, True),
        ("availability", [0.3, 0.6, 0.999], False, False),
        ("availability", [1, 1], False, False),
        ("utilisation", [0.91, 0.95], False, False),
        ("reliability", [0.2, 0.999], False, False),
    ],
)
def test_the_scale_suits_the_measure(name, values, nines, log):
    scale = Scale.of_measure(name, values)
    assert (scale.nines, scale.log) == (nines, log)


def test_doubtful_and_infinite_values_are_marked():
    result = result_of(ssasc.grid(a=range(4)), [1, 2, math.inf, math.nan], status=["ok", "rough", "ok", "no runs"])
    _, data = drawn(chart := result.plot())
    assert list(data.sound) == [True, False, True, False] and list(data.off) == [False, False, True, False]
    assert "Hollow" in texts(chart) and "off the scale" in texts(chart)


def test_two_parameters_make_lines_or_a_heat_map():
    few, many = ssasc.grid(a=[1, 2], b=range(5)), ssasc.grid(a=range(9), b=range(10))
    marks, data = drawn(result_of(few, few.a * few.b).plot())
    assert "line" in marks and list(data.series.unique()) == ["a=1", "a=2"]
    _, data = drawn(result_of(few, few.a * few.b).plot(x="a"))
    assert data.series.nunique() == 5
    marks, data = drawn(result_of(many, many.a * 100 + many.b).plot())
    assert "rect" in marks and list(data.z) == list(data.y.astype(int) * 100 + data.x.astype(int))


def test_a_large_sweep_shows_its_strongest_parameters_first():
    designs = ssasc.grid(**dict.fromkeys("abcdefg", range(4)))
    chart = result_of(designs, 10 * designs.e + 3 * designs.b + designs.g).plot()
    assert [panel.layer[0].encoding.x["title"] for panel in chart.concat[0].concat][:3] == ["e", "b", "g"]
    assert chart.concat[1].title.text == "speed by e and b"


@pytest.mark.parametrize(
    "designs",
    [
        ssasc.grid(),
        ssasc.grid(a=np.arange(20_000)),
        ssasc.grid(a=np.arange(150), b=np.geomspace(1e-9, 1e9, 150)),
        pd.DataFrame({"a": [1, 2, 3, 3], "b": [5, 7, 6, 6], "c": [True, False, True, True]}),
        pd.DataFrame(np.random.default_rng(1).random((500, 2)), columns=["a", "b"]),
        ssasc.grid(a=[1, 2, math.inf]),
    ],
    ids=["alone", "long", "fine", "listed", "sampled", "infinite"],
)
def test_any_sweep_can_be_drawn(designs):
    for values in (np.arange(len(designs)), math.nan):
        assert "speed" in texts(result_of(designs, values).plot())


def test_measures_that_are_named_alike_share_an_axis():
    names = ["uptime", "mttf", *(f"downtime: pump {i}" for i in range(30)), "tokens(A)", "tokens(B)"]
    downtime, tokens = result_of(pd.DataFrame(index=range(34)), range(34), names).plot().concat
    assert list(drawn(downtime)[1].label[:2]) == ["pump 29", "pump 28"] and "20 of 30" in downtime.title.subtitle[0]
    assert list(drawn(tokens)[1].x) == [33, 32]
    strips = result_of(pd.DataFrame(index=range(2)), [1, 2], names[:2]).plot().concat
    assert [strip.layer[0].encoding.x["title"] for strip in strips] == ["uptime", "mttf"]


def queue():
    model = ssasc.Model("queue", time_unit="h")
    waiting = model.place("waiting")
    model.activity("arrive", Exponential(rate=model.parameter("rate", 1)), give=waiting)
    return model, waiting


def test_time_goes_along_the_axis():
    model, waiting = queue()
    model.measure("waiting", ssasc.at(waiting, [1, 2, 3]))
    result = ssasc.simulate(model, ssasc.grid(rate=[1, 2, 3, 4]), replications=50, seed=1)
    _, data = drawn(chart := result.plot())
    assert list(data.x) == [1, 2, 3] * 4 and list(data.y) == pytest.approx(list(result.table.estimate))
    assert "time (h)" in texts(chart)


def test_quantiles_and_risks_draw_the_distribution_over_runs():
    model, waiting = queue()
    model.measure("first arrival", ssasc.time_to(waiting > 0))
    model.measure("median", ssasc.quantile(ssasc.time_to(waiting > 0), 0.5))
    model.measure("early", ssasc.risk(ssasc.time_to(waiting > 0), below=0.2))
    model.measure("late", ssasc.risk(ssasc.time_to(waiting > 0), above=2))
    _, data = drawn(chart := ssasc.simulate(model, replications=20_000, seed=1).plot())
    assert "The distribution of first arrival" in texts(chart)
    assert len(data) == 3 and list(data.y) == pytest.approx(list(1 - np.exp(-data.x)), abs=0.015)


def test_decisions_have_pictures_of_their_own():
    model, waiting = queue()
    model.measure("served", ssasc.at(waiting, 10))
    model.measure("cost", model.parameters["rate"] + model.parameter("extra", 0))
    designs = ssasc.grid(rate=[1, 2, 3], extra=[0, 5])
    ranking = ssasc.rank(model, designs, minimize="cost", at_least={"served": 15}, seed=1)
    assert drawn(ranking.plot())[1].loc[0, ["label", "series"]].tolist() == ["rate=2, extra=0", "chosen"]
    assert "The lowest cost" in texts(ranking.plot())
    result = ssasc.simulate(model, designs, replications=500, seed=1)
    assert "3 of 6 configurations are on the front" in texts(
        ssasc.pareto(result, minimize="cost", maximize="served").plot()
    )
    _, data = drawn(ssasc.sensitivity(result).plot(measure="cost"))
    assert list(data.label) == ["extra", "rate"] and list(data.x) == pytest.approx([5, 2])
    cells = [cell.text for cell in ElementTree.fromstring(ranking._repr_html_()).iter() if cell.tag in ("th", "td")]
    assert cells[:11] == ["rank", "rate", "extra", "verdict", "cost", "served", "1", "2", "0", "chosen", "2"]
    with pytest.raises(ssasc.OptionError, match="its own axes"):
        ranking.plot(x="rate")


def test_the_speed_up_curve():
    table = pd.DataFrame({"configurations": [1, 4, 16], "event_list_ns": 60.0, "clock_ns": [120.0, 30, 10]})
    table = table.assign(fixed_clock_ns=math.nan, speedup=60 / table.clock_ns, agree=True)
    chart = Speedup(table, Work(0, 0, 0), title="storage").plot()
    assert list(drawn(chart.concat[0])[1].y) == [0.5, 2, 6]
    assert "event list" in texts(chart) and "fixed rate" not in texts(chart)


def test_files_have_their_format_and_names_stay_text(tmp_path):
    result = result_of(ssasc.grid(**{ODD: [1, 2, 3], "b" + ODD: [1, 2]}), range(6), ODD)
    for suffix, start in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<svg", "html": b"<!DOCTYPE"}.items():
        chart = result.plot(tmp_path / f"a.{suffix}")
        assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    assert f"b{ODD[:-1]}" in texts(chart)
    assert "</script><b>" not in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "sped"}, "Did you mean 'speed'"),
        ({"x": "crw"}, "Did you mean 'crew'"),
        ({"x": "crew", "by": "crew"}, "two different"),
        ({"path": "a.jpg"}, "must end in .png"),
        ({"path": "missing/a.png"}, "no folder"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(ssasc.Error, match=message):
        result_of(ssasc.grid(crew=[1, 2]), [1, 2]).plot(**options)


def test_a_missing_extra_is_named_and_a_notebook_needs_none(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    result = result_of(ssasc.grid(crew=[1, 2]), [1.23456, 2], "<i>", status=["ok", "<rough>"])
    with pytest.raises(ssasc.Error, match=re.escape('pip install ".[plot]"')):
        result.plot()
    cells = [cell.text for cell in ElementTree.fromstring(result._repr_html_()).iter("td")]
    assert cells[:5] == ["1", "<i>", "1.235", "1.225 to 1.245", "ok"] and cells[-1] == "<rough>"


def test_a_small_grid_is_drawn_at_its_own_levels():
    designs = ssasc.grid(machines=range(4, 9), crew=[1, 2, 3], life=[100, 200, 500])
    datasets = result_of(designs, designs.machines + designs.crew).plot().to_dict()["datasets"].values()
    assert [4, 5, 6, 7, 8] in [[row["x"] for row in rows] for rows in datasets if "least" in rows[0]]


def test_the_leading_designs_decide_the_scale():
    availabilities = [0.999998, 0.9998, 0.99, *[0] * 20]
    assert not Scale.of_measure("availability", availabilities).nines
    assert Scale.of_leaders("availability", availabilities, [0.999998, 0.99999]).nines
    scale = Scale.of_leaders("profit", [-900, 40, 41, 42], [41, 42])
    assert scale.is_off([-900, 40, 41, 42]).tolist() == [True, False, False, False]
    assert Scale.of_measure("loss", [0, 1e-15, 1e-9]).log and not Scale.of_measure("loss", [0, 1, 300]).log


def test_only_an_optimum_inside_the_sweep_is_marked():
    line, square = ssasc.grid(x=range(5)), ssasc.grid(x=range(10), y=range(10))
    assert "Marked: the lowest estimate" in texts(result_of(line, (line.x - 1) ** 2).plot())
    assert "Marked" not in texts(result_of(line, line.x).plot())
    _, cells = drawn(result_of(square, -((square.x - 3) ** 2) - (square.y - 6) ** 2).plot())
    assert cells.query("framed")[["x", "y"]].to_numpy().tolist() == [["3", "6"]]


def test_a_ranking_and_a_search_show_the_tolerance_and_the_units():
    model = ssasc.Model("job", time_unit="min")
    mean, waiting = model.parameter("mean", 1), model.place("waiting", 1)
    model.activity("work", Exponential(mean=mean), take=waiting)
    model.measure("duration", ssasc.time_to(waiting == 0))
    question = {"minimize": "duration", "tolerance": 0.25, "seed": 1}
    words = texts(ssasc.rank(model, ssasc.grid(mean=[1, 2, 3]), **question).plot())
    assert all(part in words for part in ("duration (min)", "mean (min)", "Marked: the choice", "tolerance of 0.25"))
    words = texts(ssasc.optimize(model, {"mean": (1, 3)}, **question).plot())
    assert "The search for the lowest duration" in words and "best so far" in words
