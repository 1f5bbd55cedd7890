"""The choice of each cell's basis, and the arguments that steer it."""

import numpy as np
import pytest

import rbvem
from public_meshes import FOLDER, every_mesh
from samples import SQUARE, U_SHAPE, linear, zoo


def test_cells_that_the_library_cannot_serve_go_direct():
    assert list(rbvem.Space(zoo()).treatments()) == ["direct", "triangle", "modes=2", "direct"]


def test_tol_takes_the_cheapest_treatment():
    mesh = rbvem.voronoi_mesh(150, lloyd=1, seed=0)
    space = rbvem.Space(mesh, tol=0.1)
    expected = np.where(rbvem.Space(mesh).treatments() == "triangle", "triangle", "direct")
    for modes in (16, 12, 8, 6, 4, 2, 1):
        fixed = rbvem.Space(mesh, modes=modes)
        expected = np.where(fixed.error_bounds() <= 0.1, fixed.treatments(), expected)
    assert len(set(expected)) > 4
    assert (space.treatments() == expected).all()
    assert space.error_bounds().max() <= 0.1


def test_missed_tol_warns_with_the_cell_and_its_bound():
    with pytest.warns(rbvem.RbvemWarning, match=r"miss tol=1e-07.*cell 0 reached 0\.00") as caught:
        rbvem.Space(rbvem.Mesh(U_SHAPE, [range(8)]), tol=1e-7)
    assert caught[0].filename == __file__


@every_mesh
def test_public_meshes_meet_tol_and_the_patch_test(row):
    mesh = rbvem.read_mesh(FOLDER / row["file"])
    exact = linear(*mesh.points.T)
    for tol in (None, 0.1, 0.03):
        space = rbvem.Space(mesh, tol=tol)
        assert tol is None or space.error_bounds().max() <= tol
        u = rbvem.solve(space, dirichlet=linear)
        assert np.abs(u.values - exact).max() < 1e-9


@pytest.mark.parametrize(
    ("polygons", "options", "message"),
    [
        (SQUARE, {}, r"shape \(cells, N >= 3, 2\)"),
        ([SQUARE, SQUARE[[0, 2, 1, 3]]], {}, "polygon 1"),
        ([SQUARE, SQUARE * [1, 0]], {}, "polygon 1"),
        ([SQUARE, SQUARE * [1, np.nan]], {}, "polygon 1 has a coordinate that is not finite"),
        ([SQUARE], {"diffusion": [[1, 2], [2, 1]]}, "diffusion is not positive definite"),
        ([SQUARE], {"diffusion": [[1, 1], [1, 1]]}, "diffusion is not positive definite"),
        ([SQUARE] * 3, {"diffusion": [1, 0, 1]}, "not positive definite on cell 1"),
        ([SQUARE], {"diffusion": np.inf}, "diffusion is not finite"),
        ([SQUARE], {"diffusion": 1j}, "not complex numbers"),
        ([SQUARE], {"diffusion": [1, 2, 3]}, "one for each of the 1 cells"),
        ([SQUARE], {"adapt_to": -1}, "adapt_to is not positive definite"),
        ([SQUARE], {"modes": 17}, "modes=17 is more than the library .* which is 16"),
        ([SQUARE], {"modes": 0}, "modes must be a positive integer"),
        ([SQUARE], {"modes": 2.5}, "modes must be a positive integer"),
        ([SQUARE], {"tol": np.nan}, "tol must be a positive number"),
        ([SQUARE], {"tol": 0.1, "modes": 2}, "not both"),
        ([SQUARE], {"stabilization": "none"}, "one of 'rb', 'dofi', 'd-recipe'"),
        ([SQUARE], {"library": "jiont"}, "jiont is missing"),
    ],
)
def test_bad_input(polygons, options, message):
    with pytest.raises(rbvem.RbvemError, match=message):
        rbvem.element_stiffness(polygons, **options)


def test_no_polygons():
    assert rbvem.element_stiffness(np.zeros((0, 5, 2))).shape == (0, 5, 5)
