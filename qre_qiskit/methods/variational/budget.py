"""How a run's shots are divided among its batches, and a batch's among its rows."""

import math
from dataclasses import dataclass

import numpy as np

from ...inference.scoring import Quadrature
from ..goal import Goal
from ..witnessing import WITNESS_SHARES, local_shots, overhead
from .known import States
from .nodes import NodeCircuits
from .recipe import MAX_PAULI_QUBITS, Recipe
from .support import SupportSearch
from .warm_start import survey_requests

# Noise matters most near the optimum, so the last iteration gets this many times the shots of the
# first. First-order optimisers need good gradients from the start.
_GROWTH, _FIRST_ORDER_GROWTH = 30, 3
# Weights of the stages: survey, shared basis, steps, settling λ, final stage.
_COLD, _WARM = (0, 0.2, 0.8, 0.04, 0.1), (0.35, 0, 0.15, 0.05, 0.45)
# One qubit trains so easily that most of its error is the final stage's.
_ONE_QUBIT = (0, 0.2, 0.8, 0.04, 0.3)
# Readout calibration takes at least two shots for each of the three circuits.
_CALIBRATION_SHOTS = 6


@dataclass(frozen=True)
class Budget:
    """Shots for each batch, in order. `settle` chooses λ at the final angles."""

    survey: int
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
    weights = _WARM if warm else _ONE_QUBIT if goal.num_qubits == 1 else _COLD
    growth = 1 if warm else _GROWTH
    shared = np.geomspace(1, growth, recipe.shared_iterations)
    growth = growth if recipe.optimiser == "natural" else _FIRST_ORDER_GROWTH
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
        2 * states.shares(survey_requests(goal.num_qubits)) if warm else 0,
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
