"""What each command does with its parsed options."""

import json
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import MeshError, RbvemError, RbvemWarning

from .. import elasticity as solids
from .. import equations
from ..algebra import choose_solver
from ..base.progress import stage
from ..estimator import rounded_up
from ..formats.values import TABLE_SUFFIXES, read_field, read_points
from ..mesh import Mesh
from ..mesh.files import read_mesh, read_values
from ..space import Space
from . import results
from .outputs import check_outputs, picture, write_outputs
from .problem import Data
from .summary import as_lines, summarize
from .terminal import report


def check(options: Namespace) -> None:
    check_outputs([], (), options.plot, [options.mesh])
    verdict: dict[str, Any] = {"file": str(options.mesh)}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RbvemWarning)
            space = _space(_read(options), options)
            with stage("bounding the errors"):
                bounds = space.error_bounds() if space.order == 1 else None
    except MeshError as error:
        if options.json:
            print(json.dumps(verdict | {"valid": False, "error": str(error)}, indent=2))
        raise
    for warning in caught:
        report("warning", warning.message)
    facts = summarize(space, bounds)
    if options.plot and bounds is None:
        write_outputs({options.plot: picture(lambda ax: space.mesh.plot(ax=ax), options.mesh.name)})
    elif options.plot and bounds is not None:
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
    space, points = _prepare(options, ".vtu")
    data = Data(space.mesh, options)
    problem = _scalar(data, options) | data.on_cells("advection", "source")
    problem |= {key: getattr(options, key) for key in ("load", "accuracy", "max_unknowns")}
    parts = {text: data.part("flux", text) for text in options.flux}
    with stage("solving"):
        u = equations.solve(space, **problem, point_sources=data.at_points("point_source"))
    if not choose_solver(options.solver).first:  # every rank has the solution, and one writes it
        return
    facts = [f"flux through {text}: {u.flux(part):.10g}" for text, part in parts.items()]
    if options.integral:
        facts.append(f"integral: {u.integral():.10g}")
    if options.certify or options.accuracy is not None:
        with stage("certifying"):
            proof = u.certify()
        facts.append(
            f"proven with {u.space.size:,} unknowns: energy error at most "
            f"{rounded_up(proof.bound)}, relative error at most {rounded_up(proof.relative)}"
        )
    results.of_function(u, points, options, facts)


def evolve(options: Namespace) -> None:
    space, points = _prepare(options, ".pvd")
    data = Data(space.mesh, options, timed=True)
    series = equations.evolve(
        space,
        np.linspace(options.start, options.end, options.steps + 1),
        **_scalar(data, options),
        **data.on_cells("advection", "source", "capacity", "initial"),
        point_sources=data.at_points("point_source"),
        substeps=options.substeps,
    )
    if choose_solver(options.solver).first:
        results.of_series(series, points, options)


def eigenmodes(options: Namespace) -> None:
    space, points = _prepare(options, ".vtu")
    data = Data(space.mesh, options)
    with stage("solving"):
        problem = _scalar(data, options) | data.on_cells("capacity")
        values, modes = equations.eigenmodes(space, options.count, **problem)
    if choose_solver(options.solver).first:
        results.of_modes(values, modes, points, options)


def elasticity(options: Namespace) -> None:
    space, points = _prepare(options, ".vtu")
    data = Data(space.mesh, options)
    body = data.on_cells("young", "poisson", "density", "body_force")
    body |= data.on_parts("displacement", "traction", "pressure")
    body |= {"plane": options.plane, "solver": options.solver}
    parts = {text: data.part("reaction", text) for text in options.reaction}
    with stage("solving"):
        if options.frequencies:
            frequencies, (*_, d) = solids.vibrations(space, options.frequencies, **body)
            facts = [f"frequency {k}: {value:.8g}" for k, value in enumerate(frequencies, 1)]
        else:
            d = solids.solve(space, **body, point_loads=data.at_points("point_load"))
            forces = {text: d.reaction(part) for text, part in parts.items()}
            facts = [f"reaction on {text}: {x:.10g}, {y:.10g}" for text, (x, y) in forces.items()]
    if choose_solver(options.solver).first:
        results.of_displacement(d, points, options, facts)


def reconstruct(options: Namespace) -> None:
    space, points = _prepare(options, ".vtu", options.values)
    path, numbering = options.values or options.mesh, space._dofs.basis.numbering
    if space.order == 1:
        values = read_values(path, space.mesh, options.field)
    else:
        used = ~np.isin(np.arange(space.size), numbering.unused)
        try:
            values = read_field(path, numbering.points, used, options.field)
        except RbvemError as error:
            raise RbvemError(
                f"{error} (at order {space.order}, each unknown counts as a point)"
            ) from None
    results.of_function(space.function(values), points, options, [])


def _prepare(options: Namespace, suffix: str, *inputs: Any) -> tuple[Space, Array | None]:
    """The space and the table's points. Whatever is wrong with the files shows before the work."""
    inputs = (options.mesh, options.at, *inputs)
    check_outputs(options.output, (suffix, *TABLE_SUFFIXES), options.plot, inputs)
    points = read_points(options.at) if options.at else None
    space = _space(_read(options), options)
    if points is not None and options.outside is None:
        try:
            space._dofs.basis.locator.find(points, None)
        except RbvemError as error:
            raise RbvemError(f"{options.at}: {error}") from None
    return space, points


def _read(options: Namespace) -> Mesh:
    if getattr(options, "periodic", None):
        warnings.filterwarnings("ignore", ".*: the mesh is periodic: [^;]*$", RbvemWarning)
    with stage(f"reading {options.mesh.name}"):
        return read_mesh(options.mesh, repair=options.repair)


def _space(given: Mesh, options: Namespace) -> Space:
    key = "diffusion" if getattr(options, "adapt", False) else "adapt_to"
    metric = Data(given, options).on_cells(key).get(key)
    keywords = {key: getattr(options, key) for key in ("order", "modes", "tol", "library")}
    with stage("computing the basis"):
        return Space(given, **keywords, adapt_to=metric)


def _scalar(data: Data, options: Namespace) -> dict[str, Any]:
    """The arguments that all scalar equations take."""
    method = {key: getattr(options, key) for key in ("stabilization", "solver")}
    conditions = data.on_parts("dirichlet", "neumann", "robin") | {"periodic": data.periodic()}
    return data.on_cells("diffusion", "reaction") | conditions | method
