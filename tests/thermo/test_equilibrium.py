import math

import cantera as ct
import numpy as np
import pytest

from adiabat import (
    Equilibrium,
    Feed,
    Flowsheet,
    Gas,
    InputError,
    Liquid,
    Mixer,
    Reaction,
    Separator,
)

R = 8.31446261815324
SOLID = {"phase": "solid"}


def plant(reactions, flows, species=None, inlet=600.0, pascals=1e5, fluid=None, **keys):
    sheet = Flowsheet(fluid or Gas(), reactions, species=species or {})
    flows = {n: f if isinstance(f, dict) else f"{f!r} mol/s" for n, f in flows.items()}
    sheet.add("feed", Feed(flow=flows, temperature=f"{inlet} K", pressure=f"{pascals} Pa"))
    sheet.add("limit", Equilibrium(**keys), source="feed")
    return sheet


def at_600(equation, k, **keys):
    return Reaction(equation, K=k, reference_temperature="600 K", **keys)


def nasa(name):
    """Our form of a species' NASA data above 1000 K, and a Cantera species with the same."""
    source = "graphite.yaml" if name == "C(gr)" else "gri30.yaml"
    original = next(s for s in ct.Species.list_from_file(source) if s.name == name)
    high = original.thermo.coeffs[1:8]
    species = ct.Species(name, original.composition)
    species.thermo = thermo = ct.NasaPoly2(200, 6000, ct.one_atm, [1000, *high, *high])
    enthalpy, entropy = thermo.h(298.15) / 1e3, thermo.s(298.15) / 1e3
    ours = {
        "cp": {"polynomial": (R * high[:5]).tolist(), "unit": "J/mol/K"},
        "formation_enthalpy": f"{enthalpy!r} J/mol",
        "formation_gibbs_energy": f"{enthalpy - 298.15 * entropy!r} J/mol",
    }
    return ours, species


REFORMING = ["CH4 + H2O <=> CO + 3 H2", "CO + H2O <=> CO2 + H2"]
FLAME = ["2 H2 + O2 <=> 2 H2O", "H2 <=> 2 H", "O2 <=> 2 O", "H2O <=> H + OH", "N2 + O2 <=> 2 NO"]
SYSTEMS = {
    "ammonia": (["N2 + 3 H2 <=> 2 NH3"], {"N2": 1, "H2": 3, "AR": 0.4}, 700, 2e7),
    "shift": (REFORMING[1:], {"CO": 1, "H2O": 2, "N2": 1}, 650, 3e6),
    "reforming": (REFORMING, {"CH4": 1, "H2O": 3}, 1300, 2e6),
    "methanol": (
        ["CO + 2 H2 <=> CH3OH", "CO + H2O <=> CO2 + H2"],
        {"CO": 1, "CO2": 0.3, "H2": 4},
        520,
        8e6,
    ),
    "flame": (FLAME, {"H2": 2, "O2": 1.1, "N2": 3.76}, 900, 1e5),
    "cracking": (["C2H6 <=> C2H4 + H2", "C2H4 <=> C2H2 + H2"], {"C2H6": 1, "H2O": 1}, 1200, 2e5),
}


@pytest.mark.parametrize("adiabatic", [False, True])
@pytest.mark.parametrize("system", SYSTEMS)
def test_equilibria_agree_with_cantera(system, adiabatic):
    equations, flows, temperature, pressure = SYSTEMS[system]
    words = (word for equation in equations for word in equation.split())
    data = {name: nasa(name) for name in {*flows, *(word for word in words if word[0].isalpha())}}
    result = plant(
        [Reaction(equation) for equation in equations],
        flows,
        {name: ours for name, (ours, _) in data.items()},
        temperature,
        pressure,
        Gas(standard_pressure="1 atm"),
        **({} if adiabatic else {"temperature": f"{temperature} K"}),
    ).simulate()

    gas = ct.Solution(thermo="ideal-gas", species=[theirs for _, theirs in data.values()])
    gas.TPX = temperature, pressure, flows
    mass = sum(flows.values()) * gas.mean_molecular_weight
    gas.equilibrate("HP" if adiabatic else "TP", rtol=1e-12)
    assert result["limit.outlet.temperature"] == pytest.approx(gas.T, rel=1e-6)
    for name, flow in zip(gas.species_names, gas.Y * mass / gas.molecular_weights, strict=True):
        assert result[f"limit.outlet.flow.{name}"] == pytest.approx(flow, rel=1e-6, abs=0)


