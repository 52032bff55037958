"""What a ranking does with its budget and its default tolerance, what it says of them, and its screening."""

import re

import numpy as np
import pandas as pd
import pytest

import ssasc
from ssasc.distributions import Exponential, Uniform
from ssasc.studies import options
from ssasc.studies.selection import screening

QUIET = {"seed": 1, "workers": 1, "progress": False}


def unit():
    """Its availability is rate / (1 + rate). Designs with another pace do not fail together."""
    model = ssasc.Model("unit")
    rate, pace, up = model.parameter("rate", 1), model.parameter("pace", 1), model.place("up", 1)
    model.activity("fail", Exponential(rate=pace), take=up)
    model.activity("repair", Exponential(rate=pace * rate), when=up == 0, give=up)
    model.measure("availability", ssasc.long_run(up == 1))
    model.measure("cost", rate)
    return model


UNIT = unit()
CLOSE_RIVALS = pd.DataFrame({"rate": [9, 9, *np.linspace(0.1, 2, 98)], "pace": [1, 3, *[1] * 98]})


def test_the_default_budget_goes_to_the_contenders_and_a_given_one_does_not(monkeypatch):
    monkeypatch.setattr(options, "default_budget", lambda _: 10**6)
    question = {"maximize": "availability", "tolerance": 5e-4, **QUIET}
    ranking = ssasc.rank(UNIT, CLOSE_RIVALS, **question)
    assert ranking.guaranteed and ranking.table.events.max() > 10**6 and ranking.work.events < 10**8
    with pytest.warns(UserWarning, match="budget ended"):
        short = ssasc.rank(UNIT, CLOSE_RIVALS, **question, budget=10**6)
    words = " ".join(short.summary)
    assert short.table.events.max() <= 10**6
    assert sum(map(int, re.findall(r"Undecided \((\d+)\)", words))) == int(re.findall(r"(\d+) undecided", words)[0])
    (advised,) = re.findall(r"about (\S+) should settle it", words)
    assert float(advised) < 2e8 and ssasc.rank(UNIT, CLOSE_RIVALS, **question, budget=float(advised)).guaranteed


def test_the_default_tolerance_is_refined_while_that_is_cheap():
    ranking = ssasc.rank(UNIT, ssasc.grid(rate=np.linspace(0.98, 1, 8)), maximize="availability", **QUIET)
    rate = ranking.best["rate"]
    assert ranking.guaranteed and 0.5 - rate / (1 + rate) <= ranking.tolerance <= 0.005 / 2


def test_the_guarantee_states_the_margin_that_it_uses():
    question = {"minimize": "cost", "at_least": {"availability": 0.9}, "margin": {"availability": 0.01}}
    claim = ssasc.rank(UNIT, ssasc.grid(rate=[9, 20]), **question, **QUIET).summary[1]
    words = "it has availability at least 0.89, and no configuration with availability at least 0.9 has lower cost"
    assert words in claim


@pytest.mark.parametrize(
    ("service", "room", "suggested"),
    [(Exponential(rate=3), 5, True), (Uniform(low=0, high=1), 5, False), (Exponential(rate=3), None, False)],
)
def test_solve_is_suggested_for_a_small_markov_chain(service, room, suggested):
    model = ssasc.Model("queue")
    jobs = model.place("jobs")
    model.activity(
        "arrive", Exponential(rate=model.parameter("load", 1)), give=jobs, when=jobs < room if room else True
    )
    model.activity("serve", service, take=jobs)
    model.measure("length", ssasc.long_run(jobs))
    ranking = ssasc.rank(model, ssasc.grid(load=[0.5, 1]), minimize="length", tolerance=0.1, **QUIET)
    assert ("solve" in " ".join(ranking.summary)) == suggested


@pytest.fixture
def screening_of_small_sweeps(monkeypatch):
    for name, value in {"LARGE_SWEEP": 500, "_FEW_ENOUGH": 64, "_BLOCK": 512, "_SAMPLE": 16}.items():
        monkeypatch.setattr(screening, name, value)


@pytest.mark.usefixtures("screening_of_small_sweeps")
def test_a_screened_ranking_has_every_design_and_the_best_feasible_first():
    designs = ssasc.grid(rate=np.geomspace(0.001, 4, 1000)).sample(frac=1, random_state=1).reset_index(drop=True)
    question = {"maximize": "availability", "at_most": {"cost": 3}, "tolerance": 0.01, "top": 2}
    ranking = ssasc.rank(UNIT, designs, **question, **QUIET)
    table, truth = ranking.table, ranking.table.rate / (1 + ranking.table.rate)
    assert ranking.guaranteed and truth.iloc[:2].min() >= 0.74 and table.rate.iloc[:2].max() <= 3
    assert table.rate.sort_index().equals(designs.rate) and list(table["rank"]) == list(range(1, 1001))
    assert ((table.verdict == "infeasible") == (table.rate > 3)).all() and table.events.sum() == ranking.work.events
    simulated = table.ci_low.notna()
    assert ((table.ci_low <= truth) & (truth <= table.ci_high))[simulated].all()
    assert table.events.median() < 9000  # which is the first look of a ranking


@pytest.mark.usefixtures("screening_of_small_sweeps")
def test_the_screening_keeps_designs_that_are_slow_to_start():
    """Half of the designs make little until they are set up, and the best is among them."""
    model = ssasc.Model("slow start")
    rate, setup, ready = model.parameter("rate", 1), model.parameter("setup", 1), model.place("ready")
    model.activity("set up", Uniform(low=setup, high=2 * setup), when=ready == 0, give=ready)
    make = model.activity("make", Exponential(rate=ssasc.where(ready == 1, rate, 1)))
    model.measure("output", ssasc.long_run(ssasc.firings(make)))
    quick, slow = (
        ssasc.grid(rate=np.linspace(1, 6, 300), setup=0.01),
        ssasc.grid(rate=np.linspace(1, 8, 300), setup=40),
    )
    ranking = ssasc.rank(model, pd.concat([quick, slow]), maximize="output", tolerance=0.5, **QUIET)
    assert ranking.guaranteed and ranking.best["rate"] >= 7.5
