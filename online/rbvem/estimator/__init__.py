"""Guaranteed bounds on the error of a solution, from an equilibrated flux.

docs/method.md has the proof. `certify` runs through these modules:

problem         the functions and their problems, in units near 1
residual        those set against the data: `cells` inside, `boundary` and `lifting` on the sides
compatibility   the pieces of the mesh on which only fluxes are given
flux            the equilibrated flux: `network` between cells, `local` in each, `stream` over all
bounds          Prager and Synge's bound, for any combination of the functions
certificate     that of one function, as the user sees it

`brackets` does the same for a solution and its dual, and `adaptive` refines for either. On
polyhedra, `solid` takes the place of `residual`, `flux` and `bounds`: see `interface`.

All modules use these letters:

J        how many functions are bounded together: one for a certificate, two for a bracket
P, r     a function's L2 projection on a cell's polynomials, and the remainder
B, N, M  the cells of a batch, the edges of each, and the coefficients of a polynomial
S, E     all sides, which are edges as one cell sees them, and some of them
t        the parameter along a side, from 0 to 1
m        how many Legendre polynomials in t make up the flux through a side
rot s    (ds/dy, -ds/dx), which has no divergence; s is called a stream function

A side is natural if it has a Neumann or a Robin condition. A metric is a cell's mean K. What a
projection misses of a datum is often called its oscillation.
"""

from .brackets import bracket
from .certificate import Certificate, certify, rounded_up

__all__ = ["Certificate", "bracket", "certify", "rounded_up"]
