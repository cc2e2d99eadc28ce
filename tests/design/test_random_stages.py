import numpy as np
import pytest

from adiabat import SolveError
from staged_problems import StagedProblem


def excess_over_quadrature(seed):
    """By what part the design's volume differs from the least that the quadrature finds."""
    problem = StagedProblem.draw(seed)
    design = problem.flowsheet().minimize(
        "beds.volume", [f"beds.conversion.A >= {problem.target!r}"]
    )
    beds = range(1, problem.beds + 1)
    inlets = np.array([design[f"beds.{k}.inlet.temperature"] for k in beds])
    ends = np.array([design[f"beds.{k}.cumulative_conversion.A"] for k in beds])
    assert ends[-1] >= problem.target * (1 - 1e-5)
    assert problem.slack(inlets, ends).min() > -0.01
    assert design.objective == pytest.approx(problem.volume(inlets, ends), rel=2e-5)
    least = min(problem.least_volume(*problem.own_start()), problem.least_volume(inlets, ends))
    return abs(design.objective / least - 1)


@pytest.mark.parametrize("seed", range(16))
def test_a_random_staged_design_matches_quadrature(seed):
    assert excess_over_quadrature(seed) < 2e-4


@pytest.mark.slow
def test_of_300_random_staged_designs_99_percent_are_solved_and_none_is_wrong():
    failures = 0
    for seed in range(300):
        try:
            assert excess_over_quadrature(seed) < 2e-4, seed
        except SolveError:
            failures += 1
    assert failures <= 3
