import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from adiabat import PFR, InputError, load
from adiabat.flowsheet.check import TOLERANCE
from adiabat.report.study_plots import sweep_plot
from adiabat.studies.sweep import follower, track
from adiabat.studies.sweep.follower import Follower
from adiabat.studies.tables import heading
from study_plants import (
    FLOW,
    ISOMERISATION,
    SULFUR_DIOXIDE,
    K,
    adiabatic_tank,
    cooled_tube,
    exothermic,
    first_order,
    solved_with,
)


@pytest.fixture
def calls(monkeypatch):
    """How often a sweep took each of its slow ways."""
    counts = {}

    def count(owner, name):
        method, counts[name] = getattr(owner, name), 0

        def counted(*arguments):
            counts[name] += 1
            return method(*arguments)

        monkeypatch.setattr(owner, name, counted)

    count(track.Track, "_solve_cold")
    count(Follower, "_refit")
    count(Follower, "_check_alone")
    return counts


def assert_equals_single_run(row, result, rel=2e-4):
    assert row["status"] == "solved"
    assert row["check.error"] <= TOLERANCE
    assert row["warnings"] == " ".join(result.warnings)
    for path, value in result.values.items():
        assert row[heading(path, result.unit(path))] == pytest.approx(
            float(value), rel=rel, abs=1e-9
        ), path
    if result.objective is not None:
        assert row.filter(regex="^objective").item() == pytest.approx(result.objective, rel=1e-5)


@pytest.mark.parametrize(
    ("case", "values"), [(ISOMERISATION, "70:110 degC:200"), (SULFUR_DIOXIDE, "560:620 degC:200")]
)
def test_rows_equal_cold_solves(case, values, calls):
    table = load(case).sweep({"beds.max_temperature": values})
    assert sum(calls.values()) < 40
    assert table["check.error"].max() <= TOLERANCE
    for point in (7, 31, 88, 160):
        row = table.loc[point]
        limit = f"{row['beds.max_temperature [K]']} K"
        assert_equals_single_run(row, solved_with(case, **{"beds.max_temperature": limit}))


def test_a_hot_spot_is_found_in_a_batch(calls):
    path = "reactor.jacket.temperature"
    table = cooled_tube().sweep({path: "343:346 K:61"})
    assert calls["_check_alone"] < 20
    for point in (9, 30, 52):
        single = solved_with(cooled_tube, **{path: f"{343 + point / 20} K"})
        assert_equals_single_run(table.loc[point], single, rel=1e-6)


def test_a_mesh_that_has_gone_stale_is_refitted(tmp_path, calls):
    table = load(first_order(tmp_path)).sweep({"tube.conversion.A": "0.05:0.99:300"})
    volumes = -FLOW / K * np.log1p(-table["tube.conversion.A"])
    assert table["tube.volume [m^3]"].to_numpy() == pytest.approx(volumes, rel=2e-5)
    assert table["tube.conversion.A.reached"].to_numpy() == pytest.approx(
        table["tube.conversion.A"], rel=1e-5
    )
    assert 1 < calls["_refit"] < 20


def test_a_wrong_solution_does_not_pass_the_check(tmp_path, monkeypatch):
    follow = follower.KKTSystem.follow

    def one_off(system, p):
        solution = follow(system, p)
        if solution and np.isclose(p, 0.61).any():
            solution.x = solution.x * (1 + 1e-4)
        return solution

    monkeypatch.setattr(follower.KKTSystem, "follow", one_off)
    table = load(first_order(tmp_path)).sweep({"tube.conversion.A": "0.6:0.7:101"})
    assert table.loc[10, "objective [m^3]"] == pytest.approx(-FLOW / K * np.log(0.39), rel=1e-5)


