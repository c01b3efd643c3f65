"""Starting angles from a pilot's survey, so that the loop begins near its optimum."""

import math
from dataclasses import dataclass

import numpy as np

from ...circuits.ansatz import Ansatz
from ...circuits.dense import dagger, generators, unitaries
from ...execution.executor import Executor
from ..goal import Goal
from ..inference.scoring import Quadrature
from ..inference.witness import optimal_operators, witness
from ..pilot.resampling import lacks_support, replay, shortfall
from ..pilot.survey import Survey
from .loss import Distributions, optimal_singular_values
from .nodes import operators as node_operators

_ATTEMPTS, _STEPS = 4, 40


@dataclass(frozen=True)
class WarmStart:
    """What the survey gives the loop.

    Attributes:
        parameters: Each node's θ, β and φ.
        singular_values: Each node's λ.
        uncertainty: The survey's error in an entry of either state, roughly.
        gap: The score that its noise, and any misfit of the ansatz, is likely to cost.
        may_be_infinite: Whether ρ has weight where σ's eigenvalue cannot be told from 0.
    """

    parameters: np.ndarray
    singular_values: np.ndarray
    uncertainty: float
    gap: float
    may_be_infinite: bool

    def choose(self, measured: Distributions) -> np.ndarray:
        """Average the survey's λ and the measured λ_opt, each by its precision."""
        prior = self.singular_values
        prior_variance = (2 * measured.t * (1 + prior**2) * self.uncertainty) ** 2
        noise = measured.overlap_variance + prior**2 * measured.curvature_variance
        trust = prior_variance / (prior_variance + noise / measured.curvature**2)
        return prior + trust * (optimal_singular_values(measured) - prior)


def warm_start(
    executor: Executor, ansatz: Ansatz, quadrature: Quadrature, shots: int, goal: Goal
) -> WarmStart:
    """Survey the states, solve for each Z, and find the angles of its singular vectors."""
    survey, rng = Survey.measure(executor, goal, shots), goal.rng
    best = optimal_operators(survey.fits[0][0], survey.fits[1][0], quadrature.t)
    left, _, right = np.linalg.svd(-best)
    start = rng.uniform(0, 2 * np.pi, (len(best), ansatz.num_parameters))
    theta = fit_angles(ansatz, left, start, rng)
    beta = fit_angles(ansatz, dagger(right), theta, rng)
    u, v_dagger = (unitaries(ansatz, ansatz.angles(angles)) for angles in (theta, beta))
    diagonal = np.einsum("jai,jab,jbi->ji", u.conj(), best, v_dagger)
    phase = np.angle(-diagonal.sum(axis=1))
    parameters = np.column_stack([theta, beta, phase])
    values = (diagonal * np.exp(-1j * phase)[:, None]).real

    reached = node_operators(ansatz, parameters, values)
    observables = witness(reached, quadrature.t, quadrature.coefficients)
    misfit = float(shortfall(quadrature, observables, survey.fits)[0])
    repeats = replay(survey, quadrature, survey.fits, None, 16, rng)
    gap = misfit - repeats.bias + 2 * math.sqrt(repeats.other_variance)
    uncertainty = math.sqrt(5**ansatz.num_qubits / shots)
    infinite = lacks_support(survey.fits, repeats.eigenvalue_errors)
    return WarmStart(parameters, values, uncertainty, gap, infinite)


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
