"""Hooke's law, in the form in which the cells use it.

Strains are in Voigt's notation, with S entries: xx, yy and twice xy; in a body of revolution also
the hoop strain zz; and in three dimensions also twice yz and twice xz. With m the identity in that
notation, the moduli are split as

    C = rest + bulk m m^T.

Only `bulk` grows without bound as the material becomes incompressible. It acts on a projection of
the divergence, which keeps the cells from locking. For an isotropic material it is Lame's lambda,
or 0 if that is negative. At the lowest order in the plane it is the whole bulk modulus. In space
that would leave a cell with many vertices nearly free to deform by the quadratic conformal maps.
"""

from typing import NamedTuple

import numpy as np

from rbvem_shared.arrays import Array

STRAIN_COUNTS = {"stress": 3, "strain": 3, "axisymmetric": 4, "solid": 6}  # S, for each `plane`
IDENTITY = np.array([1.0, 1.0, 0.0, 1.0, 0.0, 0.0])  # m is the first S of these
# In each dimension, the entry of each pair of axes.
VOIGT = {2: np.array([[0, 2], [2, 1]]), 3: np.array([[0, 2, 5], [2, 1, 4], [5, 4, 3]])}
PACKED_LENGTHS = {3: 29, 4: 38, 6: 62}  # L, for each S
# Where our entries stand in the user's 6 x 6 matrix, and where zz, yz and xz do.
_WITHIN, _ACROSS = np.array([0, 1, 5, 2, 3, 4]), np.array([2, 3, 4])


class Law(NamedTuple):
    """The law at some points (...)."""

    rest: Array  # (..., S, S)
    bulk: Array  # (...)
    thermal: Array  # (..., S): the strain at which the stress within the plane vanishes
    compliance: Array  # (..., S): C^-1 m, the strain under a unit tension from all sides
    # (..., 3, 4): the stresses zz, yz and xz, as factors of the S others and, if S is 3, of 1.
    # If S is 6 they are among the S, and this is 0.
    across: Array
    locked: Array  # (...): twice the density of the energy that is left at the thermal strain

    def packed(self) -> Array:
        """All in one array (..., L)."""
        rest, across = (m.reshape(*m.shape[:-2], -1) for m in (self.rest, self.across))
        parts = rest, self.bulk[..., None], *self[2:4], across, self.locked[..., None]
        shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        return np.concatenate([np.broadcast_to(p, shape + p.shape[-1:]) for p in parts], axis=-1)

    @classmethod
    def unpacked(cls, array: Array) -> "Law":
        """The inverse of `packed`, as views."""
        size = next(s for s, length in PACKED_LENGTHS.items() if length == array.shape[-1])
        shape = array.shape[:-1]
        cuts = np.cumsum([size**2, 1, size, size, 12])
        rest, bulk, thermal, compliance, across, locked = np.split(array, cuts, axis=-1)
        rest, across = rest.reshape(*shape, size, size), across.reshape(*shape, 3, 4)
        return cls(rest, bulk[..., 0], thermal, compliance, across, locked[..., 0])


class Elasticity(NamedTuple):
    """A material's moduli C at some points (...), as one kind of `plane` sees them."""

    shear: Array  # (...): its shear modulus, or a mean of them
    compliance: Array  # (..., S): C^-1 m
    deviatoric: Array  # (..., S, S): C less the most of m m^T that leaves it semidefinite
    ratios: Array  # (..., 3, S): the stresses zz, yz and xz for each stress within the plane
    reactions: Array  # (..., 3): in plane strain, those for a unit strain zz at no such stress

    def law(self, expansion: Array, lowest: bool) -> Law:
        """The law with a thermal strain (...) in all three directions, at the `lowest` order or
        above it."""
        m = IDENTITY[: self.compliance.shape[-1]]
        bulk = 1 / (self.compliance @ m)
        kept = 0 * bulk if lowest else np.minimum(2 * self.shear / m.sum(), bulk)
        rest = self.deviatoric + kept[..., None, None] * np.outer(m, m)
        thermal, across = expansion[..., None] * m, self.ratios
        if len(m) == 3:
            # In plane strain the body cannot expand across the plane, and expands more within it.
            thermal = thermal + expansion[..., None] * self.ratios[..., 0, :]
            pushed = -(self.reactions * expansion[..., None])[..., None]
            across = np.broadcast_to(across, (*pushed.shape[:-1], 3))
            across = np.concatenate([across, pushed], axis=-1)
        elif len(m) == 6:
            across = np.zeros((3, 4))
        locked = self.reactions[..., 0] * expansion**2
        return Law(rest, bulk - kept, thermal, self.compliance, across, locked)


def isotropic(young: Array, nu: Array, plane: str) -> Elasticity:
    """From Young's modulus and Poisson's ratio (...), in forms that lose no digits near 1/2."""
    young, nu = np.broadcast_arrays(young, nu)
    strain, m = plane == "strain", IDENTITY[: STRAIN_COUNTS[plane]]
    softness = {"stress": 1 - nu, "strain": (1 + nu) * (1 - 2 * nu)}.get(plane, 1 - 2 * nu)
    shear, compliance = young / (2 + 2 * nu), (softness / young)[..., None] * m
    deviatoric = shear[..., None, None] * (np.diag(1 + m) - 2 * np.outer(m, m) / m.sum())
    ratios = np.zeros((*nu.shape, 3, len(m)))
    ratios[..., 0, :] = strain * nu[..., None] * m if len(m) == 3 else np.eye(len(m))[3]
    return Elasticity(shear, compliance, deviatoric, ratios, strain * young[..., None] * [1, 0, 0])


def anisotropic(moduli: Array, plane: str) -> Elasticity:
    """From matrices (..., 3, 3), which hold as they are, or (..., 6, 6)."""
    within = _WITHIN[: STRAIN_COUNTS[plane]]
    ratios, reactions = np.zeros((*moduli.shape[:-2], 3, 3)), np.zeros((*moduli.shape[:-2], 3))
    if plane == "solid":
        moduli = moduli[..., within[:, None], within]
    elif moduli.shape[-1] == 6 and plane == "stress":
        moduli = np.linalg.inv(np.linalg.inv(moduli)[..., within[:, None], within])
    elif moduli.shape[-1] == 6:
        whole, moduli = moduli, moduli[..., within[:, None], within]
        ratios = whole[..., _ACROSS[:, None], within] @ np.linalg.inv(moduli)
        if plane == "strain":
            reactions = whole[..., _ACROSS, 2] - (ratios @ whole[..., within, 2:3])[..., 0]
    m = IDENTITY[: len(within)]
    compliance = np.linalg.inv(moduli) @ m
    deviatoric = moduli - np.outer(m, m) / (compliance @ m)[..., None, None]
    shears = [
        (moduli[..., a, a] + moduli[..., b, b] - 2 * moduli[..., a, b]) / 8 + moduli[..., c, c] / 2
        for a, b, c in ([(0, 1, 2), (1, 3, 4), (0, 3, 5)] if plane == "solid" else [(0, 1, 2)])
    ]
    return Elasticity(np.mean(shears, axis=0), compliance, deviatoric, ratios, reactions)
