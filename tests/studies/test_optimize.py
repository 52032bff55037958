"""The search, on problems whose optimum a formula gives. Most have exact measures, and so cost no runs."""

import math

import pytest

import ssasc
from ssasc.distributions import Exponential
from ssasc.studies.execution.executors import CallingThread
from ssasc.studies.execution.progress import Meter
from ssasc.studies.execution.runner import Runner
from ssasc.studies.options import Options
from ssasc.studies.search.runs import Runs
from ssasc.studies.search.space import Space
from ssasc.studies.selection.criteria import Question

QUIET = {"seed": 1, "workers": 1, "progress": False}


def formula(**measures):
    """A model with the parameters x, y, n and k. Each measure is a function of them."""
    model = ssasc.Model("formula")
    parameters = [model.parameter(name, 1) for name in "xynk"]
    for name, measure in measures.items():
        model.measure(name, measure(*parameters))
    return model


@pytest.fixture(scope="module")
def queue():
    """M/M/1 with arrivals at rate 1. The cost, rate + 4 / (rate - 1), is least at a rate of 3, where it is 5."""
    model = ssasc.Model("queue", time_unit="h")
    rate, jobs = model.parameter("rate", 2), model.place("jobs")
    model.activity("arrive", Exponential(rate=1), give=jobs)
    model.activity("serve", Exponential(rate=rate), take=jobs)
    model.measure("cost", 4 * ssasc.long_run(jobs) + rate)
    model.measure("busy", ssasc.long_run(jobs > 0))
    model.measure("price", rate)
    return model


def queue_cost(rate):
    return rate + 4 / (rate - 1)


def test_all_kinds_of_range_together():
    model = formula(
        loss=lambda x, y, n, k: (x - 0.3) ** 2 + ssasc.log(y / 2e-4) ** 2 + abs(n - 123_456_789) / 1e8 + (k - 8) ** 2
    )
    space = {"x": (-5, 5), "y": ssasc.log_range(1e-9, 10), "n": range(10**9), "k": [32, 1, 8, 2, 16, 4]}
    found = ssasc.optimize(model, space, minimize="loss", tolerance=1e-3, **QUIET)
    assert found.table.estimate.iloc[0] < 1e-3 and found.best["k"] == 8 and isinstance(found.best["n"], int)
    assert "Nothing is guaranteed of the rest of the space" in " ".join(found.summary)


def test_a_filter_and_a_limit_that_both_bind():
    model = formula(gain=lambda x, y, n, k: x + y + n, size=lambda x, y, n, k: x**2 + y**2)
    space = {"x": (0, 9), "y": (0, 9), "n": range(50)}
    found = ssasc.optimize(
        model, space, maximize="gain", at_most={"size": 2}, where="n <= 7 * k", tolerance=0.01, **QUIET
    )
    assert found.best["n"] == 7 and 8.99 <= found.table.estimate.iloc[0] <= 9 + 1e-9


def test_the_deeper_of_two_optima_though_it_is_narrower():
    def wells(x, y, n, k):
        return ssasc.exp(-((x - 3) ** 2 + (y - 3) ** 2) / 8) + 1.2 * ssasc.exp(-((x - 8) ** 2 + (y - 9) ** 2) * 6)

    for seed in range(2):
        found = ssasc.optimize(formula(depth=wells), {"x": (0, 10), "y": (0, 10)}, maximize="depth", seed=seed)
        assert found.table.estimate.iloc[0] > 1.19


def test_an_optimum_at_the_end_of_a_range_is_the_end_itself():
    found = ssasc.optimize(formula(gain=lambda x, y, n, k: x), {"x": (100, 900)}, maximize="gain", **QUIET)
    assert found.best == {"x": 900} and "at an end of the range of x" in found.summary[-1]


def test_a_small_space_is_ranked_whole():
    model = formula(loss=lambda x, y, n, k: abs(n * k - 42) + n / 100)
    found = ssasc.optimize(model, {"n": range(2, 12), "k": range(2, 12), "x": 5}, minimize="loss", **QUIET)
    assert found.best == {"n": 6, "k": 7, "x": 5} and len(found.table) == 100


def test_it_goes_around_queues_that_never_settle(queue):
    found = ssasc.optimize(
        queue, {"rate": ssasc.log_range(0.05, 20)}, minimize="cost", tolerance=0.05, confidence=0.999, **QUIET
    )
    cost, row = queue_cost(found.best["rate"]), found.table.iloc[0]
    assert found.guaranteed and cost <= 5.05 and row.ci_low <= cost <= row.ci_high


