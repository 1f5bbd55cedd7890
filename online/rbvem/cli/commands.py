"""What each command does with its parsed options."""

import json
import sys
import warnings
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

import rbvem
from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemError, RbvemWarning

from ..base.progress import stage
from ..formats import MESH_SUFFIXES
from ..formats.values import TABLE_SUFFIXES, read_points, table_lines, write_table
from ..mesh.files import read_values
from .outputs import Writer, check_outputs, picture, write_outputs
from .problem import boundary_argument
from .summary import as_lines, summarize
from .terminal import report

_RESULT_SUFFIXES = (".vtu", *TABLE_SUFFIXES)


def mesh(options: Namespace) -> None:
    outlines = [options.domain, *options.hole] if options.domain else []
    check_outputs(options.output, MESH_SUFFIXES, options.plot, outlines)
    domain = list(map(read_points, outlines)) or None
    with stage("meshing"):
        made = rbvem.voronoi_mesh(options.cells, domain, options.lloyd, options.seed)
    writers: dict[Any, Writer] = dict.fromkeys(options.output, made.write)
    if options.plot:
        writers[options.plot] = picture(lambda ax: made.plot(ax=ax), _size(made))
    write_outputs(writers)
    print(_size(made))


def check(options: Namespace) -> None:
    check_outputs([], (), options.plot, [options.mesh])
    verdict: dict[str, Any] = {"file": str(options.mesh)}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RbvemWarning)
            space = _space(_read(options), options)
            with stage("bounding the errors"):
                bounds = space.error_bounds()
    except MeshError as error:
        if options.json:
            print(json.dumps(verdict | {"valid": False, "error": str(error)}, indent=2))
        raise
    for warning in caught:
        report("warning", warning.message)
    facts = summarize(space.mesh, space.treatments(), bounds)
    if options.plot:
        title = f"{options.mesh.name}: error bound of each cell"
        scale = {"cmap": "YlOrRd", "vmin": 0, "vmax": bounds.max() or 1}
        draw = picture(lambda ax: space.mesh.plot(bounds, ax=ax, names=False, **scale), title)
        write_outputs({options.plot: draw})
    if options.json:
        verdict |= {"valid": True, "warnings": [str(warning.message) for warning in caught]}
        print(json.dumps(verdict | facts, indent=2))
    else:
        state = "valid, with warnings" if caught else "valid"
        print(f"{options.mesh}: {state}", *as_lines(facts), sep="\n")


def solve(options: Namespace) -> None:
    check_outputs(options.output, _RESULT_SUFFIXES, options.plot, [options.mesh, options.at])
    points = read_points(options.at) if options.at else None
    given = _read(options)
    conditions = {
        kind: boundary_argument(given, kind, getattr(options, kind))
        for kind in ("dirichlet", "neumann", "robin")
    }
    if options.adapt:
        options.adapt_to = options.diffusion
    space = _space(given, options)
    _check_inside(space, points, options)
    keywords = ("diffusion", "reaction", "source", "stabilization", "load", "solver")
    with stage("solving"):
        u = rbvem.solve(space, **conditions, **{key: getattr(options, key) for key in keywords})
    if options.solver == "petsc":
        from petsc4py import PETSc

        if PETSc.COMM_WORLD.rank:  # every rank has the solution, and the first writes it
            return
    _deliver(u, points, options)


def reconstruct(options: Namespace) -> None:
    inputs = [options.mesh, options.values, options.at]
    check_outputs(options.output, _RESULT_SUFFIXES, options.plot, inputs)
    points = read_points(options.at) if options.at else None
    given = _read(options)
    values = read_values(options.values or options.mesh, given, options.field)
    space = _space(given, options)
    _check_inside(space, points, options)
    _deliver(space.function(values), points, options)


def _read(options: Namespace) -> rbvem.Mesh:
    with stage(f"reading {options.mesh.name}"):
        return rbvem.read_mesh(options.mesh, repair=options.repair)


def _space(given: rbvem.Mesh, options: Namespace) -> rbvem.Space:
    keywords = ("modes", "tol", "library", "adapt_to")
    with stage("computing the basis"):
        return rbvem.Space(given, **{key: getattr(options, key) for key in keywords})


def _size(given: rbvem.Mesh) -> str:
    return f"{len(given.areas):,} cells, {len(given.points):,} points"


def _check_inside(space: rbvem.Space, points: Array | None, options: Namespace) -> None:
    """Find a point outside the mesh before the solve, not after it."""
    if points is not None and options.outside is None:
        try:
            space.discretization.locator.find(points, None)
        except RbvemError as error:
            raise RbvemError(f"{options.at}: {error}") from None


def _deliver(u: rbvem.Function, points: Array | None, options: Namespace) -> None:
    shown = u.projection if options.projection else u
    tables = [path for path in options.output if path.suffix.lower() in TABLE_SUFFIXES]
    writers: dict[Any, Writer] = dict.fromkeys(
        options.output, partial(shown.write, refine=options.refine, polygons=options.polygons)
    )
    if points is None:
        columns = {"x": u.space.mesh.points[:, 0], "y": u.space.mesh.points[:, 1], "u": u.values}
    else:
        with stage("evaluating"):
            values = shown(points, outside=options.outside)
            columns = {"x": points[:, 0], "y": points[:, 1], "u": values}
            if options.gradient:
                columns["dudx"], columns["dudy"] = shown.gradient(points, outside=options.outside).T
    writers |= dict.fromkeys(tables, partial(write_table, columns=columns))
    if options.plot:
        kind = "surface" if options.surface else "contour"
        writers[options.plot] = picture(
            lambda ax: shown.plot(ax=ax, kind=kind, edges=options.edges),
            f"{'projection of ' * options.projection}u on {options.mesh.name}",
            options.surface,
        )
    write_outputs(writers)
    if points is not None and not tables:
        sys.stdout.writelines(table_lines(columns))
    else:
        values = u.values[u.space.mesh.topology.vertices]
        span = f"u from {np.min(values):.6g} to {np.max(values):.6g} at the vertices"
        print(f"{_size(u.space.mesh)}; {span}")
