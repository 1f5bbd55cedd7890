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
from ..drawing import as_plane
from ..equations.elasticity.material import PLANES
from ..formats.values import TABLE_SUFFIXES, read_points
from ..mesh import Mesh
from ..mesh.files import read_mesh
from ..mesh.solid.pieces import visible_pieces
from ..space import Function, Space
from . import proofs, results, summary
from .data_options import require_dimension
from .outputs import check_outputs, write_outputs
from .problem import ProblemData
from .terminal import UsageError, report
from .unknowns import read_unknowns

# The options that a mesh of polyhedra cannot take, and what to do instead.
_INSTEAD = {
    "plane": "leave it out",
    "accuracy": "polyhedra cannot be refined. Make a finer mesh, and ask --certify for its error",
    "tol": "give --modes",
}


def check(options: Namespace) -> None:
    check_outputs([], (), options.plot, [options.mesh])
    verdict: dict[str, Any] = {"file": str(options.mesh)}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RbvemWarning)
            space = _space(_read(options), options)
            with stage("bounding the errors"):
                bounds = summary.error_bounds(space)
            facts = summary.summarize(space, bounds)
    except MeshError as error:
        if options.json:
            print(json.dumps(verdict | {"valid": False, "error": str(error)}, indent=2))
        raise
    for warning in caught:
        report("warning", warning.message)
    if options.plot:
        write_outputs({options.plot: summary.drawing(space.mesh, bounds, options)})
    if options.json:
        verdict |= {"valid": True, "warnings": [str(warning.message) for warning in caught]}
        print(json.dumps(verdict | facts, indent=2))
    else:
        state = "valid, with warnings" if caught else "valid"
        print(f"{options.mesh}: {state}", *summary.as_lines(facts), sep="\n")


def solve(options: Namespace) -> None:
    space, points = _prepare(options, ".vtu")
    data = ProblemData(space.mesh, options)
    problem = _scalar_arguments(data, options) | data.on_cells("advection", "source")
    problem |= {key: getattr(options, key) for key in ("load", "accuracy", "max_unknowns")}
    problem["point_sources"] = data.at_points("point_source")
    parts = {text: data.part("flux", text) for text in options.flux}
    quantities = proofs.read_quantities(space, data, options)
    if options.goal is not None:
        problem["goal"] = quantities[0].goal
    with stage("solving"), proofs.as_typed(quantities[:1]):
        if options.order == "auto":
            u = equations.solve(space.mesh, order="auto", **problem)
        else:
            u = equations.solve(space, **problem)
    brackets = proofs.bracket_lines(u, quantities)
    if not choose_solver(options.solver).first:  # every rank has the solution, and one writes it
        return
    facts = [f"flux through {text}: {u.flux(part):.10g}" for text, part in parts.items()]
    if options.integral:
        facts.append(f"integral: {u.integral():.10g}")
    if brackets or options.certify or options.accuracy is not None:
        facts += proofs.report(u, brackets, options)
    results.of_function(u, points, options, facts)


def evolve(options: Namespace) -> None:
    space, points = _prepare(options, ".pvd")
    data = ProblemData(space.mesh, options, timed=True)
    initial = data.on_cells("initial")["initial"]
    if isinstance(initial, np.ndarray):  # on cells, but `evolve` could take it for the unknowns
        initial = Function(space, space._interpolant(initial, "initial"))
    series = equations.evolve(
        space,
        np.linspace(options.start, options.end, options.steps + 1),
        **_scalar_arguments(data, options),
        **data.on_cells("advection", "source", "capacity"),
        initial=initial,
        point_sources=data.at_points("point_source"),
        substeps=options.substeps,
    )
    if choose_solver(options.solver).first:
        results.of_series(series, points, options)


def eigenmodes(options: Namespace) -> None:
    space, points = _prepare(options, ".vtu")
    data = ProblemData(space.mesh, options)
    with stage("solving"):
        problem = _scalar_arguments(data, options) | data.on_cells("capacity")
        values, modes = equations.eigenmodes(space, options.count, **problem)
    if choose_solver(options.solver).first:
        results.of_modes(values, modes, points, options)


