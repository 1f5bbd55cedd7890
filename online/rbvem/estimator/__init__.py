"""Guaranteed bounds on the error of a solution, from an equilibrated flux.

docs/certificates.md has the proof. `certify` runs through these modules:

problem         the functions and their problems, in units near 1
residual        those set against the data: `cells` inside, `boundary` and `lifting` on the sides
compatibility   the pieces of the mesh on which only fluxes are given
flux            the equilibrated flux: `network` between cells, `local` in each, `stream` over all
bounds          Prager and Synge's bound, for any combination of the functions
certificate     that of one function, as the user sees it

`brackets` does the same for a solution and its dual, and `adaptive` refines for either.
"""

from .brackets import bracket
from .certificate import Certificate, certify, rounded_up

__all__ = ["Certificate", "bracket", "certify", "rounded_up"]
