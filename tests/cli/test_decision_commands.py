"""``ssasc rank``, ``pareto`` and ``sensitivity``, as a user meets them."""

import io

import pandas as pd
import pytest
from rich.console import Console
from rich.text import Text
from support.command_line import model_file, ssasc_command

from ssasc.cli.display import print_table

UNITS = """
units, rate = model.parameter("units", 1), model.parameter("rate", 0.25)
up, down = model.place("up", units), model.place("down")
model.activity("fail", Exponential(rate=rate * up), take=up, give=down)
model.activity("repair", Exponential(rate=down), take=down, give=up)
model.measure("cost", 10 * units)
model.measure("availability", ssasc.long_run(up > 0))
model.measure("first outage", ssasc.time_to(up == 0))
"""
CHEAPEST = ("--sweep", "units=1:30", "--minimize", "cost", "--seed", 1)


@pytest.fixture
def units(tmp_path):
    return model_file(tmp_path, UNITS)


def test_rank_prints_the_choice_and_writes_every_design(units, tmp_path):
    done = ssasc_command("rank", units, *CHEAPEST, "--at-least", "availability=0.99", "--out", tmp_path / "all.csv")
    assert done.status == 0 and "Best: units=3 (cost 30, availability about 0.99" in done.out
    assert "The first 5 of 30 rows" in done.out
    table = pd.read_csv(tmp_path / "all.csv")
    assert table["rank"].tolist() == list(range(1, 31)) and table["units"].tolist()[-2:] == [2, 1]


def test_rank_says_when_nothing_is_feasible(units):
    done = ssasc_command("rank", units, *CHEAPEST, "--where", "units < 3", "--at-least", "availability=0.99")
    assert done.status == 0 and "Nothing is feasible" in done.out and "Nearest: units=2" in done.out


def test_rank_prints_its_default_tolerance(units):
    done = ssasc_command("rank", units, "--sweep", "rate=0.1..1", "--sobol", 8, "--maximize", "availability")
    assert done.status == 0 and "(the default tolerance)" in done.out


def test_rank_says_when_the_budget_ends(units):
    done = ssasc_command("rank", units, *CHEAPEST, "--at-least", "availability=0.999999", "--budget", 1e4)
    assert done.status == 0 and "No guarantee" in done.out and "Best:" not in done.out


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ([], "--maximize or --minimize"),
        (["--minimize", "cost", "--minimize", "availability"], "once"),
        (["--minimize", "cots"], "'cost'"),
        (["--minimize", "cost", "--at-least", "availability"], "NAME=VALUE"),
        (["--minimize", "cost", "--at-least", "availability=high"], "needs a number"),
        (["--minimize", "cost", "--at-most", "cost=1", "--at-most", "cost=2"], "twice"),
        (["--minimize", "cost", "--tolerance", 0], "positive"),
        (["--minimize", "cost", "--set", "units=1", "--where", "units > 1"], "empty"),
    ],
)
def test_a_mistake_gets_one_message(units, words, named):
    done = ssasc_command("rank", units, *words)
    assert done.status == 2 and named in done.err and "Traceback" not in done.err


@pytest.mark.parametrize(("option", "name"), [("--out", "r.csv"), ("--out", "r.xlsx"), ("--store", "r.db")])
def test_pareto_and_sensitivity_read_what_run_saved(units, tmp_path, option, name):
    saved, sweep = tmp_path / name, ("--sweep", "units=1:2", "--sweep", "rate=0,0.5,1")
    assert ssasc_command("run", units, *sweep, "--seed", 1, option, saved).status == 0
    for measure in ("availability", "first outage"):  # the second is infinite at rate 0
        front = ssasc_command("pareto", saved, "--minimize", "cost", "--maximize", measure)
        assert front.status == 0 and "Of 6 configurations: 1 on the front, 5 dominated." in front.out
    effects = ssasc_command("sensitivity", saved, "--measure", "cost", "--out", "-")
    table = pd.read_csv(io.StringIO(effects.out))
    assert table[["parameter", "effect"]].to_numpy().tolist() == [["units", 10], ["rate", 0]]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("units\n1\n", "no column 'measure'"),
        ("n,measure,time,estimate,ci_low,ci_high,observations,status\n1,cost,,much,1,1,0,ok\n", "row 2"),
    ],
)
def test_a_file_that_is_no_result_is_refused(tmp_path, text, named):
    (path := tmp_path / "other.csv").write_text(text)
    done = ssasc_command("sensitivity", path)
    assert done.status == 2 and named in done.err


@pytest.mark.parametrize("width", [60, 80, 120])
def test_rank_folds_no_cell_on_a_narrow_terminal(tmp_path, monkeypatch, width):
    names = [f"long_parameter_{letter}" for letter in "abcde"]
    model = model_file(tmp_path, UNITS + "".join(f"model.parameter({name!r}, 0)\n" for name in names))
    sweeps = [word for name in names for word in ("--sweep", f"{name}=1,2")]
    words = (
        "rank",
        model,
        *sweeps,
        "--set",
        "units=3",
        "--minimize",
        "cost",
        "--at-least",
        "availability=0.9",
        "--seed",
        1,
    )
    piped = ssasc_command(*words).out.splitlines()
    for name, value in {"TTY_COMPATIBLE": "1", "TERM": "xterm", "COLUMNS": str(width)}.items():
        monkeypatch.setenv(name, value)
    shown = Text.from_ansi(ssasc_command(*words, "--no-progress").out).plain
    rule = next(number for number, line in enumerate(piped) if line.startswith("─"))
    assert len(piped[rule]) > width >= max(len(line) for line in shown.splitlines() if line.startswith("─"))
    cells = [cell for line in (piped[rule - 1], *piped[rule + 1 : rule + 6]) for cell in line.split("  ")]
    assert all(cell.strip() in shown for cell in cells)


def test_a_summary_folds_its_words_before_its_intervals():
    interval, screen = "0.999999885 to 0.999999982 (not ok)", Console(width=80, file=(out := io.StringIO()))
    row = ["availability", "0.999999946", interval, "machines=8, crew=2, life=500"]
    print_table(screen, ["measure", "estimate", "interval", "where"], [row])
    assert interval in out.getvalue() and "life=500" in out.getvalue()
