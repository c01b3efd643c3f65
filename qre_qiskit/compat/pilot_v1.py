"""The measurements that a run folder of format 1 holds, so that one left half done can finish.

Its first stage had another share, and its witness came from hedged fits and the quadrature. Only
the choice of measurements is kept here. The counts are analysed like any others.
"""

from dataclasses import replace

import numpy as np

from ..inference.goal import Goal
from ..inference.scoring import ample_quadrature
from ..inference.tangent import Plane, without_padding
from ..inference.witness import optimal_operators, witness
from ..methods.pilot.first_stage import HEDGES, FirstStage
from ..methods.pilot.second_round import Design
from ..quantities.divergences import Spectrum
from ..quantities.eigenstates import Eigenstates


def first_stage_share(goal: Goal) -> float:
    """Return the part of the budget that the first stage had."""
    return float(np.clip((30**goal.num_qubits / goal.shots) ** 0.2, 0.05, 0.6))


def design(goal: Goal, first: FirstStage, present: Design, fixed_node: int) -> Design:
    """Return the witness that the first stage's counts led to, in place of the present one."""
    fits = {s: without_padding(each.fit(HEDGES[s]), goal.size) for s, each in first.counts.items()}
    q2 = float(Spectrum.of(fits["rho"], fits["sigma"]).power(2)[0])
    quadrature = ample_quadrature(goal.divergence, goal.nodes, fixed_node, q2, goal.shots)
    operators = optimal_operators(fits["rho"][0], fits["sigma"][0], quadrature.t)
    bases = dict(zip(fits, witness(operators, quadrature.t, quadrature.coefficients), strict=True))
    return Design(
        replace(present.rule, quadrature=quadrature),
        quadrature,
        {side: Eigenstates.of(fit) for side, fit in fits.items()},
        Plane({side: each.matrix[None] for side, each in bases.items()}, np.zeros(1)),
        bases,
    )
