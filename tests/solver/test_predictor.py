import numpy as np
import pytest

from adiabat.solver.predictor import Predictor


def cubic(t):
    return np.array([1 + t - 0.3 * t**2 + 0.1 * t**3, 2 * t])


@pytest.mark.parametrize("unit", [1e-80, 1.0, -1e80])
def test_a_cubic_is_extrapolated_exactly_from_uneven_points(unit):
    predictor = Predictor(np.array([0.0, 7.0]), cubic(0))
    for t in (0.1, 0.25, 0.25, 0.3, 0.42):
        predictor.add(np.array([t * unit, 7.0]), cubic(t))
    assert predictor.predict(np.array([0.5 * unit, 7.0])) == pytest.approx(cubic(0.5), rel=1e-12)
    assert predictor.predict(np.array([0.5 * unit, 7.1])) is None
