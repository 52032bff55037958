"""Main effects, against functions whose effects are known."""

import numpy as np
import pytest
from support.small_models import UNITS

import ssasc


def exact_result(sweep, formula):
    model = ssasc.Model("formula")
    model.measure("y", formula(*(model.parameter(name, 0) for name in "abc")))
    return ssasc.simulate(model, sweep)


def effects(result, **options):
    return ssasc.sensitivity(result, **options).table.set_index("parameter")


def test_on_a_grid_effects_are_spans_of_level_means():
    sweep = ssasc.grid(a=[0, 1], b=range(-10, 11), c=[5, 6, 7])
    table = effects(exact_result(sweep, lambda a, b, c: 1000 - 3 * a + b**2 * (1 + a)))
    assert table.index.tolist() == ["b", "a", "c"]
    for column in ("effect", "ci_low", "ci_high"):
        assert table[column].tolist() == pytest.approx([150, 770 / 21 - 3, 0], abs=1e-9)
    assert table.loc["b", "lowest_at"] == 0 and table.loc["a", "highest_at"] == 1
    assert 0.5 < table["share"].sum() < 1 and table.loc["c", "effect"] == 0


def test_a_filter_does_not_lend_one_parameter_the_effect_of_another():
    sweep = ssasc.grid(a=range(5), b=range(5), where="b <= a")
    assert effects(exact_result(sweep, lambda a, b, c: 2 * a))["effect"].tolist() == pytest.approx([8, 0])


def test_intervals_allow_for_the_luck_of_a_sample():
    covered = 0
    for seed in range(20):
        sweep = ssasc.latin_hypercube(200, a=(0, 1), b=(-1, 1), c=(-1, 1), seed=seed)
        table = effects(exact_result(sweep, lambda a, b, c: 4 * a + 3 * b * c))
        assert table.index[0] == "a" and table.loc["a", "ci_low"] > 1
        truth = np.where(table.index == "a", 4 * np.ptp(sweep["a"]), 0)
        covered += ((table["ci_low"] <= truth) & (truth <= table["ci_high"])).all()
    assert covered >= 19


@pytest.mark.parametrize("engine", ["clock", "event-list"])
def test_intervals_cover_the_effects_in_a_simulation(engine):
    designs = ssasc.grid(units=[1, 2], rate=[0.25, 1], price=[0, 1])
    result = ssasc.simulate(UNITS, designs, measures=["availability", "cost"], engine=engine, seed=1)
    found = ssasc.sensitivity(result, "availability").table
    assert found["parameter"].tolist() == ["rate", "units", "price"]
    truth = np.array([(0.3 + 0.21) / 2, (0.16 + 0.25) / 2, 0])
    assert (found["ci_low"] <= truth).all() and (truth <= found["ci_high"]).all() and found["ci_low"][1] > 0.18
    assert ssasc.sensitivity(result).table["measure"].tolist() == ["availability"] * 3 + ["cost"] * 3


def test_parameters_that_move_together_are_not_told_apart():
    sweep = ssasc.grid(a=range(4), c=range(3)).assign(b=lambda table: 2 * table.a)
    table = effects(exact_result(sweep, lambda a, b, c: a + c))
    assert table.loc["c", "effect"] == pytest.approx(2) and table.loc[["a", "b"], "effect"].isna().all()
    assert "in step" in table.loc["a", "status"]


def test_designs_without_a_value_are_left_out_and_counted():
    result = ssasc.simulate(UNITS, ssasc.grid(rate=[0, 0.5, 1]), measures=["first outage"], seed=1)
    (row,) = effects(result).to_dict("records")
    assert row["ci_low"] < 1 < row["ci_high"]
    assert row["status"].startswith("1 of 3 configurations have no finite value")


def test_mistakes_are_named():
    with pytest.raises(ssasc.SweepError, match="at least one parameter varies"):
        ssasc.sensitivity(exact_result(None, lambda a, b, c: a))
    with pytest.raises(ssasc.OptionError, match="result of simulate or solve"):
        ssasc.sensitivity(ssasc.rank(UNITS, ssasc.grid(units=[1, 2]), minimize="cost"))


def test_the_line_follows_a_response_that_is_steep_at_one_end():
    """Five evenly spaced knots see a fifth of this effect."""
    held = 0
    for seed in range(10):
        sweep = ssasc.latin_hypercube(512, a=(100, 10000), b=(6, 10), c=(0, 1), seed=seed)
        found = effects(exact_result(sweep, lambda a, b, c: (b / (a + b)) ** 2)).loc["a"]
        b = np.linspace(6, 10, 2001)
        truth = np.mean((b / (b + sweep.a.min())) ** 2 - (b / (b + sweep.a.max())) ** 2)
        assert found.effect > truth / 3
        held += found.ci_low <= truth <= found.ci_high
    assert held >= 8
