"""The diffusion-reaction problem, from its data to its solution."""

from dataclasses import dataclass

import numpy as np

from rbvem_shared.arrays import Array

from ..algebra import choose_solver
from ..element.data import Scalars, Tensors
from ..space import Function, Space
from ..space.forms import Forms
from .conditions import Conditions
from .floating import Floating


@dataclass
class Diffusion:
    """-div(K grad u) + c u = f on a space, with its data checked."""

    space: Space
    diffusion: Tensors
    reaction: Scalars
    source: Scalars
    conditions: Conditions
    stabilization: str
    load: str
    solver: str

    def solve(self) -> Function:
        """The solution."""
        forms = Forms(self.space.discretization, choose_solver(self.solver))
        numbering, conditions = forms.numbering, self.conditions

        def loads(extra: int) -> list[Array]:
            return [forms.load(self.source, self.load, extra), conditions.load(numbering, extra)]

        constraints = conditions.constraints(numbering)
        absorption = forms.mass(self.reaction) + forms.solver.whole(conditions.matrix(numbering))
        matrix = forms.stiffness(self.diffusion, self.stabilization) + absorption
        rates = absorption.diagonal()
        floating = Floating(forms, constraints, rates != 0)
        system = forms.system(matrix, constraints, definite=bool((rates >= 0).all()))
        unknowns = floating.centre(system.solve(floating.balance(loads)))
        unknowns[numbering.unused] = np.nan
        return Function(self.space, unknowns, self)