def test_a_branch_that_stops_being_the_best_is_left():
    """At first there is one well. A second appears, and is the deeper once the tilt is past 0."""
    plant = exothermic(PFR(volume="1 L", temperature="300 K"), x={"min": -2, "max": 2}, tilt=1)
    plant.minimize("(x^2 - 1)^2 + tilt * x + 20")
    table = plant.sweep({"tilt": "-7:1:81"})
    for tilt, found in zip(table["tilt"], table["objective"], strict=True):
        wells = (
            minimize_scalar(lambda x, t=tilt: (x**2 - 1) ** 2 + t * x + 20, bounds=side).fun
            for side in ((-2, 0), (0, 2))
        )
        assert found == pytest.approx(min(wells), rel=1e-6)


def test_a_tank_shows_no_hysteresis():
    up, down = (adiabatic_tank().sweep({"feed.temperature": r}) for r in ("290:350:7", "350:290:7"))
    column = "reactor.outlet.temperature [K]"
    assert up[column].to_numpy() == pytest.approx(down[column].to_numpy()[::-1])
    assert_equals_single_run(up.loc[1], adiabatic_tank().solve())
    assert list(up["reactor.states"].iloc[[1, -1]]) == [3, 1]


def test_a_grid_of_counts_and_rate_constants():
    table = load(ISOMERISATION).sweep(
        {"reactions.main.rate.k": "1e7:1e9 1/min:3:log", "beds.count": "2:3"}
    )
    assert list(table["beds.count"]) == [2, 3] * 3
    # The volume is inversely proportional to k.
    products = (table["objective [m^3]"] * table["main.k [1/s]"]).to_numpy().reshape(3, 2)
    singles = [solved_with(ISOMERISATION, **{"beds.count": n}) for n in (2, 3)]
    assert products == pytest.approx(
        np.tile([s.objective * s["main.k"] for s in singles], (3, 1)), 1e-5
    )
    assert list(table["beds.3.volume [m^3]"].isna()) == [True, False] * 3


def test_a_range_of_counts_gives_the_best_at_each_point():
    def plant():
        plant = load(ISOMERISATION)
        plant.set("beds.count", {"min": 1, "max": 3})
        plant.minimize("beds.volume + beds.count * 100 L", "beds.conversion.A >= 0.3")
        return plant

    table = plant().sweep({"beds.conversion.A": "0.3:0.8:6"})
    assert list(table["beds.count"].iloc[[0, -1]]) == [1, 3]
    single = solved_with(plant, **{"beds.conversion.A": 0.6})
    assert table.loc[3, "beds.count"] == single["beds.count"]
    assert table.loc[3, "objective [m^3]"] == pytest.approx(single.objective, rel=1e-5)


@pytest.mark.parametrize("method", ["lhs", "sobol"])
def test_samples_fill_their_ranges(tmp_path, method):
    vary = {"main.k": "0.5:50 1/s:log", "tube.conversion.A": "0.5:0.9"}
    table = load(first_order(tmp_path)).sweep(vary, sample=method, points=16, columns="tube.vol*")
    k, conversion = table["main.k [1/s]"], table["tube.conversion.A"]
    for shares in (np.log10(k / 0.5) / 2, (conversion - 0.5) / 0.4):
        assert sorted((16 * shares).astype(int)) == list(range(16))
    volumes = -FLOW / k * np.log1p(-conversion)
    assert table["tube.volume [m^3]"].to_numpy() == pytest.approx(volumes, rel=2e-5)
    assert "tube.outlet.flow.A [mol/s]" not in table


def test_points_without_an_answer_are_rows_with_a_reason():
    plant = load(SULFUR_DIOXIDE)
    table = plant.sweep({"feed.composition.SO2": [0.11, 0.3]})
    assert list(table["status"]) == ["solved", "invalid"]
    assert "add up to 1.19" in table.loc[1, "message"]


def test_an_infeasible_point_does_not_stop_the_rest(tmp_path):
    table = load(first_order(tmp_path)).sweep({"tube.volume.max": "4,3,5 L"})
    assert list(table["status"]) == ["solved", "infeasible", "solved"]
    assert "tube.conversion.A >= 0.8 cannot be met" in table.loc[1, "message"]
    assert np.isnan(table.loc[1, "objective [m^3]"])


