"""The binding to gmsh: a script that answers pickled requests for meshes, until its input ends."""

import os
import pickle
import signal
from typing import Any

import gmsh
import numpy as np


def triangulate(polygon: Any, size: float, graded: bool) -> tuple[Any, Any]:
    """See `Mesher.triangulate`."""
    gmsh.initialize([], False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        # An exception inside gmsh's parallel loops aborts the process: read its log instead.
        gmsh.option.setNumber("General.AbortOnError", 1)
        gmsh.option.setNumber("Mesh.MaxRetries", 1)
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


def main() -> None:
    """Each answer is a mesh, or the text of an error."""
    requests, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever gmsh prints must not get into the answers
    while requests.peek():
        seconds, *request = pickle.load(requests)
        # Counts processor time, so a suspended job loses nothing. Its signal ends the process.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        answer: Any
        try:
            answer = triangulate(*request)
        except Exception as error:  # gmsh raises nothing more specific
            answer = str(error)
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    main()
