"""Each code's way from a mesh of the unit square to the solution of -laplace u = f, u = 0.

A sprinter takes a `Wave`, an order and a mesh's shape (columns, rows). It makes its mesh, which is
not timed. It returns the work to time, and a function that gives the relative H1 error of that
work's result.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import rbvem
from foreign import plain_voronoi


class Wave(NamedTuple):
    """u = sin wx sin wy, where the `number` w is a multiple of pi."""

    number: float

    @property
    def norm(self):
        return self.number / math.sqrt(2)

    def source(self, x, y):
        return 2 * self.number**2 * np.sin(self.number * x) * np.sin(self.number * y)

    def gradient(self, x, y):
        w = self.number
        return w * np.cos(w * x) * np.sin(w * y), w * np.sin(w * x) * np.cos(w * y)


class SolidWave(NamedTuple):
    """u = sin wx sin wy sin mwz, for the `number` w and its `multiple` m, with K = diag(1, 1,
    `across`)."""

    number: float
    multiple: int = 1
    across: float = 1.0

    @property
    def tensor(self):
        return np.diag([1, 1, self.across])

    def exact(self, x, y, z):
        w = self.number
        return np.sin(w * x) * np.sin(w * y) * np.sin(self.multiple * w * z)

    def source(self, x, y, z):
        return (2 + self.across * self.multiple**2) * self.number**2 * self.exact(x, y, z)

    def gradient(self, *coordinates):
        numbers = self.number * np.array([[1], [1], [self.multiple]])
        sines, cosines = np.sin(angles := numbers * coordinates), np.cos(angles)
        return numbers * cosines * np.roll(sines, 1, axis=0) * np.roll(sines, 2, axis=0)


@cache
def polygons(columns, rows):
    """A smoothed Voronoi mesh with as many cells as a grid of this shape."""
    return plain_voronoi(columns * rows, 30)


def ours(enriched, wave, order, shape):
    mesh = rbvem.Mesh(*polygons(*shape))
    return (
        lambda: rbvem.solve(mesh, source=wave.source, order=order, enriched=enriched),
        lambda u: u.errors(0, wave.gradient).h1 / wave.norm,
    )


def scikit_fem(wave, order, shape):
    import skfem
    from skfem.models import laplace

    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, n + 1) for n in shape])
    element = getattr(skfem, f"ElementTriP{order}")()

    def work():
        basis = skfem.Basis(mesh, element)
        load = skfem.LinearForm(lambda v, w: wave.source(*w.x) * v).assemble(basis)
        return skfem.solve(*skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs()))

    def error(u):
        basis = skfem.Basis(mesh, element, intorder=2 * order + 4)
        exact = np.array(wave.gradient(*basis.global_coordinates().value))
        return np.sqrt(((basis.interpolate(u).grad - exact) ** 2 * basis.dx).sum()) / wave.norm

    return work, error


def ngsolve(quadrilaterals, wave, order, shape):
    import ngsolve as ng
    from ngsolve.meshes import MakeStructured2DMesh

    mesh = MakeStructured2DMesh(quadrilaterals, *shape)
    exact = ng.sin(wave.number * ng.x) * ng.sin(wave.number * ng.y)
    return ngsolve_on(mesh, order, exact, 2 * wave.number**2 * exact, wave.norm)


def ngsolve_on(mesh, order, exact, source, norm):
    """The same on its mesh of any dimension, for an `exact` solution with this H1 `norm`. It uses
    static condensation, as in NGSolve's tutorial on it, and its sparse Cholesky factorization."""
    import ngsolve as ng

    def work():
        space = ng.H1(mesh, order=order, dirichlet=".*")
        u, v = space.TnT()
        a = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True, condense=True)
        a.Assemble()
        load = ng.LinearForm(source * v * ng.dx).Assemble().vec
        load.data += a.harmonic_extension_trans * load
        solution = ng.GridFunction(space)
        values = solution.vec
        values.data = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky") * load
        values.data += a.harmonic_extension * values
        values.data += a.inner_solve * load
        return solution

    def error(u):
        miss = ng.grad(u) - ng.CF(tuple(exact.Diff(x) for x in (ng.x, ng.y, ng.z)[: mesh.dim]))
        return np.sqrt(ng.Integrate(miss * miss, mesh, order=2 * order + 4)) / norm

    return work, error


