"""From arrays to the CSR stiffness matrix in three dimensions: rbvem beside other codes, on Voronoi
meshes that it did not make. rbvem's time includes its `Mesh`, with all checks. PolyDiM's mesh and
scikit-fem's tetrahedra are made beforehand."""

from functools import partial

from timing import medians

# isort: split
import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

import rbvem
from foreign import cube_voronoi

CELLS = {1: 4096, 2: 1000, 3: 300}  # at each order


def ours(arrays, **options):
    return rbvem.Space(rbvem.Mesh.from_faces(*arrays), **options).stiffness()


def polydim(points, faces, neighbours, order):
    """Its virtual elements with dofi-dofi. It has no loop over the cells in C++ for this."""
    from pypolydim import gedim, polydim

    cells = [[] for _ in range(neighbours.max() + 2)]
    for face, pair in zip(faces, neighbours, strict=True):
        for cell in pair:
            cells[cell].append(face.tolist())
    storage, configuration = gedim.MeshMatrices(), gedim.GeometryUtilitiesConfig()
    mesh, tolerances = gedim.MeshMatricesDAO(storage), (1e-12, 1e-16, 1e-18)
    gedim.MeshUtilities.fill_mesh3_d(points.T.copy(), cells[:-1], mesh)
    configuration.tolerance1_d, configuration.tolerance2_d, configuration.tolerance3_d = tolerances
    geometry, tools = gedim.GeometryUtilities(configuration), polydim.pde_tools
    local, info = tools.local_space_pcc_3_d, tools.do_fs.DOFsManager.MeshDOFsInfo.BoundaryInfo

    def work(_kept_alive=(storage, configuration)):
        element = local.create_reference_element(local.MethodTypes.vem_pcc, order)
        data = tools.mesh.pde_mesh_utilities.compute_mesh_3_d_geometry_data(geometry, mesh)
        layout = local.set_mesh_do_fs_info(element, mesh, {0: info(info.BoundaryTypes.none)})
        connectivity = tools.mesh.MeshMatricesDAO_mesh_connectivity_data(mesh)
        dofs = tools.do_fs.DOFsManager().create_do_fs_3_d(layout, connectivity)
        numbers = tools.do_fs.DOFsManager().compute_cells_do_fs_indices(dofs, 3)
        triplets = []
        for cell, places in enumerate(map(np.int32, numbers.cells_do_fs_global_index)):
            space = local.create_local_space(*tolerances, data, cell, element)
            weights = local.internal_quadrature(element, space).weights
            slopes = local.basis_functions_derivative_values(element, space)
            matrix = sum(slope.T * weights @ slope for slope in slopes)
            matrix += local.stabilization_matrix(element, space)
            triplets.append(
                (matrix.ravel(), places.repeat(len(places)), np.tile(places, len(places)))
            )
        entries, *index = map(np.concatenate, zip(*triplets, strict=True))
        return sparse.csr_matrix((entries, tuple(index)))

    return work


def scikit_fem(points):
    """Linear elements on Delaunay's tetrahedra of the same vertices, less the flat ones."""
    import skfem
    from skfem.models import laplace

    cells = Delaunay(points).simplices
    cells = cells[np.abs(np.linalg.det(np.diff(points[cells], axis=1))) > 1e-18].T.copy()
    return lambda: laplace.assemble(
        skfem.Basis(skfem.MeshTet(points.T.copy(), cells), skfem.ElementTetP1(), intorder=1)
    )


print("| µs a cell | rbvem | PolyDiM | over rbvem | scikit-fem, P1 |")
for order, count in CELLS.items():
    for name, lloyd in (("smoothed", 10), ("unsmoothed", 0)):
        arrays = cube_voronoi(count, lloyd)
        jobs = {"ours": partial(ours, arrays, order=order), "theirs": polydim(*arrays, order)}
        if order == 1:
            jobs["P1"] = scikit_fem(arrays[0])
            gaps = (jobs["theirs"]() - jobs["ours"]()) @ arrays[0]
            gaps = gaps[(arrays[0] % 1 != 0).all(axis=1)]  # On the boundary, the traces differ.
            print(f"  on linear functions the two matrices differ by {np.abs(gaps).max():.0e}")
        times = {code: 1e6 * seconds / count for code, seconds in medians(jobs, 3).items()}
        print(
            f"| order {order}, {name} | {times['ours']:.0f} | {times['theirs']:.0f} | "
            f"{times['theirs'] / times['ours']:.1f} | {round(times['P1']) if order == 1 else ''} |",
            flush=True,
        )
