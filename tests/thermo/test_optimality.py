from pathlib import Path

import numpy as np
import pytest

from adiabat import Stages, load
from adiabat.studies.optimality import explain_optimality

CASES = Path(__file__).parents[2] / "flowsheets"
TARGET = "beds.conversion.A >= 0.8"


def test_both_conditions_hold_at_an_unconstrained_optimum(isomerisation):
    stages = Stages(count=3, min_temperature="-20 degC", max_temperature="200 degC")
    found = explain_optimality(isomerisation(stages).minimize("beds.volume", subject_to=TARGET))
    table = found.table
    assert table["inlet_rate"][1:].tolist() == pytest.approx(
        table["outlet_rate"][:-1].tolist(), rel=1e-3
    )
    assert table["integral_condition"].tolist() == pytest.approx([0, 0, 0], abs=1e-3)
    assert not table["explanation"].any()
    assert "the rate is the same on both sides of each exchanger" in found.sentences[-1]
    assert found.values["beds.size_ratio"][0] > 1


def test_both_conditions_hold_with_varying_heat_capacities():
    plant = load(CASES / "sulfur_dioxide.yaml")
    plant.set("beds.min_temperature", "250 degC")
    plant.set("beds.max_temperature", "800 degC")
    table = explain_optimality(plant.solve()).table
    assert table["rate_ratio"][1:].tolist() == pytest.approx([1, 1, 1], rel=1e-3)
    assert table["integral_condition"].tolist() == pytest.approx([0, 0, 0, 0], abs=1e-3)


def test_an_active_limit_is_named(isomerisation):
    stages = Stages(count=4, max_temperature={"catalyst": "90 degC", "materials": "120 degC"})
    found = explain_optimality(isomerisation(stages).minimize("beds.volume", subject_to=TARGET))
    first, last = found.table.iloc[0], found.table.iloc[-1]
    assert first["integral_condition"] < -0.1
    assert first["explanation"] == "max_temperature for catalyst (90 degC)"
    assert last["explanation"] == ""
    assert "bed 1 would be smaller if hotter" in str(found)


def test_the_integral_condition_has_the_sign_of_the_size_change(isomerisation):
    def single(temperature):
        plant = isomerisation(Stages(count=1, inlet_temperature=f"{temperature} K"))
        return plant.minimize("beds.volume", subject_to="beds.conversion.A >= 0.5")

    for temperature in (300, 330):
        result = single(temperature)
        row = explain_optimality(result).table.iloc[0]
        assert np.sign(row["integral_condition"]) == np.sign(
            single(temperature + 0.1).objective - result.objective
        )
        assert "given beds.1.inlet.temperature" in row["explanation"]


def test_a_costed_objective_is_named(isomerisation):
    plant = isomerisation(Stages(count=2, min_temperature="-20 degC", max_temperature="200 degC"))
    cost = "beds.volume * 1 USD/L - beds.interstage_duty * 2 USD/kW"
    found = explain_optimality(plant.minimize(cost, subject_to=TARGET))
    assert "Because of the objective" in str(found)


def test_cold_shots_are_named(isomerisation):
    plant = isomerisation(Stages(count=2, between="quench", max_temperature="95 degC"))
    found = explain_optimality(plant.minimize("beds.volume", subject_to="beds.conversion.A >= 0.6"))
    assert found.sentences[-1].startswith("Because of the cold shots")


def test_tanks_sit_on_the_locus_and_the_ideal_is_the_best_tube():
    found = explain_optimality(load(CASES / "tank_cascade.yaml").solve())
    tube = load(CASES / "optimal_progression.yaml").solve()
    assert found.table["rate_slope"].tolist() == pytest.approx([0, 0, 0], abs=1e-3)
    assert found.values["tanks.ideal_volume"][0] == pytest.approx(tube.objective, rel=2e-4)
    assert found.values["tanks.size_ratio"][0] == pytest.approx(0.68750612 / 0.39814386, rel=1e-5)


def test_an_endothermic_train_reheats_to_the_limit():
    result = load(CASES / "reheat_train.yaml").solve()
    assert result.warnings == []
    assert [result[f"beds.{k}.inlet.temperature"] for k in range(1, 5)] == pytest.approx(
        [773.15] * 4
    )
    table = explain_optimality(result).table
    assert table["integral_condition"].tolist() == pytest.approx([-1] * 4)
    assert set(table["explanation"]) == {"max_temperature for cracking (500 degC)"}


def test_without_a_limit_an_irreversible_reaction_has_no_ideal(isomerisation):
    stages = Stages(count=2, volume="100 L", inlet_temperature="320 K")
    found = explain_optimality(isomerisation(stages, equation="A -> R").simulate())
    assert "no ideal size" in found.sentences[0]
    assert "beds.size_ratio" not in found.values


def test_a_flowsheet_without_stages_has_nothing_to_explain(isomerisation):
    assert not explain_optimality(isomerisation().simulate())