@pytest.mark.parametrize("steam", [0.5, 3.0])
def test_carbon_deposits_as_in_cantera(steam):
    data = {name: nasa(name) for name in ("CH4", "H2O", "CO", "CO2", "H2", "C(gr)")}
    species = {name: ours for name, (ours, _) in data.items()}
    species["C(gr)"] |= SOLID
    reactions = [Reaction(equation) for equation in (*REFORMING, "CH4 <=> C(gr) + 2 H2")]
    fed, fluid = {"CH4": 1, "H2O": steam}, Gas(standard_pressure="1 atm")
    result = plant(reactions, fed, species, 950, ct.one_atm, fluid, temperature="950 K").simulate()

    *gases, carbon = (theirs for _, theirs in data.values())
    carbon.update_user_data({"equation-of-state": {"model": "constant-volume", "density": 2160.0}})
    gas = ct.Solution(thermo="ideal-gas", species=gases)
    gas.TPX = 950, ct.one_atm, fed
    solid = ct.Solution(thermo="fixed-stoichiometry", species=[carbon])
    both = ct.Mixture([(gas, 1 + steam), (solid, 0.0)])
    both.T, both.P = 950, ct.one_atm
    both.equilibrate("TP", solver="gibbs", rtol=1e-12)
    ours = [result[f"limit.outlet.flow.{name}"] for name in both.species_names]
    assert ours == pytest.approx(both.species_moles, rel=1e-6)
    assert (ours[-1] > 0) == (steam < 1)


@pytest.mark.parametrize("scale", [2.0**-30, 1.0, 2.0**20])
@pytest.mark.parametrize("k", [1e-30, 1e-9, 1e9, 1e30])
def test_traces_are_accurate_for_any_k_and_scale(k, scale):
    result = plant([at_600("A <=> B", k)], {"A": scale}, temperature="600 K").simulate()
    assert result["limit.outlet.flow.A"] == pytest.approx(scale / (1 + k), rel=1e-10, abs=0)
    assert result["limit.outlet.flow.B"] == pytest.approx(scale * k / (1 + k), rel=1e-10, abs=0)


def test_a_stoichiometric_feed_leaves_traces_in_their_proportion():
    sheet = plant([at_600("A + B <=> C + D", 1e30)], {"A": 1, "B": 1}, temperature="600 K")
    result = sheet.simulate()
    for name in "AB":
        assert result[f"limit.outlet.flow.{name}"] == pytest.approx(1e-15, rel=1e-10, abs=0)


def test_a_species_that_cannot_form_stays_absent():
    reactions = [at_600("A <=> B", 3), at_600("B + C <=> D", 1e20)]
    result = plant(reactions, {"A": 1}, temperature="600 K").simulate()
    assert [result[f"limit.outlet.flow.{s}"] for s in "ABCD"] == pytest.approx(
        [0.25, 0.75, 0, 0], rel=1e-12, abs=0
    )


LIME = {name: {"cp": f"{cp} J/mol/K"} for name, cp in {"L": 90, "Q": 50, "G": 40, "I": 30}.items()}
LIME |= {name: LIME[name] | SOLID for name in "LQ"}


def calcination(k):
    return [at_600("L <=> Q + G", k, enthalpy="100 kJ/mol")]


@pytest.mark.parametrize(
    ("k", "flows", "released"),
    [
        (0.2, {"L": 1, "I": 1}, 0.25),
        (0.8, {"L": 1, "I": 1}, 1.0),
        (0.2, {"L": 1}, 0.0),
        (1.2, {"L": 1}, 1.0),
        (0.2, {"L": 1, "G": 1, "I": 1}, 0.0),
        (0.2, {"Q": 0.5, "G": 1, "I": 1}, -0.5),
    ],
)
def test_a_solid_may_run_out_or_never_form(k, flows, released):
    result = plant(calcination(k), flows, LIME, temperature="600 K").simulate()
    assert result["limit.outlet.flow.G"] - flows.get("G", 0) == pytest.approx(released, abs=1e-12)
    assert result["limit.outlet.flow.L"] == pytest.approx(flows.get("L", 0) - released, abs=1e-12)


