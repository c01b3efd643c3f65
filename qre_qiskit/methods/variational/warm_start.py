"""A start near the optimum, from the pilot's first-stage tomography."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...circuits.ansatz import Ansatz
from ...circuits.dense import dagger, generators, unitaries
from ...compat import loop_v2
from ...data.records import Side
from ...execution.planning import DryRun
from ...inference.goal import Goal
from ...inference.tangent import Plane, check_range
from ...inference.witness import Observable, optimal_operators
from ..pilot.first_stage import FirstStage
from ..pilot.fitting import Fitter
from ..pilot.method import Rounds
from ..pilot.second_round import Design, SecondRound
from .batch.known import States
from .batch.loss import Distributions, optimal_singular_values
from .budget import Budget
from .recipe import Recipe

# An eigenvalue that keeps a known state invertible, and changes nothing else.
_TRACE = 1e-13
# Fitting angles to a unitary can stall, so it gets a few starts.
_ATTEMPTS, _STEPS = 4, 40


class WarmStart:
    """Measures every Pauli setting, solves for each Z, and finds the angles of its bases.

    Attributes:
        parameters: Each node's θ, β and φ.
        fits: ρ and σ, as the first stage shows them.
        uncertainty: Its error in an entry of either state, which is about √(5^n / shots).
    """

    def __init__(
        self, goal: Goal, states: States, recipe: Recipe, t: np.ndarray, budget: Budget
    ) -> None:
        self._executor = states.executor
        self._final_shots = budget.final
        self.uncertainty = math.sqrt(5**goal.num_qubits / budget.first_stage)
        released = None
        if goal.format_version in loop_v2.VERSIONS:
            released = loop_v2.FirstStage(goal, states, budget.first_stage)
            self.fits = released.fits
        else:
            seen = self._first_stage(goal, recipe, budget)
            trace = _TRACE * np.eye(2**goal.num_qubits)
            seen |= {side: known + trace for side, known in states.known.items()}
            self.fits = [seen["rho"], seen["sigma"]]
        best = optimal_operators(self.fits[0], self.fits[1], t)
        start = self._executor.decide(lambda: _factored(recipe.ansatz, best, goal.rng))
        self.parameters = start["angles"]
        self._singular_values = start["values"]
        if released:
            released.advance(goal.rng)

    def _first_stage(self, goal: Goal, recipe: Recipe, budget: Budget) -> dict[Side, np.ndarray]:
        """Return the fits at which the pilot's own witness would touch the objective."""
        check_range(goal, recipe.fixed_node)
        self._first = FirstStage.take(goal, self._executor, budget.first_stage)
        structured = not isinstance(self._executor, DryRun)  # A plan needs the batches alone.
        with Fitter(goal, len(self._first.counts), structured=structured) as self._fitter:
            fits = self._fitter.fit(self._first.counts)
        settings = recipe.measure, budget.final, recipe.fixed_node
        arrays = self._executor.decide(
            lambda: Design.of(goal, self._first, fits, *settings).to_arrays()
        )
        self._design = Design.from_arrays(arrays, goal, recipe.fixed_node)
        touching = self._design.rule.touching(self._design.guesses)
        return {side: fit.matrices[0] for side, fit in touching.items()}

    def choose(self, measured: Distributions) -> np.ndarray:
        """Average the first stage's λ and the measured λ_opt, each by its precision."""
        prior = self._singular_values
        prior_variance = (2 * measured.t * (1 + prior**2) * self.uncertainty) ** 2
        noise = measured.overlap_variance + prior**2 * measured.curvature_variance
        trust = prior_variance / (prior_variance + noise / measured.curvature**2)
        return prior + trust * (optimal_singular_values(measured) - prior)

    def excess_loss(self, operators: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Return how far each Z is above the least loss, if the states are the fits."""
        rho, sigma = self.fits
        away = operators - optimal_operators(rho, sigma, t)
        t = t[:, None, None]
        return (away.conj() * ((1 - t) * away @ rho + t * sigma @ away)).real.sum(axis=(1, 2))

    def second_round(self, observables: Mapping[Side, Observable], constant: float) -> Rounds:
        """Measure the trained witness in place of the pilot's own."""
        plane = Plane({s: x.matrix[None] for s, x in observables.items()}, np.array([constant]))
        turned = {side: observables[side] for side in self._design.in_eigenbasis}
        design = replace(self._design, plane=plane, in_eigenbasis=turned)
        second = SecondRound.measure(self._executor, self._first, design, self._final_shots)
        return Rounds(self._first, design, second, self._fitter.earlier, self._executor.shots)


def _factored(
    ansatz: Ansatz, operators: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Return the angles and the λ that come nearest to each Z."""
    left, _, right = np.linalg.svd(-operators)
    start = rng.uniform(0, 2 * np.pi, (len(operators), ansatz.num_parameters))
    theta = fit_angles(ansatz, left, start, rng)
    beta = fit_angles(ansatz, dagger(right), theta, rng)
    u, v_dagger = (unitaries(ansatz, ansatz.angles(angles)) for angles in (theta, beta))
    diagonal = np.einsum("jai,jab,jbi->ji", u.conj(), operators, v_dagger)
    phase = np.angle(-diagonal.sum(axis=1))
    values = (diagonal * np.exp(-1j * phase)[:, None]).real
    return {"angles": np.column_stack([theta, beta, phase]), "values": values}


def fit_angles(
    ansatz: Ansatz, targets: np.ndarray, start: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return parameters that bring W nearest to each target, up to a global phase."""
    best, least = start.copy(), np.full(len(start), np.inf)
    for _ in range(_ATTEMPTS):
        found, distances = _gauss_newton(ansatz, targets, start)
        better = distances < least - 1e-9
        best[better], least[better] = found[better], distances[better]
        if least.max() < 1e-7:
            break
        start = rng.uniform(0, 2 * np.pi, start.shape)
    return best


def _gauss_newton(
    ansatz: Ansatz, targets: np.ndarray, parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count, d = len(targets), targets.shape[-1]
    for _ in range(_STEPS):
        rest = dagger(unitaries(ansatz, ansatz.angles(parameters))) @ targets
        rest *= np.exp(-1j * np.angle(np.trace(rest, axis1=1, axis2=2)))[:, None, None]
        residual = (rest - np.eye(d)).reshape(count, -1).view(float)
        distances = np.linalg.norm(residual, axis=1)
        if distances.max() < 1e-9:
            break
        jacobian = generators(ansatz, parameters).reshape(count, -1, d * d).view(float)
        ridge = (0.05 * distances + 1e-10)[:, None, None] * np.eye(jacobian.shape[1])
        normal = jacobian @ jacobian.swapaxes(1, 2) + ridge
        parameters = parameters + np.linalg.solve(normal, jacobian @ residual[..., None])[..., 0]
    return parameters, distances
