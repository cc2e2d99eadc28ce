import numpy as np
import pytest
from scipy import stats

from adiabat.chemistry.reaction import Reaction
from kinetics.lab import (
    BAR,
    R,
    cyclohexane,
    cyclohexane_rate,
    first_order,
    fit_curve,
    fit_gas,
    fit_liquid,
    noisy,
    shipped_data,
)

X = np.arange(1.0, 9.0)


def test_a_straight_line_has_the_textbook_errors():
    y = noisy(3 + 2 * X, 0.02)
    line, result = stats.linregress(X, y), fit_curve("a + b * C_A", "a b", X, y)
    assert result["main.a.stderr"] == pytest.approx(line.intercept_stderr)
    assert result["main.b.high"] == pytest.approx(line.slope + stats.t.ppf(0.975, 6) * line.stderr)
    assert result.correlations.iloc[0, 1] == pytest.approx(-X.mean() / np.sqrt(np.mean(X**2)))
    assert result["fit.aicc"] == pytest.approx(8 * np.log(result["fit.rss"] / 8) + 6 + 24 / 4)


def test_a_profile_interval_follows_a_change_of_variable():
    y = noisy(3 + 2 * X, 0.15)
    line, result = stats.linregress(X, y), fit_curve("a + C_A / b", "a b", X, y)
    half = stats.t.ppf(0.975, 6) * line.stderr
    assert result.constants.loc["main.b", "interval"] == "profile"
    ends = [result["main.b.low"], result["main.b.high"]]
    assert ends == pytest.approx([1 / (line.slope + half), 1 / (line.slope - half)], rel=3e-3)


def test_an_open_interval_is_said_to_be_open():
    result = fit_curve("a + C_A / b", "a b", X, 5 + 0.01 * X + 0.1 * (-1) ** X)
    assert result.constants.loc["main.b", "high"] == np.inf
    assert "main.b.high" not in result
    assert "only loosely determine main.b" in result.warnings[0]


def test_given_errors_are_taken_as_known_until_the_residuals_refute_them():
    y = 2 * X + 0.1 * (-1) ** X
    data = {"C_A [M]": X, "rate [M/s]": y, "sd_rate [mM/s]": [200] * 8}
    assert fit_liquid(first_order(), data)["main.k.stderr"] == pytest.approx(0.2 / np.sqrt(X @ X))

    hopeful = fit_curve("k * C_A", "k", X, y, errors={"rate": "1 mM/s"})
    assert hopeful["main.k.stderr"] == pytest.approx(
        fit_curve("k * C_A", "k", X, y)["main.k.stderr"]
    )
    assert "times the given errors" in hopeful.warnings[0]


def test_lack_of_fit_from_replicates():
    x = np.repeat([1.0, 2, 3, 4], 2)
    y = np.sqrt(x) + 0.01 * (-1) ** np.arange(8)
    result = fit_curve("k * C_A", "k", x, y)
    pure = 8 * 0.01**2
    ratio = (y @ y - (x @ y) ** 2 / (x @ x) - pure) / 3 / (pure / 4)
    assert result["fit.lack_of_fit.F"] == pytest.approx(ratio)
    assert result["fit.lack_of_fit.p"] == pytest.approx(stats.f.sf(ratio, 3, 4))
    assert "lack of fit" in result.warnings[0]
    assert fit_curve("k * sqrt(C_A)", "k", x, y).warnings == []


def test_kb_needs_b_in_some_feed():
    data = shipped_data().query("`p_B [bar]` == 0")
    result = fit_gas(cyclohexane(controlling="surface"), data, errors="relative")
    assert result.undetermined == ["main.KB", "main.dHB"]
    assert "main.KB.stderr" not in result
    assert "main.KB" not in result.covariance
    assert "main.KB is not determined" in result.warnings[0]
    proposed = result.next_experiments(1, ranges={"p_B": ["0 bar", "1 bar"]})
    assert proposed["p_B [bar]"][0] > 0


