"""Weighted runs against exact values. Each model costs a compilation, so tests share them where they can."""

import math
import random

import pytest
from support import rare_models
from support.command_line import ssasc_command
from support.small_models import half_width, holds, row

import ssasc
from ssasc.distributions import Deterministic, Exponential, Gamma, Uniform, Weibull

SURE = {"confidence": 0.9999, "precision": 0.2}
QUIET = {"seed": 1, "workers": 1, "progress": False}
RAID, RAID_DOWN = rare_models.raid()
RAIDS = ssasc.grid(parity=[0, 2, 3, 5], life=[2e5, 4e5])


def is_right(found, truth):
    return found.status == "ok" and holds(found, truth) and half_width(found) <= 0.21 * truth


def test_only_the_rare_rows_turn_to_weighted_runs_and_a_store_repeats_them(tmp_path):
    first, again = (ssasc.simulate(RAID, RAIDS, store=tmp_path / "raid.db", **SURE, **QUIET) for _ in range(2))
    assert all(is_right(x, RAID_DOWN(x.parity, x.life)) for x in first.table.itertuples())
    assert first.table.estimate.min() < 1e-22
    assert first._notes["weighted"] == {"down": 6}
    assert again.table.equals(first.table) and again.work.events < first.work.events / 100


def test_a_sweep_turns_to_weighted_runs_sooner_than_one_configuration():
    """A loss takes about 10,000 events. That is worth a compilation only for many."""
    model = ssasc.Model("pair")
    life, down = model.parameter("life", 4e4), model.place("down")
    model.activity("fail", Exponential(rate=(10 - down) / life), give=down)
    model.activity("mend", Exponential(rate=down / 0.8), take=down)
    model.measure("loss", ssasc.reaches(down > 1, by=4e5))
    sweep = ssasc.grid(life=[4e4 + 1e3 * n for n in range(24)])
    one, many = (ssasc.simulate(model, x, **SURE, **QUIET) for x in (sweep.head(1), sweep))
    assert "weighted" not in one._notes and many._notes["weighted"]["loss"] > 12
    exact = ssasc.solve(model, sweep).table.estimate
    assert all(map(is_right, many.table.itertuples(), exact))


def test_a_ranking_with_twelve_nines():
    ranking = ssasc.rank(RAID, RAIDS, minimize="cost", at_most={"down": 1e-12}, **QUIET)
    assert RAID_DOWN(2, 4e5) > 1e-12 > RAID_DOWN(3, 2e5)
    assert ranking.guaranteed and ranking.best == {"parity": 3, "life": 2e5}


def test_a_ranking_by_the_rare_measure_itself():
    ranking = ssasc.rank(RAID, RAIDS, minimize="down", at_most={"cost": 400}, **QUIET)
    assert ranking.guaranteed and ranking.best == {"parity": 3, "life": 4e5}


def test_a_difference_of_mean_times():
    model, exact = rare_models.stripe(ssasc.time_to)
    found = row(
        model,
        "loss",
        [{"parity": 3}],
        study=ssasc.compare,
        baseline={"parity": 2},
        engine="event-list",
        rare=True,
        **SURE,
    )
    assert is_right(found, exact(parity=3) - exact(parity=2))


@pytest.mark.parametrize("case", ["inspected", "mission", "unreadable_sector"])
def test_each_kind_of_rarity(case):
    model, exact = getattr(rare_models, case)()
    assert is_right(row(model, next(iter(model.measures)), rare=True, **SURE), exact())


@pytest.mark.parametrize("seed", range(2))
def test_random_chains_agree_with_solve(seed):
    model, exact = rare_models.random_chain(random.Random(seed))
    assert is_right(row(model, "lost", rare=True, **SURE), exact())