@pytest.mark.parametrize(
    "values",
    [
        "30 degC:50 degC:3",
        "30:50 degC:3",
        "30degC:323.15K:3",
        "30:50:3 °C",
        "303.15:323.15:3",
        "30,40,50 degC",
        np.array([303.15, 313.15, 323.15]),
        ["30 degC", "40 degC", "122 degF"],
    ],
)
def test_ways_to_write_values(tmp_path, values):
    table = load(first_order(tmp_path)).sweep({"feed.temperature": values})
    assert table["feed.temperature [K]"].to_numpy() == pytest.approx([303.15, 313.15, 323.15])
    assert table["tube.inlet.temperature [K]"].equals(table["feed.temperature [K]"])


@pytest.mark.parametrize(
    ("vary", "options", "cause"),
    [
        ({"beds.max_temprature": "60:90 degC:3"}, {}, "Did you mean 'beds.max_temperature'"),
        ({"beds.max_temperature": "1:2 bar:3"}, {}, "temperature"),
        ({"beds.max_temperature": "60:90 degC"}, {}, "needs a count"),
        ({"beds.max_temperature": "60:90 degC:0"}, {}, "above zero"),
        ({"beds.max_temperature": "60:90 degC:2.5"}, {}, "whole number"),
        ({"beds.max_temperature": "60:90 degC:99999999"}, {}, "at most"),
        ({"beds.max_temperature": "60:90 degC:3:log"}, {}, "starts at zero"),
        ({"feed.volumetric_flow": "-1:1 L/s:3"}, {}, "must be above zero"),
        ({"beds.count": "1:4:3"}, {}, "whole numbers, not 2.5"),
        ({"beds.count": "0:4"}, {}, "from 1 to"),
        ({"main.k": "1,2", "reactions.main.rate.k": "1,2"}, {}, "varied twice"),
        ({"main.k": "1:2"}, {"sample": "sobel"}, "Did you mean 'sobol'"),
        ({"main.k": "1,2"}, {"columns": "beds.volum"}, "Did you mean 'beds.volume'"),
        ({"main.k": "1,2"}, {"job": 2}, "Did you mean 'jobs'"),
        ({"main.k": "1,2"}, {"jobs": 0}, "jobs must be"),
        ({}, {}, "nothing to vary"),
    ],
)
def test_bad_sweeps_are_refused_at_once(vary, options, cause):
    with pytest.raises(InputError, match=cause):
        load(ISOMERISATION).sweep(vary, **options)


def test_a_trade_off_runs_between_the_two_optima(tmp_path):
    table = load(first_order(tmp_path)).trade_off(maximize="tube.conversion.A", points=5)
    assert table["tube.conversion.A >="].iloc[[0, -1]].to_numpy() == pytest.approx(
        [0.8, 1 - np.exp(-5)], 3e-4
    )
    volumes = -FLOW / K * np.log1p(-table["tube.conversion.A >="])
    assert table["objective [m^3]"].to_numpy() == pytest.approx(volumes, rel=2e-5)


def test_objectives_that_agree_have_no_trade_off(tmp_path):
    with pytest.raises(InputError, match="no trade-off"):
        load(first_order(tmp_path)).trade_off(minimize="tube.residence_time")


def test_plots_show_lines_or_contours(tmp_path):
    plant = load(first_order(tmp_path))
    table = plant.sweep({"main.k": "0.5:1:10", "tube.conversion.A": "0.5:0.9:10"})
    axes, bar = sweep_plot(table).axes
    assert {axes.get_xlabel(), axes.get_ylabel()} == {"main.k [1/s]", "tube.conversion.A"}
    assert bar.get_ylabel() == "objective [m^3]"
    rows = table[table["main.k [1/s]"] == 0.5]
    (line,) = sweep_plot(rows, "tube.residence_time").axes[0].lines
    assert line.get_ydata() == pytest.approx(-np.log1p(-line.get_xdata()) / K, rel=2e-5)
