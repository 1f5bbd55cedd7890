"""The paper's Test 2: a tensor that is not symmetric, and a solution with a kink at x = 1/2.

The kink implies a source on that line. The paper does not mention one, and we leave it out too,
unless --line-source is given.
"""

import sys

from numpy import exp, pi, sin, sqrt

import rbvem
from common import FULL, TEST_2, Problem
from convergence_table import compare


class WithLineSource(Problem):
    """The jump in the flux is a source too, spread over about one cell's width."""

    def solve(self, space, **options):
        width = 0.5 / sqrt(len(space.mesh.areas))

        def source(x, y):
            delta = exp(-(((x - 0.5) / width) ** 2)) / (width * sqrt(pi))
            return self.source(x, y) + delta * pi * sin(30 * pi * (pi - y))

        return rbvem.solve(
            space, diffusion=self.diffusion, source=source, dirichlet=self.exact, **options
        )


# Credali, Bertoluzza and Prada's err1 and errK, for dofi-dofi and for RB with M = 1.
published = [
    [0.9077, 0.9255, 0.7833, 0.7787],
    [0.7589, 0.7576, 0.4595, 0.4584],
    [0.6736, 0.6468, 0.2522, 0.2501],
    [0.6327, 0.5842, 0.1893, 0.1853],
    [0.5779, 0.5049, 0.1443, 0.1377],
    [0.5062, 0.4133, 0.1108, 0.1019],
    [0.4165, 0.3148, 0.08364, 0.0736],
]
problem = WithLineSource(*TEST_2) if "--line-source" in sys.argv else TEST_2
results = compare(problem, published, 7 if FULL else 2, "paper-test2.png")
