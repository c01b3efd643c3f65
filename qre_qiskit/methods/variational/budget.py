"""How a run's shots are divided among its batches, and a batch's among its rows."""

import math
from dataclasses import dataclass

import numpy as np

from ...inference.goal import Goal
from ...inference.scoring import Quadrature
from ..pilot.first_stage import minimum_shots
from ..witnessing import WITNESS_SHARES, local_shots, overhead
from .batch.known import States
from .batch.nodes import NodeCircuits
from .batch.support import SupportSearch
from .recipe import MAX_PAULI_QUBITS, Recipe

# First-order optimisers need good gradients from the start, so their shots grow only by this.
_FIRST_ORDER_GROWTH = 3
# Readout calibration takes at least two shots for each of the three circuits.
_CALIBRATION_SHOTS = 6


@dataclass(frozen=True)
class Budget:
    """Shots for each batch, in order. `settle` chooses λ at the final angles."""

    first_stage: int
    shared: list[int]
    steps: list[int]
    settle: int
    final: int


def node_shares(quadrature: Quadrature) -> np.ndarray:
    """Return 2 to 4 shares for each node, by the root of k/t, which magnifies its noise."""
    need = np.sqrt(quadrature.coefficients / quadrature.t)
    return np.maximum(np.rint(4 * need / need.max()), 2).astype(int)


def centre_shares(num_angles: int) -> int:
    """Return the shares of the unshifted row, which chooses λ, where each shifted row has one."""
    return max(2, num_angles // 2)


def divide(
    goal: Goal,
    states: States,
    recipe: Recipe,
    circuits: NodeCircuits,
    search: SupportSearch | None,
) -> Budget:
    """Divide the budget, or refuse it if some batch would leave a row without shots."""

    def shares(*, shifts: bool) -> int:
        extra = search.requests(shifts=shifts) if search else []
        return states.shares([*circuits.layout(shifts=shifts), *extra])

    # Twice a batch's shares leave room for calibration.
    spare = 2 if states.executor.mitigation.readout else 1
    pilot = ', or use method="pilot"' if goal.num_qubits <= MAX_PAULI_QUBITS else ""
    if recipe.shots_per_circuit is not None:
        rows = shares(shifts=True)
        goal.require_shots(spare * rows * recipe.iterations, recipe.name, pilot)
        each = min(rows * recipe.shots_per_circuit, goal.shots // recipe.iterations)
        return Budget(0, [], [each] * recipe.iterations, 0, 0)

    warm = recipe.start == "warm"
    weights = recipe.pace.stages
    shared = np.geomspace(1, recipe.pace.shared_growth, recipe.shared_iterations)
    growth = recipe.pace.growth if recipe.optimiser == "natural" else _FIRST_ORDER_GROWTH
    steps = np.geomspace(1, growth, recipe.iterations)
    parts = np.r_[
        weights[0],
        shared * (weights[1] / max(shared.sum(), 1)),
        steps * (weights[2] / max(steps.sum(), 1)),
        weights[3:],
    ]
    parts /= parts.sum()
    by_node = states.shares(circuits.layout(shifts=False)) + _CALIBRATION_SHOTS
    final = overhead(states.executor) * (WITNESS_SHARES if recipe.final == "witness" else by_node)
    if recipe.measure == "local":
        final = local_shots(goal.num_qubits, len(goal.to_measure), states.executor)
    angles = recipe.ansatz.num_angles
    needs = np.r_[
        minimum_shots(goal.num_qubits) * len(goal.to_measure) // 2 if warm else 0,
        np.full(len(shared), spare * len(goal.to_measure) * (2 * angles + centre_shares(angles))),
        np.full(len(steps), spare * shares(shifts=True)),
        spare * shares(shifts=False) + _CALIBRATION_SHOTS,
        final,
    ]
    needed = math.ceil(((needs + 1)[parts > 0] / parts[parts > 0]).max())
    goal.require_shots(needed, recipe.name, pilot)
    # Rounding must never take the sum over the budget.
    shots = [int(part * (1 - 1e-12) * goal.shots) for part in parts]
    middle = 1 + len(shared)
    return Budget(shots[0], shots[1:middle], shots[middle:-2], shots[-2], shots[-1])
