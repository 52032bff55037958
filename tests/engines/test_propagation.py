"""A firing tells only the immediate activities that it may have enabled. Each case here must still hear of it."""

import gc
import weakref

import numpy as np
import pytest
from support.closed_forms import assert_covers, assert_equals, on_every_engine

import ssasc
from ssasc.compiler.compiled import compile_runs, facts_for
from ssasc.compiler.mode import CLOCK
from ssasc.compiler.program.measures import Observations
from ssasc.distributions import Deterministic, Exponential, Immediate, Uniform
from ssasc.engines.preparation import prepare
from ssasc.language.sweeps import read_sweep

CONDITIONS = {
    "at most": lambda level: level <= 2,
    "at least": lambda level: level >= 5,
    "empty": lambda level: level == 0,
    "exactly": lambda level: level == 2,
    "between": lambda level: (level >= 1) & (level < 3),
    "either end": lambda level: (level < 1) | (level > 4),
}


@on_every_engine
@pytest.mark.parametrize("steps", [[-1], [1], [-1, 1]], ids=["falling", "rising", "either"])
def test_each_kind_of_condition_is_met_when_a_place_moves(engine, steps):
    model = ssasc.Model("level")
    step, level = model.parameter("step", 1), model.place("level", 4)
    arcs = {"take": {level: step < 0}, "give": {level: step > 0}}
    model.activity("move", Deterministic(1), **arcs)
    for name, condition in CONDITIONS.items():
        seen = model.place(name)
        model.activity(f"notice {name}", Immediate(), when=condition(level) & (seen == 0), give=seen)
        model.measure(name, ssasc.total(seen, until=10))

    def exact(step):
        levels = [max(4 + step * time, 0) for time in range(10)]
        firsts = {name: next((t for t, x in enumerate(levels) if holds(x)), 10) for name, holds in CONDITIONS.items()}
        return {name: 10 - first for name, first in firsts.items()}

    assert_equals(model, ssasc.grid(step=steps), exact, engine)


@on_every_engine
def test_a_weight_that_rises_as_the_place_falls(engine):
    model = ssasc.Model("weight")
    level, seen = model.place("level", 4), model.place("seen")
    model.activity("move", Deterministic(1), take=level)
    weight = ssasc.maximum(3 - level, 0)
    model.activity("notice", Immediate(), when=(level >= 1) & (seen == 0), give=seen, weight=weight)
    model.measure("seen", ssasc.total(seen, until=10))
    assert_equals(model, None, lambda: {"seen": 8}, engine)


@on_every_engine
def test_copies_hear_of_shared_places_in_every_chunk(engine):
    """Five of each line wait for a crew and a permit, which come at other times in each configuration."""
    model = ssasc.Model("crews")
    gap, crews = model.parameter("gap", 1), model.place("crews")
    model.activity("hire", Deterministic(gap), give=crews)
    with model.replicate("line", 2) as line:
        permit = line.place("permit")
        line.activity("allow", Deterministic(3.05 + 4 * line.index), when=permit == 0, give=permit)
        with line.replicate("job", 5) as job:
            waiting = job.place("waiting", 1)
            job.activity("start", Immediate(), take=[waiting, crews], when=permit > 0)
    model.measure("waited", ssasc.total(line.sum(job.sum(waiting)), until=100))

    def exact(gap):
        return {"waited": sum(max(gap * (n + 1), 3.05 if n < 5 else 7.05) for n in range(10))}

    assert_equals(model, ssasc.grid(gap=np.linspace(0.2, 2, 40)), exact, engine)


@on_every_engine
def test_servers_that_start_together_each_have_their_own_delay(engine):
    model = ssasc.Model("batch")
    size, jobs = model.parameter("size", 1), model.place("jobs")
    once = model.place("once", 1)
    model.activity("come", Exponential(rate=1), take=once, give={jobs: size})
    model.activity("serve", Uniform(low=0, high=1), take=jobs, servers=40)
    model.measure("done", ssasc.time_to((once == 0) & (jobs == 0)))
    assert_covers(model, ssasc.grid(size=range(1, 25)), lambda size: {"done": 1 + size / (size + 1)}, engine, runs=4000)


@on_every_engine
@pytest.mark.parametrize("is_swept", [False, True])
def test_an_overflow_names_the_place_that_is_full(engine, is_swept):
    model = ssasc.Model("overflow")
    step, room = model.parameter("step", 1000), model.parameter("room", 5000)
    small, big = model.place("small"), model.place("big", 2**30 - room)
    model.activity("fill", Exponential(rate=1), give={small: 1, big: step if is_swept else 1000})
    model.measure("tokens", ssasc.at(small + big, 100))
    with pytest.raises(ssasc.ModelError, match="but big is 1073741824, in the configuration room=5000,"):
        ssasc.simulate(model, ssasc.grid(room=[900_000, 5000]), engine=engine, replications=2, seed=1)


def test_a_tile_is_prepared_once_and_goes_with_its_sweep():
    model = ssasc.load("redundant")
    compiled_for, sweep = (read_sweep(model, ssasc.grid(mttf=np.linspace(200, 800, 32))) for _ in range(2))
    (run_kind,) = Observations(model, ("availability",)).run_kinds
    compiled = compile_runs(run_kind, facts_for(model, compiled_for), CLOCK)
    first = prepare(compiled, sweep, np.arange(16), 16, 1, 100.0)
    assert prepare(compiled, sweep, np.arange(16), 16, 1, 100.0) is first
    assert prepare(compiled, sweep, np.arange(16), 16, 1, 200.0).agenda["time"].max() > first.agenda["time"].max()
    kept = weakref.ref(prepare(compiled, sweep, np.arange(16, 32), 16, 1, 200.0))
    assert kept().members[0] == 16
    del sweep
    gc.collect()
    assert kept() is None
