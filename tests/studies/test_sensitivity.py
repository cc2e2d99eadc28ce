import math

import pytest

from adiabat import InputError, SolveError, load
from adiabat.solver import KKTSystem
from adiabat.studies.sensitivity import limit_costs
from study_plants import (
    FLOW,
    ISOMERISATION,
    SULFUR_DIOXIDE,
    K,
    cooled_tube,
    first_order,
    solved_with,
)


@pytest.fixture(scope="module")
def converter():
    return load(SULFUR_DIOXIDE).solve()


def test_derivatives_match_the_closed_form(tmp_path):
    found = load(first_order(tmp_path)).solve().sensitivity()
    slope = found.derivatives.loc["tube.conversion.A >=", "objective"]
    assert slope == pytest.approx(FLOW / K / 0.2, rel=1e-5)
    elasticities = found.elasticities["tube.volume"]
    assert elasticities["main.k"] == pytest.approx(-1, rel=1e-5)
    assert elasticities["feed.volumetric_flow"] == pytest.approx(1, rel=1e-5)
    assert elasticities["feed.concentration.A"] == elasticities["tube.volume.max"] == 0


@pytest.mark.parametrize(
    ("path", "value", "step", "unit"),
    [
        ("beds.max_temperature", 873.15, 1.0, "K"),
        ("beds.conversion.SO2", 0.97, 2e-4, ""),
        ("feed.pressure", 202650.0, 2000.0, "Pa"),
        ("oxidation.enthalpy", -98790.0, 500.0, "J/mol"),
    ],
)
def test_derivatives_match_resolved_differences(converter, path, value, step, unit):
    outputs = [
        "beds.catalyst_mass",
        "beds.3.catalyst_mass",
        "beds.2.inlet.temperature",
        "beds.duty",
    ]
    low, high = (
        solved_with(SULFUR_DIOXIDE, **{path: f"{value + s} {unit}"}) for s in (-step, step)
    )
    found = converter.sensitivity(path, ["objective", *outputs]).derivatives.loc[path]
    assert found["objective"] == pytest.approx(found["beds.catalyst_mass"], rel=1e-6)
    for output in outputs:
        assert found[output] == pytest.approx((high[output] - low[output]) / (2 * step), rel=5e-3)


def test_limit_costs_are_sentences_in_the_users_units(converter):
    low, high = (
        solved_with(SULFUR_DIOXIDE, **{"beds.max_temperature": f"{t} degC"}) for t in (599, 601)
    )
    saving = (low.objective - high.objective) / 2
    sentence = f"beds.max_temperature (600 degC): one kelvin more saves {saving:.0f} kg."
    assert sentence in limit_costs(converter)
    table = converter.sensitivity("feed.flow").limit_costs
    assert set(table.index) == {"beds.max_temperature", "beds.conversion.SO2 >="}
    assert table.loc["beds.max_temperature", "derivative"] == pytest.approx(-saving, rel=1e-3)


def test_a_bound_on_a_decision_has_a_cost_when_maximising(tmp_path):
    plant = load(first_order(tmp_path))
    plant.set("tube.volume.max", "2 L")
    # d(1 - exp(-K V / FLOW)) / dV, for a step of 0.1 L
    gain = K / FLOW * math.exp(-1) * 1e-4
    sentence = f"tube.volume.max (2 L): 0.1 L more gains {gain:.3g}."
    assert limit_costs(plant.maximize("tube.conversion.A")) == [sentence]


def test_a_limit_that_is_about_to_bind_is_announced(tmp_path):
    volume = -FLOW / K * math.log(0.2)
    result = solved_with(first_order(tmp_path), **{"tube.volume.max": f"{1.004 * volume} m^3"})
    found = result.sensitivity(["feed.volumetric_flow", "feed.concentration.A"])
    reach = found.ranges.loc["feed.volumetric_flow"]
    assert reach["high"] == pytest.approx(1.004 * FLOW, rel=1e-5)
    assert reach["above"].startswith("tube.volume <= ")
    (warning,) = found.warnings
    assert warning.startswith("If feed.volumetric_flow rises to about 1.004 L/s, tube.volume <=")


def test_the_solvers_own_step_limits_are_not_reported(converter):
    events = converter.sensitivity().ranges[["below", "above"]].to_numpy().ravel()
    assert not [event for event in events if "catalyst_mass <=" in event]


def test_a_simulation_has_derivatives_of_its_hot_spot():
    path, outputs = "reactor.jacket.temperature", ["reactor.peak_temperature", "reactor.duty"]
    result = cooled_tube().solve()
    assert result["reactor.peak_temperature"] > result["reactor.outlet.temperature"] + 1
    low, high = (solved_with(cooled_tube, **{path: f"{t} K"}) for t in (344.99, 345.01))
    found = result.sensitivity(path).derivatives.loc[path]
    for output in outputs:
        assert found[output] == pytest.approx((high[output] - low[output]) / 0.02, rel=2e-3)
    assert limit_costs(result) == []


def test_unconfirmed_derivatives_are_not_shown(converter, monkeypatch):
    settle = KKTSystem._settle
    monkeypatch.setattr(KKTSystem, "_settle", lambda *arguments: settle(*arguments) and False)
    assert limit_costs(converter) == []
    with pytest.raises(SolveError, match="no confirmed derivatives"):
        converter.sensitivity()


@pytest.mark.parametrize(
    ("parameters", "outputs", "cause"),
    [
        ("beds.max_temprature", None, "Did you mean 'beds.max_temperature'"),
        ("beds.1.catalyst_mass", None, "is a decision"),
        (None, "beds.mas", "unknown path"),
    ],
)
def test_bad_requests_are_named(converter, parameters, outputs, cause):
    with pytest.raises(InputError, match=cause):
        converter.sensitivity(parameters, outputs)


def test_the_tornado_ranks_by_elasticity():
    found = load(ISOMERISATION).solve().sensitivity()
    (axes,) = found.tornado(most=3).axes
    largest = found.elasticities["objective"].abs().nlargest(3)
    assert [label.get_text() for label in axes.get_yticklabels()] == list(largest.index[::-1])
