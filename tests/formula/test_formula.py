import math
import pickle

import casadi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.core import ConcreteModel, Var, value

from adiabat import units as u
from adiabat.errors import InputError
from adiabat.formula import parse, parse_relation

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=300)
DIMENSIONS = {"V": u.VOLUME, "T": u.TEMPERATURE, "x": u.DIMENSIONLESS}.__getitem__


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + x * 2 - 4 / x / 2", 1 + 3 * 2 - 4 / 3 / 2),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("x**-1 * -6", -2),
        ("2 × x² − 1", 17),
        ("min(x, 5, 2) + max(-x, 1) + abs(-x)", 6),
        ("ln(exp(x)) + log10(1e3) + sqrt(x * 3)", 9),
        ("+".join(["x"] * 2000), 6000),
    ],
    ids=lambda case: str(case)[:30],
)
def test_arithmetic(text, expected):
    assert parse(text).evaluate(lambda name: 3.0) == pytest.approx(expected)


def test_one_formula_serves_every_kind_of_number():
    formula = pickle.loads(pickle.dumps(parse("x + exp(-x) * max(x, 1) / abs(1 - x^3) - sqrt(x)")))
    expected = pytest.approx(2 + math.exp(-2) * 2 / 7 - math.sqrt(2))
    array, symbol, model = np.array([2.0]), casadi.SX.sym("x"), ConcreteModel()
    model.x = Var(initialize=2.0)
    assert formula.evaluate(lambda name: array)[0] == expected
    assert array[0] == 2
    assert value(formula.evaluate(lambda name: model.x)) == expected
    assert (
        float(casadi.Function("f", [symbol], [formula.evaluate(lambda n: symbol)])(2)) == expected
    )


@pytest.mark.parametrize(
    ("text", "known", "names"),
    [
        ("beds.2.inlet.temperature*2", (), {"beds.2.inlet.temperature"}),
        ("p_n-butane-p_n", {"p_n-butane", "p_n"}, {"p_n-butane", "p_n"}),
        ("a.flow.1-butene/2", ["a.flow.1-butene"], {"a.flow.1-butene"}),
        ("C_H+ * Ca(OH)2^2", {"C_H+", "Ca(OH)2"}, {"C_H+", "Ca(OH)2"}),
        ("C_H+C_OH", {"C_H+", "C_H"}, {"C_H", "C_OH"}),
        ("2*1-butene", {"1-butene", "2"}, {"1-butene"}),
        ("min(min, 1)", {"min"}, {"min"}),
    ],
)
def test_names(text, known, names):
    assert parse(text, known=known).names == names


@pytest.mark.parametrize(
    ("text", "expected", "names"),
    [
        ("8 USD/kg * beds.catalyst_mass", 16, {"beds.catalyst_mass"}),
        ("8 USD/kg*t.mass", 16, {"t.mass"}),
        ("8 USD / kg * L", 16, {"L"}),
        ("100 kg/s/feed.flow", 50, {"feed.flow"}),
        ("100 kg / L", 50, {"L"}),
        ("4 mol/L", 4000, set()),
        ("6 m^2 / price", 3, {"price"}),
        ("6 m2/price", 3, {"price"}),
        ("6 s*min(L, 1)", 6, {"L"}),
        ("3 kcal/(L·K) * L", 6 * 4.184e6, {"L"}),
        ("4 kg/(L + 2)", 1, {"L"}),
        ("5 J/mol K * L", 10, {"L"}),
        ("2 Pa.s", 2, set()),
        ("0.5/s + 60 1/min", 1.5, set()),
        ("1/L", 0.5, {"L"}),
        ("1.2×10^5 Pa", 1.2e5, set()),
        ("97 % * L", 1.94, {"L"}),
        ("-10 °C", 263.15, set()),
        ("600 degC - L", 871.15, {"L"}),
        ("3600 Nm³/h", 44.615, set()),
        ("2 g cat", 0.002, set()),
    ],
)
def test_where_a_unit_ends(text, expected, names):
    formula = parse(text, quantities=True, known={"L", "price"})
    assert formula.names == names
    assert formula.evaluate(lambda name: 2.0) == pytest.approx(expected, rel=1e-5)


