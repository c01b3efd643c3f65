"""One run of the variational method, from its budget to its estimate."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...execution.executor import Executor
from ...result import Estimate
from ..goal import Goal
from ..inference.error_budget import Findings, assess
from ..inference.final import WITNESS_SHARES, by_witness, overhead
from ..inference.scoring import Quadrature
from ..inference.statistics import stderr
from ..inference.witness import witness
from ..pilot import survey
from .diagnosis import is_near_singular, measured_spectrum, training_gap
from .loss import Distributions, keep_largest, optimal_singular_values
from .natural_gradient import COLD_UNCERTAINTY, NaturalGradient
from .neural import NeuralSingularValues
from .node_by_node import node_by_node
from .nodes import NodeCircuits, Point, operators
from .recipe import Recipe
from .shared_basis import centre_shares, train_shared_basis
from .support import SupportSearch
from .training import Chooser, Optimiser, Trainer, adam, gradient_descent, matched
from .warm_start import WarmStart, warm_start

# The last iteration gets this many times the shots of the first.
_GROWTH = 30
# The share of the iterations that average their noise at the end.
_AVERAGED = 0.3
# How far apart λ are held at the start, as a fraction of their typical spacing.
_SPREAD = 0.7


@dataclass(frozen=True)
class _Budget:
    """Shots for each batch, in order. `settle` chooses λ at the final angles."""

    survey: int
    shared: list[int]
    steps: list[int]
    settle: int
    final: int


def run(goal: Goal, executor: Executor, recipe: Recipe) -> Estimate:
    """Train every node, freeze Z, and measure the score."""
    method, ansatz = recipe.method, recipe.ansatz
    quadrature = Quadrature(goal.divergence, goal.divergence.rule(recipe.nodes, method.fixed_node))
    t, coefficients = quadrature.t, quadrature.coefficients
    # A node's noise enters the score through k/t, which the root of that ratio balances best.
    need = np.sqrt(coefficients / t)
    circuits = NodeCircuits(
        ansatz,
        method.chi,
        t,
        node_shares=np.maximum(np.rint(4 * need / need.max()), 2).astype(int),
        centre_shares=centre_shares(ansatz.num_angles),
        damping=executor.mitigation.damping,
        rng=goal.rng,
    )
    # On one qubit, training cannot find one of σ's eigenvectors without the other.
    searches = recipe.dense and not method.warm_start and goal.num_qubits > 1
    search = (
        SupportSearch(circuits, goal.rng) if searches and goal.divergence.needs_support else None
    )
    budget = _divide(goal, executor, recipe, circuits, search)
    history: list[np.ndarray] = []

    def record(losses: np.ndarray) -> None:
        history.append(losses)
        total = len(budget.shared) + len(budget.steps) + 1
        goal.report(quadrature.snapshot(history, total, executor.shots))

    warm = None
    if method.warm_start:
        warm = warm_start(executor, ansatz, quadrature, budget.survey, goal)
        parameters = warm.parameters
    elif budget.shared:
        start = goal.rng.normal(scale=0.05, size=ansatz.num_parameters)
        for step in train_shared_basis(executor, circuits, coefficients, start, budget.shared):
            losses, theta = step
            record(losses)
        parameters = matched(np.tile(theta, (len(t), 1)))
    else:
        parameters = matched(goal.rng.uniform(0, 2 * np.pi, (len(t), ansatz.num_parameters)))

    trainer = Trainer(executor, circuits, parameters, _chooser(goal, recipe, len(t), warm), search)
    uncertainty = COLD_UNCERTAINTY if warm is None else min(warm.uncertainty, COLD_UNCERTAINTY)
    optimiser = _optimiser(recipe, t, budget.steps, uncertainty, exact=executor.exact)
    recent: deque[Point] = deque(maxlen=int(np.clip(_AVERAGED * recipe.iterations, 1, 10)))
    spreads = []
    if recipe.optimiser == "natural" and warm is None:
        spreads = np.linspace(
            _SPREAD, 0, len(budget.steps) * (2 if executor.exact else 3) // 3
        ).tolist()
    for point in trainer.descend(optimiser, budget.steps, spreads):
        recent.append(point)
        record(point.losses)
    settled = trainer.measure(budget.settle, shifts=False)
    parameters, values = trainer.parameters, trainer.singular_values
    record(settled.centre.losses(values))

    if recipe.final == "witness":
        frozen = operators(ansatz, parameters, values)
        final = by_witness(executor, witness(frozen, t, coefficients), budget.final)
    else:
        final = node_by_node(executor, circuits, parameters, values, coefficients, budget.final)

    spectrum, q2, may_be_infinite = measured_spectrum(
        settled.centre, values, search.seen if search else None
    )
    more_shots = "Raise `shots`" + (
        ', or use method="pilot", which needs about a thousandth as many.'
        if goal.num_qubits <= survey.MAX_QUBITS
        else "."
    )
    gap, reason = training_gap(
        recipe, quadrature, settled.centre, values, recent, warm, uncertainty
    )
    findings = Findings(
        method="variational",
        score=final.score,
        stderr=stderr(final.terms),
        final=final,
        gap=gap,
        gap_is_rough=is_near_singular(spectrum),
        quadrature_error=quadrature.error(spectrum),
        q2=q2,
        may_be_infinite=may_be_infinite or (warm is not None and warm.may_be_infinite),
        nodes=quadrature.nodes(history[-1], values, history),
        more_shots=more_shots,
        gap_warning=reason
        or (
            "Training has not converged, so the divergence is probably underestimated. "
            + (
                "Raise `iterations`."
                if executor.exact
                else f"{more_shots} More `iterations` may help too."
            )
        ),
    )
    return assess(goal, executor, quadrature, findings)


def _divide(
    goal: Goal,
    executor: Executor,
    recipe: Recipe,
    circuits: NodeCircuits,
    search: SupportSearch | None,
) -> _Budget:
    """Share out the budget, or refuse it if some batch would leave a row without shots."""
    warm = recipe.method.warm_start
    growth = 1 if warm else _GROWTH
    shared = np.geomspace(1, growth, recipe.shared_iterations)
    steps = np.geomspace(1, growth if recipe.optimiser == "natural" else 3, recipe.iterations)
    parts = np.r_[
        0.35 * warm,
        shared * (0.2 / max(shared.sum(), 1)),
        steps * ((0.15 if warm else 0.8) / max(steps.sum(), 1)),
        0.05 if warm else 0.04,
        0.45 if warm else 0.3 if goal.num_qubits == 1 else 0.1,
    ]
    parts /= parts.sum()
    spare = 2 if executor.mitigation.readout else 1
    angles, centres = recipe.ansatz.num_angles, circuits.total_shares(shifts=False)
    measuring: list[NodeCircuits | SupportSearch] = [circuits, search] if search else [circuits]
    stepping, settling = (sum(m.total_shares(shifts=s) for m in measuring) for s in (True, False))
    needs = np.r_[
        survey.minimum_shots(goal.num_qubits) if warm else 0,
        np.full(len(shared), spare * 2 * (2 * angles + centre_shares(angles))),
        np.full(len(steps), spare * stepping),
        spare * settling + 6,
        overhead(executor) * (WITNESS_SHARES if recipe.final == "witness" else centres + 6),
    ]
    needed = math.ceil(((needs + 1)[parts > 0] / parts[parts > 0]).max())
    pilot = ', or use method="pilot"' if goal.num_qubits <= survey.MAX_QUBITS else ""
    goal.require_shots(needed, "variational", pilot)
    shots = [int(part * (1 - 1e-12) * goal.shots) for part in parts]
    middle = 1 + len(shared)
    return _Budget(shots[0], shots[1:middle], shots[middle:-2], shots[-2], shots[-1])


def _chooser(goal: Goal, recipe: Recipe, nodes: int, warm: WarmStart | None) -> Chooser:
    choose: Chooser = optimal_singular_values if warm is None else warm.choose
    if recipe.method.singular_values == "neural":
        choose = NeuralSingularValues(goal.num_qubits, nodes, goal.rng)
    rank = recipe.method.rank

    def truncated(measured: Distributions) -> np.ndarray:
        values = choose(measured)
        return values if rank is None else keep_largest(values, measured, rank)

    return truncated


def _optimiser(
    recipe: Recipe, t: np.ndarray, shots: Sequence[int], uncertainty: float, *, exact: bool
) -> Optimiser:
    if recipe.optimiser == "adam":
        gentle = 0.2 if recipe.shared_iterations or recipe.method.warm_start else 1
        return adam(recipe.learning_rate * gentle, len(shots), t)
    if recipe.optimiser == "gradient-descent":
        return gradient_descent(recipe.learning_rate, len(t), adaptive=True)
    averaging = np.ones(len(shots))
    if not exact:
        start = max(round((1 - _AVERAGED) * len(shots)) - 1, 0)
        late = np.array(shots[start:], dtype=float)
        averaging[start:] = np.maximum(late / late.cumsum(), 0.15)
    return NaturalGradient(recipe.ansatz, recipe.learning_rate, averaging, uncertainty)