def test_restoring_keeps_every_kind_of_timer():
    """The event is common enough for plain runs, which know nothing of saved states."""
    model = ssasc.Model("timers")
    up, down, busy = model.place("up", 4), model.place("down"), model.place("busy")
    load = model.timetable("load", {0: 1, 7: 3}, period=10)
    model.activity("fail", Weibull(shape=1.5, mean=300), take=up, give=down, servers=3, speed=load)
    shift, away = ssasc.Shift(6, 4), busy == 0
    model.activity("mend", Gamma(shape=2, scale=1), take=down, give=up, when=away, memory="resume", during=shift)
    leave = model.activity("leave", Deterministic(5), when=away, give=busy)
    model.activity("return", Uniform(low=0.5, high=2), take=busy)
    model.activity("borrow", Exponential(rate=0.01), when=up >= 3, assign={up: up - 2, down: down + 2}, restarts=leave)
    model.measure("short", ssasc.average(down >= 3, until=40, start=5))
    plain, weighted = (
        row(model, "short", precision=0.08, engine="event-list", confidence=0.99, rare=rare) for rare in (False, True)
    )
    assert plain.status == weighted.status == "ok" and weighted.observations < plain.observations / 10
    assert abs(plain.estimate - weighted.estimate) < math.hypot(half_width(plain), half_width(weighted))


def test_a_way_that_cannot_be_forced_puts_the_row_in_doubt():
    """A repair outlasts the timeout with probability exp(-20), which is far more than the way that the runs find."""
    model = ssasc.Model("timeout")
    down, lost = model.place("down"), model.place("lost")
    model.activity("fail", Exponential(mean=1000), when=down == 0, give=down)
    model.activity("repair", Exponential(mean=1), take=down)
    model.activity("timeout", Deterministic(20), when=down == 1, assign={lost: 1})
    model.activity("meteor", Exponential(rate=1e-15), assign={lost: 1})
    model.measure("loss", ssasc.reaches(lost == 1, by=1000))
    found = row(model, "loss", budget=3e5)
    assert "may need 'timeout'" in found.status and holds(found, math.exp(-20))


def test_regular_cycles_that_start_together_give_no_wrong_steady_state():
    model = ssasc.Model("in phase")
    with model.replicate("pump", 2) as pump:
        down = pump.place("down")
        pump.activity("due", Uniform(low=19.999, high=20.001), when=down == 0, give=down)
        pump.activity("served", Deterministic(0.1), take=down)
    model.measure("both", ssasc.long_run(pump.all(down == 1)))
    assert "weighted runs are too long" in row(model, "both", rare=True, budget=1e6).status


def test_a_condition_that_nothing_leads_to_ends_soon():
    model = ssasc.Model("never")
    side, goal = model.place("side"), model.place("goal", 1)
    model.activity("flip", Exponential(rate=1), assign={side: 1 - side})
    model.measure("wait", ssasc.time_to(goal > 1))
    found = row(model, "wait", budget=1e7)
    assert "may never hold" in found.status and found.events < 1e6


def test_a_bad_importance_or_option_is_refused():
    model = ssasc.Model("hints")
    down = model.place("down")
    model.activity("fail", Exponential(rate=1), give=down)
    measure = ssasc.reaches(down > 5, by=1)
    with pytest.raises(ssasc.ModelError, match="outside its scope"):
        model.measure("stray", measure, importance=model.replicate("unit", 2).place("up"))
    with pytest.raises(ssasc.ModelError, match="finite"):
        model.measure("endless", measure, importance=down * math.inf)
    model.measure("undefined", measure, importance=ssasc.log(down))
    with pytest.raises(ssasc.ModelError, match="importance must be finite"):
        ssasc.simulate(model, **QUIET)
    with pytest.raises(ssasc.OptionError, match="rare must be"):
        ssasc.simulate(model, rare="yes")


def test_the_command_line_can_forbid_weighted_runs():
    words = "run", "storage", "--measure", "data_loss", "--set", "parity=4", "--budget", "2e5", "--no-rare"
    assert "no change seen" in ssasc_command(*words).out