def elasticity(options: Namespace) -> None:
    space, points = _prepare(options, ".vtu")
    data = ProblemData(space.mesh, options)
    body = data.on_cells("young", "poisson", "expansion", "density", "body_force")
    body |= data.on_parts("displacement", "traction", "pressure")
    body |= {"periodic": data.periodic(), "plane": options.plane, "solver": options.solver}
    parts = {text: data.part("reaction", text) for text in options.reaction}
    with stage("solving"):
        if options.frequencies:
            frequencies, (*_, d) = solids.vibrations(space, options.frequencies, **body)
            facts = [f"frequency {k}: {value:.8g}" for k, value in enumerate(frequencies, 1)]
        else:
            d = solids.solve(space, **body, point_loads=data.at_points("point_load"))
            forces = {text: d.reaction(part) for text, part in parts.items()}
            facts = [
                f"reaction on {text}: {', '.join(f'{part:.10g}' for part in force)}"
                for text, force in forces.items()
            ]
    if choose_solver(options.solver).first:
        results.of_displacement(d, points, options, facts)


def reconstruct(options: Namespace) -> None:
    space, points = _prepare(options, ".vtu", options.values)
    values = read_unknowns(space, options.mesh, options.values, options.field)
    results.of_function(space.function(values), points, options, [])


def _prepare(options: Namespace, suffix: str, *inputs: Any) -> tuple[Space, Array | None]:
    """The space and the table's points. Whatever is wrong with the files shows before the work."""
    inputs = (options.mesh, options.at, *inputs)
    check_outputs(options.output, (suffix, *TABLE_SUFFIXES), options.plot, inputs)
    mesh = _read(options)
    points = read_points(options.at, mesh.dimension) if options.at else None
    space = _space(mesh, options)
    if points is not None and options.outside is None:
        try:
            space._dofs.basis.locator.find(points, None)
        except RbvemError as error:
            raise RbvemError(f"{options.at}: {error}") from None
    return space, points


def _read(options: Namespace) -> Mesh:
    if getattr(options, "periodic", None):  # then the reminder to tie the sides is needless
        warnings.filterwarnings("ignore", ".*: the mesh is periodic: [^;]*$", RbvemWarning)
    with stage(f"reading {options.mesh.name}"):
        mesh = read_mesh(options.mesh, options.curved, repair=options.repair)
    _require_fitting(mesh, options)
    return mesh


def _require_fitting(mesh: Mesh, options: Namespace) -> None:
    """Refuse the options that are for a mesh of the other dimension, and a slice that misses it."""
    require_dimension(options, mesh.dimension)
    given = vars(options)
    if mesh.dimension == 2:
        if options.slice:
            raise UsageError(f"--slice is for three dimensions, and {options.mesh} has two")
        if "plane" in given and not options.plane:
            raise UsageError(f"a mesh in two dimensions needs --plane: {', '.join(PLANES)}")
        return
    for key in filter(given.get, _INSTEAD):
        raise UsageError(
            f"--{key} is for two dimensions, and {options.mesh} has three: {_INSTEAD[key]}"
        )
    if given.get("name") == "z":
        raise UsageError("--name must not be z, which is a coordinate of this mesh")
    if options.slice:
        visible_pieces(mesh.points, mesh._solid, as_plane(options.slice, 3), False)


def _space(mesh: Mesh, options: Namespace) -> Space:
    key = "diffusion" if getattr(options, "adapt", False) else "adapt_to"
    metric = ProblemData(mesh, options).on_cells(key).get(key)
    names = ("order", "enriched", "modes", "tol", "library")
    keywords = {name: getattr(options, name) for name in names}
    if options.order == "auto":  # `solve` makes its own space, and this one only locates points
        keywords |= {"order": 1, "enriched": True}
    with stage("computing the basis"):
        return Space(mesh, **keywords, adapt_to=metric)


def _scalar_arguments(data: ProblemData, options: Namespace) -> dict[str, Any]:
    """The arguments that all scalar equations take."""
    method = {key: getattr(options, key) for key in ("stabilization", "solver")}
    conditions = data.on_parts("dirichlet", "neumann", "robin") | {"periodic": data.periodic()}
    return data.on_cells("diffusion", "reaction") | conditions | method
