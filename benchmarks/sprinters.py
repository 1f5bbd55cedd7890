"""Each code's way from a mesh of the unit square to the solution of -laplace u = f, u = 0.

A sprinter takes an order and a mesh size n, and makes its mesh, which is not timed. It returns the
work to time, and a function that gives the relative H1 error of that work's result.
"""

import math
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import rbvem
from foreign import plain_voronoi

WAVE = 8 * np.pi
NORM = WAVE / np.sqrt(2)


def source(x, y):
    return 2 * WAVE**2 * np.sin(WAVE * x) * np.sin(WAVE * y)


def gradient(x, y):
    return WAVE * np.cos(WAVE * x) * np.sin(WAVE * y), WAVE * np.sin(WAVE * x) * np.cos(WAVE * y)


@cache
def polygons(n):
    """A Voronoi mesh of n x n cells. Above 60 x 60, a mesh of a quarter is mirrored twice."""
    if n <= 60 or n % 2:
        return plain_voronoi(n * n, 30)
    points, cells = polygons(n // 2)
    points = points / 2
    for axis in (0, 1):
        image = points.copy()
        image[:, axis] = 1 - image[:, axis]
        points, index = np.unique(np.vstack([points, image]), axis=0, return_inverse=True)
        first, second = index.reshape(2, -1)
        cells = [first[c] for c in cells] + [second[c[::-1]] for c in cells]
    return points, cells


def ours(order, n):
    mesh = rbvem.Mesh(*polygons(n))
    return lambda: rbvem.solve(
        mesh, source=source, order=order
    ), lambda u: u.errors(0, gradient).h1 / NORM


def scikit_fem(order, n):
    import skfem
    from skfem.models import laplace

    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
    element = getattr(skfem, f"ElementTriP{order}")()

    def work():
        basis = skfem.Basis(mesh, element)
        load = skfem.LinearForm(lambda v, w: source(*w.x) * v).assemble(basis)
        return skfem.solve(*skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs()))

    def error(u):
        basis = skfem.Basis(mesh, element, intorder=2 * order + 4)
        miss = basis.interpolate(u).grad - np.array(gradient(*basis.global_coordinates().value))
        return np.sqrt((miss**2 * basis.dx).sum()) / NORM

    return work, error


def ngsolve(order, n):
    import ngsolve as ng
    from ngsolve.meshes import MakeStructured2DMesh

    mesh = MakeStructured2DMesh(quads=False, nx=n, ny=n)
    exact = ng.sin(WAVE * ng.x) * ng.sin(WAVE * ng.y)

    def work():
        space = ng.H1(mesh, order=order, dirichlet=".*")
        u, v = space.TnT()
        a = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True).Assemble()
        f = ng.LinearForm(2 * WAVE**2 * exact * v * ng.dx).Assemble()
        solution = ng.GridFunction(space)
        solution.vec.data = a.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * f.vec
        return solution

    def error(u):
        miss = ng.grad(u) - ng.CF((exact.Diff(ng.x), exact.Diff(ng.y)))
        return np.sqrt(ng.Integrate(miss * miss, mesh, order=2 * order + 4)) / NORM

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

    def solve(self):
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
            load[places] += (rule.weights * source(*rule.points[:2]) @ values)[own]
            rows = np.repeat(places, len(own))
            triplets.append((matrix[np.ix_(own, own)].ravel(), rows, np.tile(places, len(own))))
        entries, *index = map(np.concatenate, zip(*triplets, strict=True))
        matrix = sparse.csc_matrix((entries, tuple(index)))
        return splu(matrix, "MMD_AT_PLUS_A", 0, 1, options={"SymmetricMode": True}).solve(load)

    def error(self, u):
        def slope(x, y, z):
            x, y = WAVE * x, WAVE * y
            return WAVE * math.cos(x) * math.sin(y), WAVE * math.sin(x) * math.cos(y), 0

        zeros = np.zeros(self._dofs.number_strongs)
        return (
            self._forms.compute_error_h1(*self._head, self._element, u, zeros, slope).error_h1
            / NORM
        )


def polydim(method, order, n):
    code = Polydim(*polygons(n), order, method, fixed=True)
    return code.solve, code.error
