"""Other codes' Laplacian on a mesh. Each builds its own mesh object first, which is not timed,
and returns the work to time, with a function that turns its result into a SciPy matrix."""

import numpy as np
from scipy import sparse

from rbvem.geometry.ears import clip_ears


def polydim(points, cells):
    """Lowest-order VEM with dofi-dofi: geometry, degrees of freedom, and assembly to triplets."""
    from pypolydim import gedim, polydim

    utilities, storage = gedim.MeshUtilities(), gedim.MeshMatrices()
    mesh = gedim.MeshMatricesDAO(storage)
    coordinates = np.vstack([points.T, np.zeros(len(points))])
    edges = utilities.compute_mesh2_d_cell1_ds(coordinates, [c.astype(np.int32) for c in cells])
    utilities.fill_mesh2_d(coordinates, edges.cell1_ds, edges.cell2_ds, mesh)

    def work(_kept_alive=storage):
        tools, local = polydim.pde_tools, polydim.pde_tools.local_space_pcc_2_d
        configuration = gedim.GeometryUtilitiesConfig()
        configuration.tolerance1_d, configuration.tolerance2_d = 1e-12, 1e-14
        geometry = gedim.GeometryUtilities(configuration)
        element = local.create_reference_element(local.MethodTypes.vem_pcc, 1)
        data = tools.mesh.pde_mesh_utilities.compute_mesh_2_d_geometry_data(
            geometry, mesh, local.mesh_geometric_data_configiguration(element)
        )
        info = tools.do_fs.DOFsManager.MeshDOFsInfo.BoundaryInfo
        layout = local.set_mesh_do_fs_info(element, mesh, {0: info(info.BoundaryTypes.none)})
        connectivity = tools.mesh.MeshMatricesDAO_mesh_connectivity_data(mesh)
        dofs = tools.do_fs.DOFsManager().create_do_fs_2_d(layout, connectivity)
        return tools.assembler_utilities.pcc_2_d.assemble_diffusion_operator(
            geometry, mesh, data, dofs, dofs, element, element, lambda x, y, z: 1.0
        )

    def matrix(result):
        triplets = result.operator_dofs
        return sparse.csr_matrix((triplets.values, (triplets.rows, triplets.cols)))

    return work, matrix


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
