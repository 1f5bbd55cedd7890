"""Matrices from bricks against direct integration of the functions on the physical cell."""

import numpy as np
import pytest

import rbvem
from rbvem.element.reduced.library import directory_of
from rbvem_shared.library import read_entry, read_manifest
from rbvem_shared.sector import Sector
from reference import valtr_polygons
from samples import SKEW, U_SHAPE, fan_quadrature

DART = np.array([[2, -1], [0.5, 0], [2, 1], [0, 0]])


def centroid(polygon):
    ahead = np.roll(polygon, -1, axis=0)
    weights = polygon[:, 0] * ahead[:, 1] - polygon[:, 1] * ahead[:, 0]
    return weights @ (polygon + ahead) / (3 * weights.sum())


def integrated(space, points, weights):
    """The stiffness matrix for SKEW and the mass matrix, through `gradient` and `probes`."""
    unit = np.eye(len(space.mesh.points))
    gradients = np.array([space.function(values).gradient(points) for values in unit])
    values = space.probes(points).toarray()
    stiffness = np.einsum("q,iqa,ab,jqb->ij", weights, gradients, SKEW, gradients, optimize=True)
    return stiffness, values.T @ (weights[:, None] * values)


@pytest.mark.parametrize("library", ["joint", "paper"])
@pytest.mark.parametrize("adapt_to", [None, SKEW], ids=["harmonic", "adapted"])
@pytest.mark.parametrize("n", [4, 5, 6, 11, "dart"])
def test_bricks(library, adapt_to, n):
    if n == "dart":  # its kernel is a kite, bounded by the extensions of its inner edges
        polygon, n = DART, 4
        centre = centroid(np.array([[0, 0], [2 / 7, -1 / 7], [0.5, 0], [2 / 7, 1 / 7]]))
    else:
        (polygon,) = valtr_polygons(n, 1, seed=4)
        centre = centroid(polygon)
    directory = directory_of(library)
    entry = read_entry(directory, read_manifest(directory)["entries"][str(n)])
    space = rbvem.Space(
        rbvem.Mesh(polygon, [range(n)]), modes=3, library=library, adapt_to=adapt_to
    )
    assert space.treatments() == ["modes=3"]
    rule = fan_quadrature(polygon, centre, Sector(entry.radii, entry.angles))
    stiffness, mass = integrated(space, *rule)
    assert np.abs(space.stiffness(SKEW) - stiffness).max() < 1e-10 * np.abs(stiffness).max()
    assert np.abs(space.mass() - mass).max() < 1e-10 * np.abs(mass).max()


@pytest.mark.parametrize("adapt_to", [None, SKEW], ids=["harmonic", "adapted"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_direct(adapt_to, mirrored):
    polygon = U_SHAPE * [-1, 1] + 5 if mirrored else U_SHAPE
    space = rbvem.Space(rbvem.Mesh(polygon, [range(8)]), adapt_to=adapt_to)
    assert space.treatments() == ["direct"]
    (samples,) = space._dofs.basis.elements.batches[0].samples(np.zeros((1, 8)))
    assert samples.weights.sum() == pytest.approx(space.mesh.areas[0], rel=1e-13)
    stiffness, mass = integrated(space, samples.points.reshape(-1, 2), samples.weights.ravel())
    assert np.abs(space.stiffness(SKEW) - stiffness).max() < 1e-10
    assert np.abs(space.mass() - mass).max() < 1e-10
