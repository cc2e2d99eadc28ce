"""Fits to differential-reactor rates."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from adiabat.chemistry.reaction import Reaction
from adiabat.errors import TimeLimitError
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

# The forms of NIST's harder regression problems, on synthetic data.
HARD = {
    "b1 * exp(b2 / (C_A + b3))": (
        lambda x, a, b, c: a * np.exp(b / (x + c)), (6e-3, 6e3, 350), (50, 125)),
    "b1 / b2 * exp(-0.5 * ((C_A - b3) / b2)^2)": (
        lambda x, a, b, c: a / b * np.exp(-0.5 * ((x - c) / b) ** 2), (1.5, 4, 450), (430, 470)),
    "b1 / (1 + exp(b2 - b3 * C_A))^(1 / b4)": (
        lambda x, a, b, c, d: a / (1 + np.exp(b - c * x)) ** (1 / d), (700, 5, 0.8, 1.3), (1, 15)),
    "b1 * (b2 + C_A)^(-1 / b3)": (
        lambda x, a, b, c: a * (b + x) ** (-1 / c), (-2500, 47, 0.93), (7, 120)),
    "b1 * C_A / (1 + b2 * C_A)": (lambda x, a, b: a * x / (1 + b * x), (1e-13, 3e-6), (1e4, 1e6)),
}  # fmt: skip


@pytest.mark.parametrize("text", HARD)
def test_hard_forms_need_no_start(text):
    curve, truth, span = HARD[text]
    x = np.linspace(*span, 25)
    y = noisy(curve(x, *truth), 1e-4)
    scale = np.abs(y).max()
    shares, covariance = curve_fit(
        lambda x, *shares: curve(x, *np.multiply(shares, truth)) / scale,
        x, y / scale, np.ones(len(truth)), xtol=1e-14, ftol=1e-14,
    )  # fmt: skip
    names = [f"b{i + 1}" for i in range(len(truth))]

    found = fit_curve(text, " ".join(names), x, y).constants

    assert found["value"].to_numpy() == pytest.approx(shares * truth, rel=1e-6, abs=0)
    errors = np.sqrt(covariance.diagonal()) * np.abs(truth)
    assert found["stderr"].to_numpy() == pytest.approx(errors, rel=1e-3, abs=0)


def test_a_constant_turns_negative_only_where_the_data_insist():
    x = np.arange(1.0, 9.0)
    wobble = 0.05 * (-1) ** x
    clear = fit_curve("a + b * C_A", "a b", x, 2 * x - 3 + wobble)
    assert clear["main.a"] == pytest.approx(np.polyfit(x, 2 * x - 3 + wobble, 1)[1])
    assert "need a negative main.a" in clear.warnings[0]

    slight = fit_curve("a + b * C_A", "a b", x, 2 * x + wobble)
    assert (slight["main.a"], slight.undetermined) == (0, ["main.a"])
    assert "main.a.stderr" not in slight

    bounded = fit_curve("a + b * C_A", "b", x, 2 * x - 3, {"a": {"fit": 2, "min": 1}})
    assert bounded["main.a"] == 1
    assert bounded["main.b"] == pytest.approx(x @ (2 * x - 4) / (x @ x))


@pytest.mark.parametrize("at", [None, "520 K"])
def test_power_law_takes_its_basis_from_the_data(at):
    random = np.random.default_rng(0)
    a, b, temperature = *random.uniform(0.1, 4, (2, 12)), random.uniform(500, 560, 12)
    rates = 500 * np.exp(-9e4 / R / temperature) * a**0.7 * b**-0.4
    reaction = first_order(
        "A -> B", activation_energy="fit", at=at, orders={"A": "fit", "B": "fit"}
    )
    data = {"T [K]": temperature, "p_A [bar]": a, "p_B [bar]": b, "rate [mol/g/s]": rates}

    result = fit_gas(reaction, data)

    k = 500e3 / 1e5**0.3 * (np.exp(-9e4 / R / 520) if at else 1)
    assert result.constants["value"].tolist() == pytest.approx([k, 9e4, 0.7, -0.4], rel=1e-7)
    assert result.values["main.k"][1] == "mol/kg/s/Pa^0.3"


def test_the_data_choose_the_controlling_step():
    result = fit_gas(cyclohexane(), shipped_data(), errors="relative")
    assert result["main.controlling"] == "surface"
    assert result.rivals["weight"].iloc[0] > 0.999
    for path, truth in {"k": 0.05, "KC": 2, "KB": 4}.items():
        assert result[f"main.{path}.low"] < truth < result[f"main.{path}.high"]
    assert result.warnings == []


def test_the_data_choose_among_the_usual_mechanisms():
    a, h = np.random.default_rng(0).uniform(0.1, 4, (2, 25))
    rates = noisy(a * h / (1 + 1.5 * a + np.sqrt(0.8 * h)) ** 3, 0.01)
    reaction = Reaction("A + H2 -> B", rate={"adsorbing": ["A", "H2"], "controlling": "surface"})
    result = fit_gas(reaction, {"p_A [atm]": a, "p_H2 [atm]": h, "rate [mol/g/h]": rates})
    assert result["main.mechanism"] == "3 sites, H2 dissociated"
    assert result.values["main.k"][1] == "mol/g/h/atm^2"


def test_the_overall_k_may_be_unknown():
    c, b, h = np.random.default_rng(0).uniform(0.1, 4, (3, 12))
    data = {"p_C [bar]": c, "p_B [bar]": b, "p_H2 [bar]": h}
    data["rate [mol/kg/s]"] = cyclohexane_rate(600, c, b, h)
    reaction = Reaction("C <=> B + 3 H2", K="fit", rate=cyclohexane(controlling="surface").rate)
    assert pytest.approx(200) == fit_gas(reaction, data).reactions["main"].K


def test_species_rates_of_several_reactions_with_a_shared_parameter():
    a, r = np.random.default_rng(0).uniform(0.1, 2, (2, 6))
    reactions = {
        "one": Reaction("A -> R", rate={"k": "shared"}),
        "two": Reaction("A -> 2 S", rate={"k": "shared"}),
        "three": first_order("R -> S"),
    }
    data = {"C_A [M]": a, "C_R [M]": r, "-r_A [M/s]": 0.6 * a, "rate_S [M/s]": 0.6 * a + 0.1 * r}
    result = fit_liquid(reactions, data, parameters={"shared": "fit"})
    assert [result["shared"], result["two.k"], result["three.k"]] == pytest.approx([0.3, 0.3, 0.1])
    assert list(result.covariance) == ["shared", "three.k"]


def test_settings_fix_a_constant_and_name_the_step():
    settings = {"main.controlling": "adsorption", "main.KB": 3}
    result = fit_gas(cyclohexane(), shipped_data(), settings=settings)
    assert list(result.rivals.index) == ["adsorption"]
    assert result.reactions["main"].rate.where["KB"] == 3
    assert result.settings == {"main.KB": 3}


def test_a_large_conversion_is_not_differential():
    p = np.array([1.0, 2, 3, 4])
    data = {"p_A [bar]": p, "rate [mol/kg/s]": noisy(0.01 * p, 0.001), "W/F [kg*s/mol]": [3] * 4}
    result = fit_gas(first_order(units=BAR), data)
    assert "Row 4 is not differential: up to 12 %" in result.warnings[0]


def test_the_time_limit_holds():
    with pytest.raises(TimeLimitError):
        fit_gas(cyclohexane(), shipped_data(), time_limit=1e-9)
