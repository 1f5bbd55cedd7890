"""The tests' own truth, against closed forms."""

import numpy as np

from reference import Harmonic, star_polygons, true_stiffness
from samples import SQUARE


def test_square_is_bilinear():
    assert np.allclose(true_stiffness(SQUARE)[0], np.array([4, -1, -2, -1]) / 6, rtol=0, atol=1e-5)
    values = Harmonic(SQUARE)(np.array([[0.3, 0.4]]))
    assert np.allclose(values, [0.42, 0.18, 0.12, 0.28], rtol=0, atol=2e-5)


def test_linear_functions_have_their_energy():
    (polygon,) = star_polygons(9, 1, 0)
    x, y = polygon.T
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert np.allclose(polygon.T @ true_stiffness(polygon) @ polygon, area * np.eye(2), atol=1e-5)