class Polydim:
    """PolyDiM's "vem_pcc" or "zfem_pcc" on a mesh. With `fixed`, the boundary has no unknowns."""

    def __init__(self, points, cells, order=1, method="vem_pcc", fixed=False):
        from pypolydim import gedim, polydim

        utilities, self._storage = gedim.MeshUtilities(), gedim.MeshMatrices()
        self._mesh = mesh = gedim.MeshMatricesDAO(self._storage)
        coordinates = np.vstack([points.T, np.zeros(len(points))])
        edges = utilities.compute_mesh2_d_cell1_ds(coordinates, [c.astype(np.int32) for c in cells])
        utilities.fill_mesh2_d(coordinates, edges.cell1_ds, edges.cell2_ds, mesh)
        if fixed:
            sides = np.hstack([points == 0, points == 1])
            for vertex in np.flatnonzero(sides.any(axis=1)):
                mesh.cell0_d_set_marker(vertex, 1)
            for edge in np.flatnonzero(sides[edges.cell1_ds].all(axis=0).any(axis=1)):
                mesh.cell1_d_set_marker(edge, 1)
        self._kept_alive = configuration = gedim.GeometryUtilitiesConfig()
        configuration.tolerance1_d, configuration.tolerance2_d = 1e-12, 1e-14
        self._geometry = gedim.GeometryUtilities(configuration)
        self._tools, self._order, self._method = polydim.pde_tools, order, method
        self._forms = self._tools.assembler_utilities.pcc_2_d

    def prepare(self):
        """Geometry and degrees of freedom."""
        tools, local, mesh = self._tools, self._tools.local_space_pcc_2_d, self._mesh
        element = local.create_reference_element(
            getattr(local.MethodTypes, self._method), self._order
        )
        data = tools.mesh.pde_mesh_utilities.compute_mesh_2_d_geometry_data(
            self._geometry, mesh, local.mesh_geometric_data_configiguration(element)
        )
        info = tools.do_fs.DOFsManager.MeshDOFsInfo.BoundaryInfo
        kinds = {0: info(info.BoundaryTypes.none), 1: info(info.BoundaryTypes.strong)}
        layout = local.set_mesh_do_fs_info(element, mesh, kinds)
        connectivity = tools.mesh.MeshMatricesDAO_mesh_connectivity_data(mesh)
        self._dofs = dofs = tools.do_fs.DOFsManager().create_do_fs_2_d(layout, connectivity)
        self._head, self._element = (self._geometry, mesh, data, dofs), element

    def assemble(self):
        """The same, and the Laplacian's triplets, by its C++ loop over the cells."""
        self.prepare()
        return self._forms.assemble_diffusion_operator(
            *self._head, self._dofs, self._element, self._element, lambda x, y, z: 1.0
        )

    @staticmethod
    def matrix(operator):
        triplets = operator.operator_dofs
        return sparse.csr_matrix((triplets.values, (triplets.rows, triplets.cols)))

    def solve(self, wave):
        """By a loop over its local spaces. Its C++ loop has no Zipped FEM, and would call Python
        for the source at every point. It brings no solver, so it gets SuperLU's best settings."""
        self.prepare()
        local, element, dofs = self._tools.local_space_pcc_2_d, self._element, self._dofs
        indices = self._tools.do_fs.DOFsManager().compute_cells_do_fs_indices(dofs, 2)
        load, triplets = np.zeros(dofs.number_do_fs), []
        pairs = zip(indices.cells_do_fs_local_index, indices.cells_do_fs_global_index, strict=True)
        for cell, (own, places) in enumerate(pairs):
            space = local.create_local_space(1e-12, 1e-14, self._head[2], cell, element)
            rule = local.internal_quadrature(element, space)
            slopes = local.basis_functions_derivative_values(element, space)
            matrix = sum(slope.T * rule.weights @ slope for slope in slopes[:2])
            if self._method == "vem_pcc":
                matrix += local.stabilization_matrix(element, space)
            values = local.basis_functions_values(element, space)
            load[places] += (rule.weights * wave.source(*rule.points[:2]) @ values)[own]
            rows = np.repeat(places, len(own))
            triplets.append((matrix[np.ix_(own, own)].ravel(), rows, np.tile(places, len(own))))
        entries, *index = map(np.concatenate, zip(*triplets, strict=True))
        matrix = sparse.csc_matrix((entries, tuple(index)))
        return splu(matrix, "MMD_AT_PLUS_A", 0, 1, options={"SymmetricMode": True}).solve(load)

    def error(self, wave, u):
        w = wave.number

        def slope(x, y, z):
            x, y = w * x, w * y
            return w * math.cos(x) * math.sin(y), w * math.sin(x) * math.cos(y), 0

        zeros = np.zeros(self._dofs.number_strongs)
        return (
            self._forms.compute_error_h1(*self._head, self._element, u, zeros, slope).error_h1
            / wave.norm
        )


def polydim(method, wave, order, shape):
    code = Polydim(*polygons(*shape), order, method, fixed=True)
    return lambda: code.solve(wave), lambda u: code.error(wave, u)