def test_a_hot_solid_decomposes_until_it_has_cooled_to_its_decomposition_temperature():
    result = plant(calcination(1.0), {"L": 1}, LIME, inlet=900.0).simulate()
    assert result["limit.outlet.temperature"] == pytest.approx(600)
    assert result["limit.conversion.L"] == pytest.approx(90 * 300 / 100e3)


def test_constants_on_every_basis():
    reaction = at_600("A <=> 2 B", 0.5, enthalpy="40 kJ/mol")
    species = {"A": {"cp": "60 J/mol/K"}, "B": {"cp": "30 J/mol/K"}}
    result = plant(
        [reaction], {"A": 1}, species, 500.0, temperature="600 K", pressure="4 bar"
    ).simulate()
    conversion = math.sqrt(0.125 / 4.125)
    expected = {
        "conversion.A": conversion,
        "duty": 6000 + 40e3 * conversion,
        "K.main": 0.5,
        "Kp.main": 0.5e5,
        "Ky.main": 0.125,
        "Kc.main": 0.5e5 / (R * 600),
        "enthalpy.main": 40e3,
        "gibbs_energy.main": -R * 600 * math.log(0.5),
    }
    assert {key: result[f"limit.{key}"] for key in expected} == pytest.approx(expected)


def test_a_solute_refers_to_one_mole_a_litre():
    sheet = Flowsheet(Liquid(), [Reaction("A -> 2 B", K=4)])
    sheet.add(
        "feed", Feed(volumetric_flow="1 L/s", concentration={"A": "2 mol/L"}, temperature="25 degC")
    )
    sheet.add("limit", Equilibrium(temperature="25 degC"), source="feed")
    result = sheet.simulate()
    assert result["limit.conversion.A"] == pytest.approx(0.5)
    assert result["limit.Kc.main"] == pytest.approx(4000)


def temperature_of(k, enthalpy):
    """Where a K of 1 at 600 K has become `k`."""
    return 1 / (1 / 600 - R * math.log(k) / enthalpy)


@pytest.mark.parametrize("scale", [1e-9, 1e5])
@pytest.mark.parametrize("left", [0.25, 1e-5, 1e-10])
def test_the_hottest_temperature_that_reaches_a_target(scale, left):
    reactions = [at_600("A <=> B", 1, enthalpy="-100 kJ/mol"), at_600("B + C <=> D", 1e20)]
    sheet = plant(reactions, {"A": scale}, temperature="free")
    result = sheet.maximize(
        "limit.outlet.temperature", subject_to=[f"limit.outlet.flow.A <= {left * scale} mol/s"]
    )
    assert result.objective == pytest.approx(temperature_of(1 / left - 1, -100e3), rel=1e-6)


@pytest.mark.parametrize("conversion", [0.3, 0.9999])
def test_the_coldest_temperature_that_decomposes_a_solid(conversion):
    sheet = plant(calcination(1.0), {"L": 1, "I": 1}, LIME, temperature="free")
    result = sheet.minimize("limit.temperature", subject_to=[f"limit.conversion.L >= {conversion}"])
    expected = temperature_of(conversion / (1 + conversion), 100e3)
    assert result.objective == pytest.approx(expected, rel=1e-6)


def test_a_limit_on_an_adiabatic_outlet_sets_the_dilution():
    species = {name: {"cp": "50 J/mol/K"} for name in "ABI"}
    flows = {"A": 1, "I": {"min": "0 mol/s", "max": "100 mol/s"}}
    reactions = [at_600("A <=> B", 1, enthalpy="-100 kJ/mol")]
    sheet = plant(reactions, flows, species, 500.0, max_temperature="600 K")
    assert sheet.minimize("feed.flow.I").objective == pytest.approx(9, rel=1e-6)


