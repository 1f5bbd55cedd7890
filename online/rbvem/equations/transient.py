"""The user's `evolve`."""

from __future__ import annotations

from contextlib import nullcontext
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..base.arguments import real_array
from ..base.memory import require_memory
from ..base.progress import stage
from ..base.times import at_time
from ..data.coefficients import Capacities
from ..mesh import Mesh
from ..problem.stepping import Stepper
from ..space import Function, Series, Space
from ..space.space import as_space
from .diffusion import Diffusion

_BYTES_A_STEP = 64  # for its time, in an array and in a list


def evolve(
    space_or_mesh: Space | Mesh,
    times: ArrayLike,
    *,
    initial: Any,
    capacity: Any = 1.0,
    diffusion: Any = 1.0,
    reaction: Any = 0.0,
    source: Any = 0.0,
    advection: Any = None,
    point_sources: Any = None,
    dirichlet: Any = None,
    neumann: Any = None,
    robin: Any = None,
    periodic: Any = None,
    substeps: int = 1,
    order: int | None = None,
    enriched: bool | None = None,
    stabilization: str = "rb",
    solver: str = "auto",
) -> Series:
    """Solve m du/dt - div(K grad u) + b . grad u + c u = f, from u = `initial` at times[0].

    It gives a `Series`, with a `Function` for each time. The method has order 2 and is L-stable.
    One factorization serves while the step and the coefficients stay the same.

    times: ascending, and not necessarily evenly spaced.
    initial: whatever `Space.interpolate` takes, or the `values` of a function.
    capacity: the positive m.
    substeps: how many equal steps lead from each time to the next.
    space_or_mesh, diffusion, reaction, source, advection, point_sources, dirichlet, neumann,
    robin, periodic, order, enriched, stabilization, solver: as in `solve`. Any datum may be a
        function of the coordinates and then t, and a point source's rate also one of t alone.

    >>> mesh = rbvem.voronoi_mesh(9, seed=0)
    >>> series = rbvem.evolve(mesh, [0, 1], initial=0, source=lambda x, y, t: 2 * t, neumann=0)
    >>> print(f"{series[-1](0.5, 0.5):.6f}")
    1.000000
    """
    space, ends = as_space(space_or_mesh, order, enriched, "evolve"), _checked(times, substeps)
    problem = Diffusion.of(
        space,
        (dirichlet, neumann, robin, periodic),
        diffusion=diffusion,
        reaction=reaction,
        source=source,
        advection=advection,
        point_sources=point_sources,
        stabilization=stabilization,
        solver=solver,
    )
    stepper = Stepper(problem, Capacities(capacity, space.mesh, "capacity"))
    given, functions = _initial(space, initial, ends[0]), list[Function]()
    quiet = nullcontext(lambda _: None)
    with stage("assembling") if problem.linear_solver.first else quiet as show:
        now = ends[0]
        try:
            unknowns = stepper.begin(given, now)
            for k, (now, end) in enumerate(pairwise(ends), 1):
                show(f"t = {now:.6g} of {ends[-1]:.6g}, step {k} of {len(ends) - 1}")
                first, last = stepper.advance(unknowns, now, end)
                if k == 1:
                    functions.append(first.function(given))
                if k % substeps == 0:
                    functions.append(last.function())
                unknowns = last.unknowns
        except RbvemError as error:
            raise type(error)(f"in the step from t = {now:.9g}: {error}") from error.__cause__
    return Series(np.array(ends[::substeps]), functions)


def _checked(times: ArrayLike, substeps: int) -> list[float]:
    """The ends of all steps."""
    array = real_array(times, "times")
    if array.ndim != 1 or len(array) < 2:
        raise RbvemError(
            "times must list the initial time and at least one more, such as "
            f"np.linspace(0, 1, 101), not {times!r:.60}"
        )
    if not (finite := np.isfinite(array)).all():
        raise RbvemError(f"times[{finite.argmin()}] is not finite")
    if type(substeps) is bool or not isinstance(substeps, Integral) or substeps < 1:
        raise RbvemError(f"substeps must be a positive integer, not {substeps!r}")
    require_memory(_BYTES_A_STEP * int(substeps) * len(array), f"substeps={substeps:,}")
    inner = array[:-1, None] + np.diff(array)[:, None] * (np.arange(substeps) / substeps)
    ends = np.append(inner, array[-1])
    if not (rising := np.diff(ends) > 0).all():
        k = rising.argmin() // substeps
        raise RbvemError(
            f"times must ascend, but times[{k}] is {array[k]:.17g} and the next {array[k + 1]:.17g}"
        )
    return ends.tolist()


def _initial(space: Space, initial: Any, time: float) -> Array:
    d = space.mesh.dimension
    if isinstance(initial, dict):
        initial = {region: at_time(datum, time, d) for region, datum in initial.items()}
    return space._initial(at_time(initial, time, d))
