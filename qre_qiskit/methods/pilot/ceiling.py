"""The proved upper bound on the objective, for the quantities and the states that have one."""

import math
from collections.abc import Sequence

import numpy as np

from ...inference.fits.tables import Table
from ...inference.goal import Goal
from ...inference.upper_bound import upper_bound
from ...quantities.eigenstates import Eigenstates


def reference(goal: Goal) -> Eigenstates | None:
    """Return σ without its padding, if the objective is D to a known σ of full rank."""
    size = goal.size
    if goal.quantity.name == "entropy":
        return Eigenstates.of(np.eye(size)[None] / size)
    if goal.quantity.name != "relative_entropy" or "sigma" not in goal.known:
        return None
    logs, vectors = goal.known["sigma"].eigensystem
    kept = np.isfinite(logs)
    return Eigenstates(logs[None, kept], vectors[None, :size, kept]) if sum(kept) == size else None


def ceiling(goal: Goal, rounds: Sequence[Sequence[Table]]) -> float | None:
    """Return what the objective is proved not to exceed, given ρ's rounds in the order of time."""
    if goal.conditions.extrapolated or (sigma := reference(goal)) is None:
        return None
    # The entropy's objective is -S = D(ρ‖I/d) - log d.
    offset = math.log(goal.size) if goal.quantity.name == "entropy" else 0.0
    return upper_bound(rounds, sigma, max(1 - goal.confidence, 1e-18)) - offset