def test_the_cheapest_that_meets_a_random_limit(queue):
    """The server is busy for 1 / rate of the time."""
    question = {"minimize": "price", "at_most": {"busy": 0.25}, "tolerance": 0.1, "budget": 1e8}
    found = ssasc.optimize(queue, {"rate": (1.5, 20)}, **question, **QUIET)
    assert found.guaranteed and 1 / 0.255 <= found.best["rate"] <= 4.1 and found.work.events <= 1e8


def test_a_limit_that_plain_runs_cannot_see_orders_a_generation():
    """Three units are all down for (1 + rate) ** -3 of the time, so the limit needs a rate of 9,999."""
    model = ssasc.Model("three units")
    rate, down = model.parameter("rate", 1), model.place("down")
    model.activity("fail", Exponential(rate=3 - down), give=down)
    model.activity("repair", Exponential(rate=rate * down), take=down)
    model.measure("outage", ssasc.long_run(down == 3))
    model.measure("price", rate)
    asked = dict.fromkeys(["maximize", "at_least", "tolerance", "margin", "time"])
    question = Question.read(minimize="price", at_most={"outage": 1e-12}, top=1, **asked)
    space, meter = Space(model, {"rate": [1e3, 5e3, 2e4, 1e5]}, None), Meter(False)
    runs = Runs(model, space, question, Options.read(1), Runner(CallingThread(), meter), meter, 1)
    generation, _ = runs.generation(space.listed(4), 1e6, lambda _: 1)
    assert space.designs(generation.points[generation.order]).rate.tolist() == [2e4, 1e5, 5e3, 1e3]


def test_a_small_budget_is_kept(queue):
    with pytest.warns(UserWarning, match="only a guess"):
        found = ssasc.optimize(queue, {"rate": (1.5, 20)}, minimize="cost", tolerance=1e-4, budget=1e6, **QUIET)
    assert found.work.events <= 1e6 and "before it had converged" in " ".join(found.summary)


def test_it_goes_around_designs_that_the_model_refuses():
    model = formula(loss=lambda x, y, n, k: abs(ssasc.sqrt(x - 2) - 1))
    found = ssasc.optimize(model, {"x": (-10, 10)}, minimize="loss", tolerance=1e-3, **QUIET)
    assert math.isclose(found.best["x"], 3, abs_tol=2e-3) and "The model refused" in " ".join(found.summary)


def test_nothing_feasible_names_the_nearest():
    model = formula(cost=lambda x, y, n, k: x, gain=lambda x, y, n, k: 1 - (x - 4) ** 2)
    found = ssasc.optimize(model, {"x": (0, 10)}, minimize="cost", at_least={"gain": 2}, **QUIET)
    assert found.best is None and math.isclose(found.table.x.iloc[0], 4, abs_tol=0.1)
    assert "a feasible configuration may exist" in " ".join(found.summary)


def test_a_seed_repeats_it_and_a_store_spares_the_work(queue, tmp_path):
    def search(**options):
        return ssasc.optimize(queue, {"rate": (1.5, 9)}, minimize="cost", tolerance=0.3, progress=False, **options)

    first, again = (search(store=tmp_path / "search.db", workers=1) for _ in range(2))
    assert first.work.events > 0 == again.work.events and first.table.equals(again.table)
    assert search(seed=first.seed, workers=2).table.equals(first.table)


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        ({}, {}, "space is empty"),
        ([{"rate": 2}], {}, "use rank"),
        ({"rate": (3, 2)}, {}, "the lower first"),
        ({"rate": (2, 2)}, {}, "the lower first"),
        ({"rate": (2, math.inf)}, {}, "finite ends"),
        ({"rate": ssasc.log_range(9, 2)}, {}, "lower end first"),
        ({"rate": range(5, 2)}, {}, "no values"),
        ({"rate": ["fast", "slow"]}, {}, "must be numbers"),
        ({"rat": (2, 3)}, {}, "Did you mean 'rate'"),
        ({"rate": (2, 3)}, {"where": "rate > 3"}, "No configuration of a large sample"),
        ({"rate": [2, 3]}, {"where": "rate > 3"}, "none of its 2 configurations"),
        ({"rate": (-3, -2)}, {}, "refuses all"),
        ({"rate": (2, 3)}, {"budget": 1000}, "whole search"),
        ({"rate": (2, 3)}, {"at_most": {"bussy": 1}}, "Did you mean 'busy'"),
    ],
)
def test_mistakes(queue, space, options, message):
    with pytest.raises(ssasc.Error, match=message):
        ssasc.optimize(queue, space, minimize="cost", **options, **QUIET)
