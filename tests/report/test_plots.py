import io

import numpy as np
import pytest

from adiabat import PFR, InputError, Stages
from adiabat.report.reactor_plots import count_plot
from adiabat.studies.reactor_curves import along, heat_balance, tube_and_tank
from plants import R, isomerisation, liquid, step


def labels(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_series_yields_follow_their_closed_forms(solved):
    frame = tube_and_tank(solved("series_cstr"), "reactor")
    tube, tank = (frame[frame["reactor"] == kind] for kind in ("tube", "tank"))
    t = tube["residence_time [s]"]
    made = 0.5 / (0.1 - 0.5) * (np.exp(-0.5 * t) - np.exp(-0.1 * t))
    assert np.allclose(tube["fractional_yield.R"], made / -np.expm1(-0.5 * t), atol=1e-5)
    t = tank["residence_time [s]"]
    assert np.allclose(tank["fractional_yield.R"], 1 / (1 + 0.1 * t), atol=1e-8)
    assert np.allclose(tank["conversion.A"], 0.5 * t / (1 + 0.5 * t), atol=1e-8)
    assert frame.groupby("reactor")["conversion.A"].max().min() > 0.999


def test_the_heat_curves_follow_their_closed_forms(solved):
    frame = heat_balance(solved("three_steady_states"), "tank")
    t = frame["temperature [K]"]
    k = np.exp(-80e3 / R * (1 / t - 1 / 400))
    assert np.allclose(frame["generated [W]"], 800e3 * k / (1 + k), atol=1e-2)
    assert np.allclose(frame["removed [W]"], 4e3 * (t - 300))
    assert t.min() < 300 and t.max() > 500


def test_the_heat_plot_marks_each_state(solved):
    figure = solved("three_steady_states").figures()["Heat balance of tank"]
    dots = [line for line in figure.axes[0].lines if line.get_marker() == "o"]
    assert [dot.get_markerfacecolor() for dot in dots] == ["k", "w", "k"]
    assert dots[1].get_xydata()[0] == pytest.approx([400, 0.4])  # MW
    assert labels(figure)[2:] == ["Stable state", "Unstable state"]


@pytest.mark.parametrize(
    ("case", "name"),
    [("isomerisation_4", "beds"), ("quench_or_exchanger", "quenched"), ("tank_cascade", "tanks")],
)
def test_a_profile_joins_the_stages(solved, case, name):
    result = solved(case)
    frame = along(result, name)
    assert frame["volume [m^3]"].iloc[-1] == pytest.approx(result[f"{name}.volume"])
    ends = frame.groupby("unit").last()
    assert len(ends) == result[f"{name}.count"]
    for stage, end in ends.iterrows():
        assert end["conversion.A"] == pytest.approx(result[f"{stage}.cumulative_conversion.A"])
        assert end["temperature [K]"] == pytest.approx(result[f"{stage}.outlet.temperature"])


def test_concentrations_are_drawn_against_time_in_the_users_units():
    plant = liquid(step("A -> R", "0.5 1/s"), step("R -> S", "0.1 1/s"))
    plant.add("tube", PFR(volume="6 L", temperature="300 K"), "feed")
    figure = plant.simulate().figures()["Concentrations in tube"]
    time, left = figure.axes[0].lines[0].get_data()
    assert time[-1] == pytest.approx(6)
    assert np.allclose(left, np.exp(-0.5 * time), atol=1e-6)
    assert figure.axes[0].get_ylabel() == "Concentration (mol/L)"
    assert labels(figure) == ["A", "R", "S"]


def test_counts_are_plotted_and_tabled_with_the_reason_for_each_gap():
    plant = isomerisation(parameters={"vessel": "0.3 m^3"})
    limits = {"min_temperature": "40 degC", "max_temperature": "95 degC"}
    plant.add("beds", Stages(count={"min": 1, "max": 3}, **limits), "feed")
    result = plant.minimize("beds.volume + vessel * beds.count", "beds.conversion.A >= 0.8")
    axes = count_plot(result).axes[0]
    assert np.array_equal(axes.lines[0].get_ydata(), result.counts["objective"], equal_nan=True)
    assert axes.lines[1].get_xydata().tolist() == [[result["beds.count"], result.objective]]
    assert [(text.get_position()[0], text.get_text()) for text in axes.texts] == [(1, "infeasible")]
    assert "infeasible: beds.conversion.A >= 0.8 cannot be met" in str(result)


@pytest.mark.parametrize(
    ("case", "quantities"),
    [
        ("countercurrent_tube", ["Conversion", "Temperature"]),
        ("radial_bed_inward", ["Conversion", "Temperature", "Pressure"]),
        ("first_then_zero_order", ["Conversion"]),
    ],
)
def test_a_profile_has_a_panel_for_what_varies(solved, case, quantities):
    figures = solved(case).figures()
    (profile,) = (figure for title, figure in figures.items() if title.startswith("Profiles"))
    assert [axes.get_ylabel().split()[0] for axes in profile.axes] == quantities
    profile.savefig(io.BytesIO(), format="svg")


def test_figures_cover_the_design_and_its_fit(solved):
    expected = {"Conversion and temperature", "Sensitivity of the objective", "Parity"}
    assert expected <= solved("cyclohexane").figures().keys()


def test_a_wrong_unit_is_named(solved):
    with pytest.raises(InputError, match="Did you mean 'reactor'"):
        along(solved("series_cstr"), "reacter")
    with pytest.raises(InputError, match="not an adiabatic or jacketed tank"):
        heat_balance(solved("series_cstr"), "reactor")
