"""The binding to gmsh: triangle meshes of one polygon."""

import signal
import threading

import gmsh
import numpy as np

from rbvem_shared.arrays import Array

VERSIONS = {"gmsh": gmsh.__version__}


def triangulate(polygon: Array, size: float, graded: bool) -> tuple[Array, Array]:
    """Points (n, 2) and triangles (T, 3) of a polygon (N, 2), with edges of about `size`.

    A `graded` mesh is finer towards the vertices, most of all beside short edges.
    """
    handler = signal.getsignal(signal.SIGINT)
    gmsh.initialize([], False)
    try:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)  # gmsh replaces it
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        # An exception inside gmsh's parallel loops aborts the process: read its log instead.
        gmsh.option.setNumber("General.AbortOnError", 1)
        gmsh.logger.start()
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        lengths = np.linalg.norm(np.roll(polygon, -1, axis=0) - polygon, axis=1)
        sizes = np.minimum(size, np.minimum(lengths, np.roll(lengths, 1)) * 2) / 25
        geo = gmsh.model.geo
        corners = [geo.addPoint(x, y, 0, size) for x, y in polygon]
        lines = [geo.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)]
        geo.addPlaneSurface([geo.addCurveLoop(lines)])
        geo.synchronize()
        if graded:
            terms = [
                f"{h:.12f}+0.45*Sqrt((x-({x:.12f}))^2+(y-({y:.12f}))^2)"
                for h, (x, y) in zip(sizes, polygon, strict=True)
            ]
            field = gmsh.model.mesh.field.add("MathEval")
            gmsh.model.mesh.field.setString(field, "F", f"Min({','.join(terms)})")
            gmsh.model.mesh.field.setAsBackgroundMesh(field)
            gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-3)
        gmsh.model.mesh.generate(2)
        if errors := [line for line in gmsh.logger.get() if line.startswith("Error")]:
            raise ArithmeticError(f"gmsh: {errors[0]}")
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        _, corner_tags = gmsh.model.mesh.getElementsByType(2)
    finally:
        gmsh.logger.stop()
        gmsh.finalize()
    if not len(corner_tags):
        raise ArithmeticError("gmsh made no triangles")
    order = np.argsort(tags)
    triangles = np.searchsorted(tags[order], corner_tags).reshape(-1, 3)
    return coordinates.reshape(-1, 3)[order, :2], triangles
