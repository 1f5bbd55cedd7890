"""What each kind of result leaves behind: files, a table, a picture, and a few printed lines."""

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from rbvem_shared.arrays import Array

from ..base.progress import stage
from ..elasticity import Displacement
from ..formats.values import TABLE_SUFFIXES, table_lines, write_table
from ..mesh import Mesh
from ..space import Function, Series
from .outputs import Writer, picture, shows_surface, write_outputs

Columns = dict[str, Array]


def size_of(mesh: Mesh) -> str:
    """A mesh, in a few words."""
    return f"{len(mesh.volumes):,} cells, {len(mesh.points):,} points"


def of_function(u: Function, points: Array | None, options: Namespace, facts: list[str]) -> None:
    """Deliver one function. `facts` are further lines to print."""
    shown = u.projection if options.projection else u
    _deliver(
        options,
        partial(shown.write, name=options.name),
        lambda: _coordinates(u.mesh, points) | _columns(shown, options.name, points, options),
        _picture(shown, f"{'projection of ' * options.projection}{options.name}", options),
        [_range_line(u, options.name), *facts],
    )


def of_series(series: Series, points: Array | None, options: Namespace) -> None:
    """A table has a block of rows for each time. The picture is that of the last."""

    def columns() -> Columns:
        places = _coordinates(series[0].mesh, points)
        blocks = [
            {"t": np.full(len(places["x"]), t)}
            | places
            | _columns(u, options.name, points, options)
            for t, u in zip(series.times, series, strict=True)
        ]
        return {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}

    last = f"{options.name} at t = {series.times[-1]:g}"
    write = partial(series.write, name=options.name)
    _deliver(
        options,
        write,
        columns,
        _picture(series[-1], last, options),
        [_range_line(series[-1], last)],
    )


def of_modes(
    values: Array, modes: Sequence[Function], points: Array | None, options: Namespace
) -> None:
    """Files have every mode, numbered from 1. The picture is that of the last."""
    named = {f"{options.name}{k}": mode for k, mode in enumerate(modes, 1)}
    first, *others = named

    def columns() -> Columns:
        result = _coordinates(modes[0].mesh, points)
        for name, mode in named.items():
            result |= _columns(mode, name, points, options)
        return result

    _deliver(
        options,
        partial(modes[0].write, name=first, fields={name: named[name] for name in others}),
        columns,
        _picture(modes[-1], f"mode {len(modes)}", options),
        [size_of(modes[0].mesh), *(f"eigenvalue {k}: {v:.10g}" for k, v in enumerate(values, 1))],
    )


def of_displacement(
    d: Displacement, points: Array | None, options: Namespace, facts: list[str]
) -> None:
    """A table has the displacement and the stresses: at the vertices, the smoothed ones."""
    mesh = d.space.mesh
    at_vertices = d.values[: len(mesh.points)]

    def columns() -> Columns:
        if points is None:
            moves, stresses = at_vertices, d._vertex_stresses()
        else:
            moves, stresses = (f(points, outside=options.outside) for f in (d, d.stress))
        names = ["xx", "yy", "xy"] if mesh.dimension == 2 else ["xx", "yy", "zz", "yz", "xz", "xy"]
        entries = {
            f"s{a}{b}": stresses[:, "xyz".index(a), "xyz".index(b)] for a, b in map(list, names)
        }
        if options.plane == "axisymmetric" and points is None:
            entries["szz"] = stresses[:, 2, 2]
        elif options.plane == "axisymmetric" and points is not None:
            entries["szz"] = d.stress_zz(points, outside=options.outside)
        return _coordinates(mesh, points) | _by_axis("u", moves) | entries

    def draw(ax: Any) -> None:
        d.plot(options.field, scale=options.scale, ax=ax, edges=options.edges, slice=options.slice)

    largest = np.nanmax(np.linalg.norm(at_vertices, axis=1))
    summary = f"{size_of(mesh)}; largest displacement {largest:.6g} at the vertices"
    drawing = picture(draw, options.mesh.name, shows_surface(mesh, options))
    _deliver(options, d.write, columns, drawing, [summary, *facts])


def _deliver(
    options: Namespace,
    write: Callable[..., None],
    columns: Callable[[], Columns],
    drawing: Writer,
    lines: list[str],
) -> None:
    """Write the files and the picture, and print the `lines`, of which the first is a summary.

    `write` makes the .vtu or .pvd file. The table's `columns` are computed only if they are needed.
    """
    tables = [path for path in options.output if path.suffix.lower() in TABLE_SUFFIXES]
    printed = options.at and not tables
    writers: dict[Any, Writer] = dict.fromkeys(
        options.output, partial(write, refine=options.refine, polygons=options.polygons)
    )
    with stage("evaluating"):
        table = columns() if tables or printed else {}
    writers |= dict.fromkeys(tables, partial(write_table, columns=table))
    write_outputs(writers | ({options.plot: drawing} if options.plot else {}))
    if printed:  # the table has the standard output to itself
        sys.stdout.writelines(table_lines(table))
        sys.stderr.writelines(f"{line}\n" for line in lines[1:])
    else:
        print(*lines, sep="\n")


def _coordinates(mesh: Mesh, points: Array | None) -> Columns:
    return _by_axis("", mesh.points if points is None else points)


def _by_axis(prefix: str, vectors: Array) -> Columns:
    """The components of vectors (n, d), named by the prefix and their axis."""
    return {prefix + axis: column for axis, column in zip("xyz", vectors.T, strict=False)}


def _columns(u: Function, name: str, points: Array | None, options: Namespace) -> Columns:
    if points is None:
        return {name: u.values[: len(u.mesh.points)]}
    result = {name: u(points, outside=options.outside)}
    if options.gradient:
        result |= _by_axis(f"d{name}d", u.gradient(points, outside=options.outside))
    return result


def _picture(u: Function, subject: str, options: Namespace) -> Writer:
    kind = "surface" if options.surface else "contour"
    title = f"{subject} on {options.mesh.name}"
    draw = partial(u.plot, kind=kind, edges=options.edges, slice=options.slice)
    return picture(lambda ax: draw(ax=ax), title, options.surface or shows_surface(u.mesh, options))


def _range_line(u: Function, subject: str) -> str:
    values = u.values[u.mesh._complex.vertices]
    low, high = values.min(), values.max()
    # A large offset must not make the values look constant. Beyond 12 digits there is rounding.
    digits = 12 if f"{low:.5g}" == f"{high:.5g}" else 6
    span = f"from {low:.{digits}g} to {high:.{digits}g}"
    return f"{size_of(u.mesh)}; {subject} {span} at the vertices"
