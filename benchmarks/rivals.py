"""Other codes' Laplacian on a mesh. Each builds its own mesh object first, which is not timed,
and returns the work to time, with a function that turns its result into a SciPy matrix."""

import numpy as np

from rbvem.geometry.ears import clip_ears
from sprinters import Polydim


def polydim(points, cells):
    """Lowest-order VEM with dofi-dofi: geometry, degrees of freedom, and assembly to triplets."""
    code = Polydim(points, cells)
    return code.assemble, code.matrix


def dune_vem(points, cells):
    """Lowest-order VEM with its own stabilization: the space, in double precision, and assembly."""
    import ufl
    from dune import fem, vem
    from scipy.spatial import KDTree

    fem.threading.use = 1
    turns = [np.diff(points[np.r_[cell, cell[:2]]] @ [1, 1j]) for cell in cells]
    convex = all(((edges[1:] / edges[:-1]).imag > -1e-9).all() for edges in turns)
    grid = vem.polyGrid({"vertices": points.copy(), "polygons": cells}, convex=convex)

    def work():
        space = vem.vemSpace(grid, order=1, computeField="double")
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        form = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
        return space, vem.vemScheme(form == 0, space, gradStabilization=1).linear()

    def matrix(result):
        space, operator = result
        x = ufl.SpatialCoordinate(space)
        places = [space.interpolate(x[k], name="x").as_numpy.copy() for k in range(2)]
        order = KDTree(np.transpose(places)).query(points)[1]
        return operator.as_numpy[order][:, order]

    return work, matrix


def scikit_fem(points, cells):
    """Linear elements on a triangulation of the same vertices."""
    import skfem
    from skfem.models import laplace

    tables = [np.array([c for c in cells if len(c) == n]) for n in set(map(len, cells))]
    parts = [np.take_along_axis(t[:, None], clip_ears(points[t]), axis=2) for t in tables]
    triangles = np.vstack([part.reshape(-1, 3) for part in parts]).T.copy()

    def work():
        mesh = skfem.MeshTri(points.T.copy(), triangles)
        return laplace.assemble(skfem.Basis(mesh, skfem.ElementTriP1()))

    return work, None