def test_constants_that_only_multiply_each_other():
    y = noisy(3 + 2 * X, 0.02)
    line, result = stats.linregress(X, y), fit_curve("a + b * c * C_A", "a b c", X, y)
    assert result.undetermined == ["main.b", "main.c"]
    assert result["main.a.stderr"] == pytest.approx(line.intercept_stderr)
    gradient = np.array([0, result["main.c"], result["main.b"]])
    assert gradient @ result.joint_covariance.to_numpy() @ gradient == pytest.approx(line.stderr**2)


def test_one_temperature_tells_no_activation_energy():
    data = {"C_A [M]": X, "rate [M/s]": noisy(0.3 * X, 0.01)}
    reaction = first_order(activation_energy="fit", at="350 K")
    assert fit_liquid(reaction, data, temperature="350 K").undetermined == [
        "main.activation_energy"
    ]


def test_an_endothermic_adsorption_is_flagged():
    temperature, p = np.repeat([500.0, 550], 8), np.tile(X, 2)
    held = 0.5 * np.exp(-4e4 / R * (1 / temperature - 1 / 525)) * p
    steps = {"on": "A + * <=> A*", "off": "A* -> B + *"}
    reaction = Reaction("A -> B", rate={"mechanism": steps, "controlling": "off", "units": BAR})
    data = {"T [K]": temperature, "p_A [bar]": p, "rate [mol/kg/s]": noisy(p / (1 + held), 0.005)}
    assert fit_gas(reaction, data).warnings == [
        "Unphysical: main.dHA makes adsorption endothermic."
    ]


def test_close_rivals_are_named_and_the_proposed_run_separates_them():
    c = np.linspace(0.002, 0.01, 10)
    data = {"p_C [bar]": c, "rate [mol/kg/s]": noisy(cyclohexane_rate(600, c, 0, 0), 0.02)}
    options = {
        "temperature": "600 K",
        "errors": "relative",
        "initial": {"B": "0 bar", "H2": "1 bar"},
    }
    result = fit_gas(cyclohexane(), data, **options)
    assert any("cannot tell" in warning for warning in result.warnings)

    c = np.r_[c, result.next_experiments(2, ranges={"p_C": ["0.002 bar", "3 bar"]})["p_C [bar]"]]
    data = {"p_C [bar]": c, "rate [mol/kg/s]": noisy(cyclohexane_rate(600, c, 0, 0), 0.02)}
    assert fit_gas(cyclohexane(), data, **options).rivals.loc["adsorption", "weight"] < 1e-3


def test_a_line_is_sharpened_at_its_ends():
    result = fit_curve("a + b * C_A", "a b", X, noisy(3 + 2 * X, 0.02))
    proposed = result.next_experiments(2, ranges={"C_A": ["0 M", "10 M"]})
    assert sorted(proposed["C_A [mol/L]"]) == [0, 10]


def covered(reaction, data, rates, truth, noise):
    hits = []
    for seed in range(200):
        sample = data | {"rate [mol/kg/s]": noisy(rates, noise, seed)}
        found = fit_gas(reaction, sample, errors="relative").constants
        hits.append((found["low"] < truth) & (truth < found["high"]))
    return np.mean(hits, axis=0)


def test_intervals_cover_the_truth():
    p = np.geomspace(0.05, 2, 8)
    steps = {"on": "A + * <=> A*", "off": "A* -> B + *"}
    reaction = Reaction("A -> B", rate={"mechanism": steps, "controlling": "off"})
    shares = covered(reaction, {"p_A [bar]": p}, 1e-8 * p / (1 + 2 * p), [1e-8, 2], 0.05)
    assert ((shares >= 0.90) & (shares <= 0.99)).all(), shares


@pytest.mark.slow
def test_intervals_cover_the_truth_at_several_temperatures():
    data = shipped_data().iloc[:, :4]
    rates, truth = cyclohexane_rate(*data.to_numpy().T), [0.05, 2, 4, 6e4, -3e4, -5e4]
    shares = covered(cyclohexane(controlling="surface"), dict(data), rates, truth, 0.02)
    assert ((shares >= 0.90) & (shares <= 0.99)).all(), shares
