"""From point and cell arrays to the CSR stiffness matrix: rbvem beside other codes."""

import os
import sys
from functools import partial

from timing import medians

# isort: split
import numpy as np
import skfem
from pypolydim import gedim, polydim
from scipy import sparse
from skfem.models import laplace

import rbvem
from common import voronoi

mesh = voronoi(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
points, cells, count = mesh.points, mesh.cells, len(mesh.cells)


def ours(stabilization="rb", **options):
    return rbvem.Space(rbvem.Mesh(points, cells), **options).stiffness(1.0, stabilization)


# PolyDiM's edges and mesh object are made beforehand, and its triplets are left as they are.
utilities, storage = gedim.MeshUtilities(), gedim.MeshMatrices()
their_mesh = gedim.MeshMatricesDAO(storage)
coordinates = np.vstack([points.T, np.zeros(len(points))])
edges = utilities.compute_mesh2_d_cell1_ds(coordinates, [c.astype(np.int32) for c in cells])
utilities.fill_mesh2_d(coordinates, edges.cell1_ds, edges.cell2_ds, their_mesh)


def theirs():
    tools, local = polydim.pde_tools, polydim.pde_tools.local_space_pcc_2_d
    configuration = gedim.GeometryUtilitiesConfig()
    configuration.tolerance1_d, configuration.tolerance2_d = 1e-12, 1e-14
    geometry = gedim.GeometryUtilities(configuration)
    element = local.create_reference_element(local.MethodTypes.vem_pcc, 1)
    data = tools.mesh.pde_mesh_utilities.compute_mesh_2_d_geometry_data(
        geometry, their_mesh, local.mesh_geometric_data_configiguration(element)
    )
    info = tools.do_fs.DOFsManager.MeshDOFsInfo.BoundaryInfo
    layout = local.set_mesh_do_fs_info(element, their_mesh, {0: info(info.BoundaryTypes.none)})
    connectivity = tools.mesh.MeshMatricesDAO_mesh_connectivity_data(their_mesh)
    dofs = tools.do_fs.DOFsManager().create_do_fs_2_d(layout, connectivity)
    return tools.assembler_utilities.pcc_2_d.assemble_diffusion_operator(
        geometry, their_mesh, data, dofs, dofs, element, element, lambda x, y, z: 1.0
    )


triangles = np.array([(c[0], c[k], c[k + 1]) for c in cells for k in range(1, len(c) - 1)]).T.copy()


def linear_elements():
    return laplace.assemble(
        skfem.Basis(skfem.MeshTri(points.T.copy(), triangles), skfem.ElementTriP1())
    )


result = theirs()
triplets = result.operator_dofs
matrix = sparse.csr_matrix((triplets.values, (triplets.rows, triplets.cols)))
print(f"{count:,} cells; PolyDiM's matrix and our dofi-dofi one differ by", end=" ")
print(f"{abs(matrix - ours('dofi')).max():.1e}")
del result, triplets, matrix

cores = len(os.sched_getaffinity(0))
ours_by_name = {
    "dofi-dofi": partial(ours, "dofi"),
    "`modes=1`": partial(ours, modes=1),
    "default": ours,
    "`tol=0.1`": partial(ours, tol=0.1),
    "default, a second `stiffness`": rbvem.Space(mesh).stiffness,
}


def on_threads(threads, work):
    os.environ["RBVEM_NUM_THREADS"] = str(threads)
    return work()


jobs = {("PolyDiM, dofi-dofi", 1): theirs, ("scikit-fem, P1 triangles", 1): linear_elements}
for name, work in ours_by_name.items():
    assert (on_threads(1, work) != on_threads(cores, work)).nnz == 0
    jobs |= {(f"rbvem, {name}", k): partial(on_threads, k, work) for k in (1, cores)}
times = {key: seconds / count * 1e6 for key, seconds in medians(jobs).items()}

print(f"| | µs a cell | PolyDiM's time over it | µs on {cores} threads | gain |")
for name in dict.fromkeys(name for name, _ in times):
    one, many = times[name, 1], times.get((name, cores))
    rest = f"{many:.1f} | {one / many:.2f}" if many else " | "
    print(f"| {name} | {one:.1f} | {times['PolyDiM, dofi-dofi', 1] / one:.1f} | {rest} |")
