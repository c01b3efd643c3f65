"""The defaults that suit a budget: which start, how many nodes and steps, and at what pace."""

import math
from typing import NamedTuple

import numpy as np

from ...compat import loop_v2
from ...errors import Caution
from ...execution.executor import Executor
from ...execution.planning import DryRun
from ...inference.goal import Goal
from ..pilot.first_stage import first_stage_share
from .recipe import MAX_PAULI_QUBITS, Pace

# A general unitary on 4 qubits takes about 15,000 circuits an iteration.
MAX_DENSE_QUBITS = 3
# The budget from which a cold start's median error is under 1%, on thermal and entangled states
# too, by their qubits. benchmarks/convergence.py measures it.
_CONVERGING_BUDGET = {1: 1e7, 2: 3e8, 3: 1e10}
# From this budget the shallow ansatz of larger states trains as far as it can.
_SHALLOW_BUDGET = 1e10
# Under this, an eigenvalue of σ takes more nodes or more training than the defaults give.
_LEAST_RESOLVED = 0.005
# Nodes and steps after a shared basis, up to each multiple of the converging budget. Without noise,
# interpolation loses about 0.5% from 3 nodes and 0.05% from 4, and shot noise should lose more.
_EFFORTS = {0.02: (3, 10), 0.2: (4, 12), 2: (4, 16), 20: (6, 24), math.inf: (8, 32)}
# With these the quadrature's error is far under the interpolation's.
_WITNESS_NODES = 32
# With no witness to interpolate them, fewer nodes than this lose over 0.1%.
_LEAST_NODES = 6
# The parts of a warm start's budget for its steps and for settling λ. Tomography and the witness
# learn far more from a shot, so they get the rest.
_WARM_STEPS, _WARM_SETTLING = 0.08, 0.02


class Effort(NamedTuple):
    """The fields of a `Recipe` that depend on the budget."""

    start: str
    nodes: int
    iterations: int
    shared_iterations: int = 0
    witness_nodes: int = 0


def obstacle(goal: Goal) -> str | None:
    """Return why a cold start would not converge, if it would not."""
    if goal.conditions.noisy:
        return "device noise damps Θ, and 1/t magnifies what is left of that, at any budget"
    needed = _CONVERGING_BUDGET.get(goal.num_qubits, _SHALLOW_BUDGET)
    if goal.shots < needed:
        return f"it needs at least {needed:.0e} shots at this size"
    # Only the relative entropy can be trained against a warmer σ.
    if (sigma := goal.known.get("sigma")) and goal.divergence.alpha != 1 and sigma.has_cheap_matrix:
        least = np.sort(sigma.eigensystem[0])[-sigma.size]
        if least < math.log(_LEAST_RESOLVED) and goal.divergence.needs_support:
            return f"σ has an eigenvalue under {_LEAST_RESOLVED}, which training cannot resolve"
    return None


def warn_plan(goal: Goal, executor: Executor) -> None:
    """Put it in a plan if a cold start would not converge."""
    if isinstance(executor, DryRun) and (reason := obstacle(goal)):
        remedy = "Expect a value that is far too low."
        if goal.num_qubits <= MAX_PAULI_QUBITS:
            remedy = 'Use qre.Variational(warm_start=True), or method="pilot".'
        text = f"From a cold start the loop will not converge: {reason}. {remedy}"
        executor.reminders.append(Caution("will-not-converge", text))


def from_tomography(goal: Goal, *, by_witness: bool) -> Effort:
    """Return the effort of a warm start."""
    if goal.format_version in loop_v2.VERSIONS:
        return Effort("warm", goal.nodes or loop_v2.WARM_NODES, loop_v2.WARM_ITERATIONS)
    if goal.nodes or not by_witness or goal.divergence.single_node is not None:
        return Effort("warm", goal.nodes or _LEAST_NODES, 2)
    return Effort("warm", 4, 2, witness_nodes=_WITNESS_NODES)


def from_shared_basis(goal: Goal, iterations: int | None, *, by_witness: bool) -> Effort:
    """Return the effort of a cold start that trains one basis first, and then few nodes."""
    funding = _funding(goal)
    nodes, steps = next(effort for limit, effort in _EFFORTS.items() if funding < limit)
    shared = {1: 8, 2: 20}.get(goal.num_qubits, 28)
    if iterations is not None:  # Whoever asks for few steps expects few jobs.
        shared = min(shared, iterations)
    if goal.divergence.single_node is not None:
        return Effort("shared", nodes, 2 * steps, shared)
    if not by_witness:
        return Effort("shared", goal.nodes or max(nodes, _LEAST_NODES), steps, shared)
    return Effort("shared", goal.nodes or nodes, steps, shared, goal.nodes or _WITNESS_NODES)


def from_random_angles(goal: Goal, optimiser: str, *, deep: bool) -> Effort:
    """Return the effort of any other cold start. Run folders of formats 1 and 2 rest on it."""
    n, funding = goal.num_qubits, _funding(goal)
    fair, rich = {1: (12, 16), 2: (8, 12)}.get(n, (8, 8))
    nodes = goal.nodes or (6 if funding < 0.3 else rich if funding > 30 else fair)
    if not deep:
        return Effort("matched", nodes, {4: 20, 5: 12, 6: 4}.get(n, 0), 100 if n < 8 else 65)
    if optimiser != "natural":
        return Effort("matched", nodes, 150 if optimiser == "adam" else 300)
    steps = 28 if n < 3 else 40
    if goal.divergence.single_node is not None:
        return Effort("matched", nodes, 2 * steps if funding > 0.3 else steps)
    return Effort("matched", nodes, steps if funding > 0.03 else steps // 2)


def pace_for(goal: Goal, start: str, iterations: int, measure: str) -> Pace:
    """Return the pace that suits a start. One qubit trains so easily that its witness gets more."""
    one_qubit = goal.num_qubits == 1
    if start == "matched":
        return Pace(stages=(0, 0.2, 0.8, 0.04, 0.3)) if one_qubit else Pace()
    if start == "shared":
        # The steps begin near the optimum, so their shots grow less and more of them are averaged.
        return Pace(
            stages=(0, 0.1, 0.9, 0.04, 0.4) if one_qubit else (0, 0.25, 0.75, 0.04, 0.1),
            growth=2 ** min(iterations / 8, 4),
            shared_growth=10,
            averaged=0.5,
            spread=0.5,
            distance=1.2,
            apart=0.5,
        )
    if goal.format_version in loop_v2.VERSIONS:
        return loop_v2.WARM_PACE
    first = first_stage_share(goal, measure)
    final = 1 - first - _WARM_STEPS - _WARM_SETTLING
    return Pace(stages=(first, 0, _WARM_STEPS, _WARM_SETTLING, final), growth=1, spread=0)


def _funding(goal: Goal) -> float:
    return goal.shots / _CONVERGING_BUDGET[min(goal.num_qubits, MAX_DENSE_QUBITS)]
