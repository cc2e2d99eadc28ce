"""Fits to batches, tanks and tubes, against closed forms or a separate integration."""

import numpy as np
import pandas as pd
import pytest

from kinetics.lab import (
    R,
    cyclohexane,
    cyclohexane_rate,
    first_order,
    fit_gas,
    fit_liquid,
    integrate,
)

TIMES = np.array([1.0, 2, 4, 8, 16])


def test_batch_runs_start_from_their_rows_at_zero():
    rows = [
        (temperature, t, (start**-0.5 + 0.5 * 3e8 * np.exp(-6e4 / R / temperature) * t) ** -2)
        for temperature in (300, 330)
        for start in (1, 2)
        for t in (0, *TIMES)
    ]
    data = pd.DataFrame(rows, columns=["T [K]", "t [min]", "C_A [mol/L]"])
    result = fit_liquid(
        first_order(activation_energy="fit", orders={"A": "fit"}), data, reactor="batch"
    )
    expected = [3e8 / 60 / 1000**0.5, 6e4, 1.5]
    assert result.constants["value"].tolist() == pytest.approx(expected, rel=1e-6)
    assert result["fit.points"] == 20


def test_samples_far_apart_of_an_intermediate_alone():
    t = np.geomspace(0.1, 1e5, 12)
    formed = 0.5 / (2e-4 - 0.5) * (np.exp(-0.5 * t) - np.exp(-2e-4 * t))
    reactions = [first_order(), first_order("R -> S")]
    data = {"t [s]": t, "C_R [mol/L]": formed}
    result = fit_liquid(reactions, data, reactor="batch", initial={"A": "1 mol/L"})
    assert [result["r1.k"], result["r2.k"]] == pytest.approx([0.5, 2e-4], rel=1e-6)


def test_stiff_network_with_missing_cells():
    def robertson(_, c):
        first, second, third = 0.04 * c[0], 3e7 * c[1] ** 2, 1e4 * c[1] * c[2]
        return [third - first, first - second - third, second]

    t = np.geomspace(1e-3, 1e4, 12)
    amounts = integrate(robertson, [1, 0, 0], t)
    amounts[0, ::2] = amounts[2, 3:6] = np.nan
    data = {"t [s]": t} | {f"C_{s} [mol/m^3]": c for s, c in zip("ABC", amounts, strict=True)}
    reactions = [first_order(e) for e in ("A -> B", "2 B -> B + C", "B + C -> A + C")]
    result = fit_liquid(
        reactions, data, reactor="batch", errors="relative", initial={"A": "1 mol/m^3"}
    )
    assert result.constants["value"].tolist() == pytest.approx([0.04, 3e7, 1e4], rel=1e-4)
    assert result["fit.points"] == 27


def test_zero_order_stops_when_the_reactant_is_gone():
    data = {"t [s]": TIMES, "C_A [mol/L]": np.maximum(1 - 0.15 * TIMES, 0)}
    result = fit_liquid(first_order(orders={}), data, reactor="batch", initial={"A": "1 mol/L"})
    assert result["main.k"] == pytest.approx(150, rel=1e-6)


def test_total_pressure_of_a_closed_vessel():
    t = np.r_[0, TIMES]
    data = {"t [s]": t, "P [kPa]": 10 * (3 - 2 * np.exp(-0.1 * t))}
    result = fit_gas(first_order("A -> E + 2 B"), data, reactor="batch", temperature="440 K")
    assert result.values["main.k"] == (pytest.approx(0.1), "1/s")


def test_catalyst_in_a_batch():
    data = {"t [s]": TIMES, "X": 1 - np.exp(-0.002 * 50 * TIMES)}
    options = {"catalyst_mass": "50 g", "volume": "1 L", "initial": {"A": "1 mol/L"}}
    result = fit_liquid(first_order(), data, reactor="batch", **options)
    assert result.values["main.k"] == (pytest.approx(0.002), "m^3/kg/s")


def test_a_tank_and_a_tube_from_separate_files(tmp_path):
    tank = (np.sqrt(1 + 4 * 0.2 * 2 * TIMES) - 1) / (2 * 0.2 * TIMES)
    pd.DataFrame({"tau [s]": TIMES, "C_A [mol/L]": tank}).to_csv(tmp_path / "tank.csv", index=False)
    tube = pd.DataFrame({"v [L/s]": 3 / TIMES, "C_A [mmol/L]": 1000 / (1 + 0.2 * TIMES)})
    data = [
        {"file": tmp_path / "tank.csv", "reactor": "cstr", "initial": {"A": "2 mol/L"}},
        {"file": tube, "volume": "3 L"},
    ]
    result = fit_liquid(first_order(orders={"A": 2}), data, reactor="pfr", initial={"A": "1 mol/L"})
    assert result["main.k"] == pytest.approx(2e-4)
    assert result.values["fit.rss"] == (pytest.approx(0, abs=1e-12), "(mol/L)^2")


def test_a_gas_expands_along_a_tube():
    x = np.linspace(0.1, 0.8, 5)
    # First order, A -> 2 R with half the feed inert: k tau = -(1 + e) ln(1 - X) - e X.
    volume = (-1.5 * np.log(1 - x) - 0.5 * x) / 0.3 * 2 * R * 500 / 1e5
    data = {"V [m^3]": volume, "y_R": 2 * x / (2 + x), "F_A [mol/s]": 1 - x}
    options = {"temperature": "500 K", "pressure": "1 bar", "errors": "relative"}
    feed = {"A": "1 mol/s", "N2": "1 mol/s"}
    result = fit_gas(first_order("A -> 2 R"), data, reactor="pfr", initial=feed, **options)
    assert result.values["main.k"] == (pytest.approx(0.3), "1/s")


def test_a_mechanism_from_the_outlets_of_a_bed():
    rows, contact = [], np.array([10.0, 30, 90])
    for pressure, c, b in ((1, 0.5, 0), (4, 0.5, 0), (2, 0.3, 0.2)):

        def slope(_, x, pressure=pressure, c=c, b=b):
            flows = np.array([c * (1 - x[0]), b + c * x[0], 1 - c - b + 3 * c * x[0]])
            return cyclohexane_rate(600, *(pressure * flows / flows.sum()))

        reached = zip(contact, integrate(slope, [0], contact)[0], strict=True)
        rows += [(pressure, c, b, 1 - c - b, size, x) for size, x in reached]
    data = pd.DataFrame(rows, columns=["P [bar]", "y_C", "y_B", "y_H2", "W/F [kg*s/mol]", "X_C"])
    result = fit_gas(cyclohexane(), data, reactor="pfr", temperature="600 K")
    assert result["main.controlling"] == "surface"
    assert result.constants["value"].tolist() == pytest.approx([0.05, 2, 4], rel=1e-5)