def test_single_names_and_constants():
    assert (parse(" a.b ").name, parse("a.b").constant, parse("a * b").name) == ("a.b", None, None)
    assert parse("2 L", quantities=True).constant == u.parse_quantity("2 L")
    assert parse(3).constant.value == 3
    assert parse("x * (2 + 3)").size == 3


@pytest.mark.parametrize(
    ("text", "dimension"),
    [
        ("max(V - 2 L, 0) / 1 h", u.VOLUMETRIC_FLOW),
        ("V^(1/3)", u.LENGTH),
        ("sqrt(V^2) * x^x * exp(300 K / T) + 0", u.VOLUME),
    ],
)
def test_dimension(text, dimension):
    assert parse(text, quantities=True).dimension(DIMENSIONS) == dimension


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("V + T", "'V' is a volume and 'T' is a temperature"),
        ("V + 1", "needs its unit"),
        ("exp(T)", "must be a plain number"),
        ("V^x", "fixed number"),
        ("V^1e300", "power above"),
        ("9^9^9^9", "too large"),
        ("ln(-1)", "undefined"),
        ("x / (1 - 1)", "divides by zero"),
        ("log(x)", "ln or log10"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("min(x)", "two or more"),
        ("exp(x, 1)", "one argument"),
        ("2 (x + 1)", "operator is missing"),
        ("x * 1,5", "decimal point"),
        ("(x + 1", "not closed"),
        ("x +", "missing at the end"),
        ("x[1]", "unexpected"),
        ("", "empty"),
        ("(" * 60 + "x" + ")" * 60, "nested at most"),
        ("-" * 3000 + "x", "nested at most"),
        ("x+" * 3000 + "x", "at most 5000"),
        ("T + 10 degC", "Write 10 K for a difference, or else 283.15 K"),
        ("2 * 1 barg", "ambiguous"),
        ("8 USD/kg*m", "ambiguous: a unit, or a name"),
    ],
    ids=lambda case: case[:30],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, quantities=True, known={"m"}).dimension(DIMENSIONS)


def test_relations():
    low, high = parse_relation("400 degC ≤ T < 600 degC")
    assert (low.left.constant.value, low.sense, low.right.name) == (673.15, "<=", "T")
    assert (high.text, high.dimension(DIMENSIONS)) == ("T <= 600 degC", u.TEMPERATURE)
    assert parse_relation("x = 97 %")[0].sense == "=="
    assert parse_relation("0 >= V")[0].dimension(DIMENSIONS) == u.VOLUME


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x + 1", "compares nothing"),
        ("0 <= x >= 1", "one way"),
        ("x != 1", "unexpected"),
        ("T - T <= 10 degC", "10 K for a difference"),
        ("T <= 600", "needs its unit"),
    ],
)
def test_refused_relations(text, message):
    with pytest.raises(InputError, match=message):
        parse_relation(text)[0].dimension(DIMENSIONS)


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "2.0", "0.25", "7.0"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds(str.format, st.sampled_from(["({})", "-{}", "({})**2", "{} / x"]), inner)
    ),
    max_leaves=8,
)


@SEEDED
@given(ARITHMETIC)
def test_precedence_is_pythons(text):
    assert parse(text).evaluate(lambda name: 1.5) == pytest.approx(eval(text, {"x": 1.5}))


PIECES = [*"0129 .,-+/*^()<=x%°", "1e308", " m", "kg", " degC", "exp(", "min(", "10^", "a.b"]


@SEEDED
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_value_or_our_error(text):
    for read in (
        lambda: parse(text),
        lambda: parse(f"2{text}", quantities=True, known={"m", "x-"}),
        lambda: parse_relation(text)[0].right,
    ):
        try:
            formula = read()
            assert isinstance(formula.evaluate(lambda name: 2.0), float)
            assert isinstance(formula.dimension(lambda name: u.LENGTH), u.Dimension)
        except InputError as error:
            assert error.cause
