"""How far rounding can move an eigenvalue, and what to say when that is too far.

To first order, an error dK in the stiffness moves the eigenvalue of a mode u by u . dK u. That
matters where a low energy is the small difference of large terms: in the bending of a slender
body, in very thin cells, and in a very stiff inclusion that turns.
"""

import numpy as np

from rbvem_shared.arrays import Array
from rbvem_shared.errors import RbvemError

from ..algebra import Matrix
from ..base.notices import warn
from .ritz import EPSILON

# The estimated relative errors from which an eigenvalue gets a warning, and is refused. The true
# errors are mostly two to fifty times smaller, so that about six digits are left, and one or two.
DOUBTFUL, NOISE = 1e-5, 0.3
# An entry of K is a sum over quadrature points, so it errs more than one product with K does. On
# slender beams and stiff inclusions, at orders 1 to 8, the eigenvalues erred up to 3 times more.
_ENTRY_ERRORS = 5

_CAUSES = (
    "The body is too slender, its cells are too thin, or the contrast in its coefficients is too "
    "high for double precision. A contrast can be lowered to 1e8 at little cost in accuracy"
)


def energy_rounding(stiffness: Matrix, diagonal: Array, vectors: Array) -> Array:
    """Estimates (k,) of the rounding error in u . K u, for each u of the `vectors` (k, size).

    The products K (3 u) / 3 and K u differ by rounding alone, and about as much as the rounding of
    K's entries changes either. Their differences are added up as if none cancelled, since equal
    cells have equal errors. The rounding of u itself adds an energy, which K's `diagonal` gives.
    """
    fractions, exponents = np.frexp(vectors)
    short = np.ldexp(np.round(np.ldexp(fractions, 51)), exponents - 51)  # so that 3 u is exact
    noise = (stiffness @ (3 * short).T) / 3 - stiffness @ short.T
    of_matrix = _ENTRY_ERRORS * np.abs(vectors * noise.T).sum(axis=1)
    return of_matrix + 2 * EPSILON**2 * (vectors**2 @ np.abs(diagonal))


def require_digits(errors: Array) -> None:
    """Warn, or raise, if the eigenvalues' estimated relative `errors` (count,) are too large."""
    worst = int(errors.argmax())
    if not errors[worst] <= NOISE:
        raise RbvemError(
            f"the eigenvalue of mode {worst + 1} is lost in rounding, which may change it by "
            f"{errors[worst]:.1g} of its size. {_CAUSES}"
        )
    if errors[worst] > DOUBTFUL:
        others = np.count_nonzero(errors > DOUBTFUL) - 1
        more = f", and those of {others} more by over {DOUBTFUL:g}" if others else ""
        warn(
            f"rounding may change the eigenvalue of mode {worst + 1} by {errors[worst]:.1g} of its "
            f"size{more}. {_CAUSES}"
        )


def require_no_lost_mode(
    stiffness: Matrix, mass: Matrix, diagonal: Array, motions: Array, highest: float
) -> None:
    """Raise if rounding hides whether one of the `motions` (k, size) has a lower energy than the
    `highest` eigenvalue. A mode may then be missing, though all that were found are accurate."""
    for motion in motions:
        energy = abs(motion @ (stiffness @ motion)) + highest * (motion @ (mass @ motion))
        if energy_rounding(stiffness, diagonal, motion[None])[0] > NOISE * energy:
            raise RbvemError(
                "a mode may be lost in rounding, which is all that resists some motion of the "
                f"body. {_CAUSES}"
            )