def test_inside_a_recycle_loop():
    sheet = Flowsheet(
        Gas(),
        [at_600("A <=> B", 1, enthalpy="-50 kJ/mol")],
        species={s: {"cp": "40 J/mol/K"} for s in "AB"},
    )
    sheet.add("feed", Feed(flow={"A": "1 mol/s"}, temperature="600 K", pressure="1 bar"))
    sheet.add("mixer", Mixer(), source=["feed", "still.removed"])
    sheet.add("limit", Equilibrium(temperature={"min": "400 K", "max": "900 K"}), source="mixer")
    sheet.add("still", Separator(remove={"A": 0.9}), source="limit")
    result = sheet.maximize("limit.temperature", subject_to=["still.outlet.flow.B >= 0.8 mol/s"])
    # The 0.2 mol/s of A that is lost is a tenth of what leaves the reactor.
    assert result.objective == pytest.approx(temperature_of(0.8 / 2, -50e3), rel=1e-6)


def triangle(k):
    reactions = {"ab": at_600("A <=> B", 2), "bc": at_600("B <=> C", 3), "ac": at_600("A <=> C", k)}
    return plant(reactions, {"A": 9}, temperature="600 K")


def test_dependent_reactions_that_agree():
    exact, rounded = triangle(6).simulate(), triangle(6.02).simulate()
    assert exact["limit.outlet.flow.C"] == rounded["limit.outlet.flow.C"] == pytest.approx(6)
    assert not exact.warnings
    assert "not its own 6.02" in rounded.warnings[0]


def test_dependent_reactions_that_conflict_are_named():
    with pytest.raises(InputError, match=r"'ac' follows from 'ab' and 'bc'.*K = 8, where 6"):
        triangle(8).simulate()


@pytest.mark.parametrize(
    ("reactions", "keys", "cause"),
    [
        ([Reaction("A -> B")], {"temperature": "600 K"}, "formation_gibbs_energy for B"),
        ([at_600("A <=> B", 2)], {}, "adiabatic.*cp. for A, B"),
        ([at_600("A <=> B", 2), at_600("A <=> 2 B", 2)], {"temperature": "600 K"}, "from nothing"),
    ],
)
def test_bad_input_names_its_cause(reactions, keys, cause):
    species = {"A": {"formation_gibbs_energy": "1 kJ/mol"}}
    with pytest.raises(InputError, match=cause):
        plant(reactions, {"A": 1}, species, **keys).simulate()


def test_random_systems_meet_the_conditions_of_a_gibbs_minimum():
    rng = np.random.default_rng(0)
    formed = ["A + B <=> C", "2 A <=> D", "C + B <=> E", "D + 2 B <=> 2 F", "E <=> G + B"]
    for _ in range(25):
        reactions = [at_600(equation, 10 ** rng.uniform(-30, 30)) for equation in formed]
        solids = [name for name in "ABCDEFG" if rng.random() < 0.3]
        flows = {name: float(rng.integers(0, 3)) for name in "ABCDEFG"} | {"I": 1.0}
        result = plant(
            reactions, flows, dict.fromkeys(solids, SOLID), temperature="600 K"
        ).simulate()
        out = {name: result[f"limit.outlet.flow.{name}"] for name in flows}
        for atoms in ([1, 0, 1, 2, 1, 1, 1], [0, 1, 1, 0, 2, 1, 1]):
            change = sum(n * (out[s] - flows[s]) for n, s in zip(atoms, "ABCDEFG", strict=True))
            assert change == pytest.approx(0, abs=1e-11)
        gas = sum(flow for name, flow in out.items() if name not in solids)
        for reaction in reactions:
            parsed = ct.Reaction(equation=reaction.equation, rate=ct.ArrheniusRate(1, 0, 0))
            left, right = (
                sum(
                    n * math.log(out[s] / gas or 1e-300) for s, n in side.items() if s not in solids
                )
                for side in (parsed.reactants, parsed.products)
            )
            drive = math.log(reaction.K) + left - right
            # A reaction that could still lower the Gibbs energy has nothing left to use up.
            if abs(drive) > 1e-8:
                assert (
                    min(out[s] for s in (parsed.reactants if drive > 0 else parsed.products)) == 0
                )
