"""Reading the tables of a fit, good and bad."""

import numpy as np
import pytest

from adiabat.chemistry.reaction import Reaction
from adiabat.errors import InputError
from adiabat.studies.fit.headers import Vocabulary
from kinetics.lab import cyclohexane, first_order, fit_curve, fit_gas, fit_liquid, shipped_data

X = np.array([1.0, 2, 3, 4])
GOOD = "C_A [mol/L],rate [mol/L/s]\n1,2.1\n2,3.9\n3,6.1\n"


@pytest.mark.parametrize(
    ("name", "unit", "meaning"),
    [
        ("Temperature", "K", "T"), ("tau", "s", "t"), ("C_A0", "M", "C0_A"), ("C0_A", "M", "C0_A"),
        ("CA", "M", "C_A"), ("[A]", "M", "C_A"), ("A", "bar", "p_A"), ("P", "bar", "P"),
        ("P", "M", "C_P"), ("p_N2", "bar", "p_N2"), ("F_A,0", "mol/s", "F0_A"),
        ("C_C10", "M", "C_C10"), ("-r_A", "M/s", "consumption_A"), ("r_main", "M/s", "rate_main"),
        ("W/F_A0", "kg*s/mol", "W/F_A"), ("sigma_C_A", "M", "sd_C_A"), ("operator", None, "None"),
    ],
)  # fmt: skip
def test_header_spellings(name, unit, meaning):
    assert str(Vocabulary({"A", "P", "C1", "C10"}, {"main"}).read(name, unit)) == meaning


@pytest.mark.parametrize(
    "columns",
    [
        {"conc": "C_A [mmol/L]", "speed": "rate"},
        {"C_A": "conc [mmol/L]", "rate": "speed"},
        {"C_A [mmol/L]": "conc", "rate": "speed [M/s]"},
        {"C_A": {"column": "conc", "unit": "mmol/L"}, "speed": {"name": "rate"}},
    ],
)
def test_columns_map_in_either_direction(columns):
    result = fit_liquid(first_order(), {"conc": 1000 * X, "speed [M/s]": 2 * X}, columns=columns)
    assert result["main.k"] == pytest.approx(2)


def test_headers_in_the_wrong_case_are_read_where_they_have_one_meaning():
    data = {"t [k]": 300 + 0 * X, "C_A [MOL/L]": X, "RATE [MOL/L/S]": 2 * X}
    assert fit_liquid(first_order(), data)["main.k"] == pytest.approx(2)


def test_a_row_is_left_out_only_for_a_condition_that_the_law_reads():
    data = {"C_A [M]": [1, None, 3, 4], "C_R [M]": [0, 0, None, 1], "rate [M/s]": 2 * X, "by": X}
    result = fit_liquid(first_order(), data)
    assert result["fit.points"] == 3
    assert result.warnings == [
        "data: Row 2 is left out, having no 'C_A'.",
        "data: These columns were not used: by.",
    ]


def test_labelled_runs_state_their_conditions_once():
    data = {
        "run": ["a", None, "b", None],
        "C0_A [M]": [1, None, 2, None],
        "t [s]": X,
        "C_A [M]": [1, 1, 2, 2] * np.exp(-0.2 * X),
    }
    assert fit_liquid(first_order(), data, reactor="batch")["main.k"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (GOOD.replace("3.9", "high"), {}, "'high' in row 3, column 'rate'"),
        (GOOD.replace(" [mol/L],", ","), {}, "column 'C_A' has no unit"),
        (GOOD.replace("[mol/L],", "[kg],"), {}, r"column 'C_A \[kg\]'.* is a mass"),
        (GOOD.replace("2,3.9", "-2,3.9"), {}, "in row 3, 'C_A' must be zero or more"),
        (GOOD.replace("C_A", "C_B"), {}, "no column C_A"),
        (GOOD.replace("rate", "speed"), {}, "(?s)no rate column.*speed"),
        (GOOD.replace("3.9", "0"), {"errors": "relative"}, "in row 3, 'rate' is zero"),
        (GOOD[:33], {}, "too few points"),
        (GOOD, {"errors": "relativ"}, "Did you mean 'relative'"),
        (GOOD, {"errors": "given"}, "no error is given for 'rate'"),
        (GOOD, {"columns": {"Temp": "T [K]"}}, "no column 'Temp'"),
        (GOOD, {"reactor": "batch"}, "need a column t"),
        (GOOD, {"ranges": {"T": ["300 K", "400 K"]}}, "no condition 'T'"),
        ("t [s],C_A [M]\n1,1\n2,0.5\n", {"reactor": "batch"}, "start of the batch is not known"),
        ("t [s],C_A [M],C_Z [M]\n0,1,0\n2,0.5,1\n", {"reactor": "batch"}, "'Z', which is unknown"),
        ("t [s],X\n1,20\n2,50\n", {"reactor": "batch", "initial": {"A": "1 M"}}, "For per cent"),
        ("t [s],C_A [M]\n1,1\n2,0.5\n", {"reactor": "batch", "initial": {"a": "2 M"}}, "no A at"),
        ("V [L],X\n1,0.2\n2,0.5\n", {"reactor": "pfr", "initial": {"A": "1 M"}}, "feed's flow"),
    ],
)
def test_bad_data_are_named(tmp_path, text, options, message):
    (tmp_path / "lab.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        fit_liquid(first_order(), tmp_path / "lab.csv", **options)


def test_a_rate_in_the_wrong_kind_of_unit():
    data = shipped_data().rename(columns={"rate [mol/kg/s]": "rate [mol/L/s]"})
    with pytest.raises(
        InputError, match="in mol/L/s, but the rate of 'main' is a rate per catalyst"
    ):
        fit_gas(cyclohexane(), data)


def test_the_temperature_is_required_where_it_matters():
    with pytest.raises(InputError, match="depends on the temperature"):
        fit_gas(cyclohexane(), shipped_data().drop(columns="T [K]"))


def test_a_law_with_no_value_names_the_row():
    with pytest.raises(InputError, match="in row 1, the rate law has no finite value"):
        fit_curve("k * sqrt(C_A - 1.5)", "k", X, X)
    with pytest.raises(InputError, match="in row 2, the rate law has no finite value"):
        fit_curve("k / C_A", "k", [1, 0, 2], [1, 2, 3])


def test_a_constant_that_the_formula_omits_is_named():
    assert "main.q is marked 'fit'" in fit_curve("k * C_A", "k q", X, 2 * X).warnings[0]


def test_there_must_be_something_to_fit():
    with pytest.raises(InputError, match="nothing to fit"):
        fit_liquid(Reaction("A -> R", rate={"k": "1 1/s"}), {"C_A [M]": X, "rate [M/s]": X})
