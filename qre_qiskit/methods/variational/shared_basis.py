"""A cheap first stage: one basis for all nodes, with V = U†.

Then Θ = p_β, so no p_χ circuit is needed, and one set of shifted rows serves every node. The best
such Z gives the divergence of the measured distributions. That is the whole divergence if the
states commute, and about nine tenths of it for random ones.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...data.outcomes import Outcomes
from ...inference.scoring import Quadrature
from ...inference.statistics import Term
from ..natural_gradient import natural_step
from ..optimisers import Adam, decaying
from .batch.known import States
from .batch.loss import Distributions, optimal_singular_values, spread_apart
from .batch.nodes import (
    NATURAL_RATE,
    NodeCircuits,
    loss_metric,
    matched,
    outcome_variances,
    quarter_turns,
    shift_rule,
)
from .budget import centre_shares

# The single qubits get most of Adam's iterations, and longer steps, as they have further to go.
_LOCAL_FRACTION = 0.7
_LOCAL_RATE, _GLOBAL_RATE = 0.13, 0.06
# Natural steps descend the loss at this node, whose best basis is near that of all the others.
_MIDDLE_NODE = 0.6
# A random basis is about this many radians from the best one.
_RANDOM_DISTANCE = 2.4
# λ are held this fraction of their typical spacing apart throughout.
_SPREAD = 0.5


class SharedBasis:
    """Trains θ on p_θ and p_β alone, and gives each iteration's losses to `record`."""

    def __init__(
        self,
        states: States,
        circuits: NodeCircuits,
        quadrature: Quadrature,
        record: Callable[[np.ndarray], None],
    ) -> None:
        self._states = states
        self._factory = circuits.factory
        self._ansatz = circuits.ansatz
        self._quadrature = quadrature
        self._record = record
        self._outcomes = np.arange(2**circuits.ansatz.num_qubits)
        self._calibrated = False

    def by_natural_steps(self, shots: Sequence[int], rng: np.random.Generator) -> np.ndarray:
        """Return θ after Gauss-Newton steps from random angles."""
        ansatz, t = self._ansatz, np.array([[_MIDDLE_NODE]])
        count = ansatz.num_parameters
        together = matched(np.eye(count))
        damping = NATURAL_RATE * (math.sqrt(count) / _RANDOM_DISTANCE) ** 2
        theta = rng.uniform(0, 2 * np.pi, count)
        for each in shots:
            theta, sigma, rho = self._measure(theta, each)
            measured = _grouped(t, sigma, rho, self._outcomes)
            values = spread_apart(optimal_singular_values(measured), _SPREAD)
            on_sigma = _moments(sigma, t * values**2)
            on_rho = _moments(rho, (1 - t) * values**2 + 2 * values)
            slopes, variances = shift_rule(*(on_sigma + on_rho))
            noise = ansatz.mixing.T @ (variances[:, None] * ansatz.mixing)
            metric = loss_metric(ansatz, matched(theta[None]), values, measured)
            step = natural_step(
                together @ metric @ together.T, slopes[None] @ ansatz.mixing, damping * noise[None]
            )
            theta = theta + NATURAL_RATE * step[0]
        return theta

    def by_adam(self, shots: Sequence[int], rng: np.random.Generator) -> np.ndarray:
        """Return θ after climbing the objective from near the identity, with no d × d matrix.

        A shallow ansatz has many local maxima, so the first iterations climb the sum of the single
        qubits' divergences instead.
        """
        ansatz, outcomes = self._ansatz, self._outcomes
        t, coefficients = self._quadrature.t[:, None], self._quadrature.coefficients
        theta = rng.normal(scale=0.05, size=ansatz.num_parameters)
        bits = [(outcomes >> qubit) & 1 for qubit in range(ansatz.num_qubits)]
        local = int(_LOCAL_FRACTION * len(shots))
        phases = ((bits, _LOCAL_RATE, shots[:local]), ([outcomes], _GLOBAL_RATE, shots[local:]))
        for groupings, rate, budgets in phases:
            optimiser = Adam()
            for each, step_size in zip(budgets, decaying(rate, len(budgets)), strict=True):
                theta, sigma, rho = self._measure(theta, each)
                totals = np.zeros(len(rho.shots))
                for groups in groupings:
                    values = optimal_singular_values(_grouped(t, sigma, rho, groups))[:, groups]
                    on_rho = (values + 1) ** 2 / t - values**2
                    totals += sigma.probabilities @ (coefficients @ values**2)
                    totals += rho.probabilities @ (coefficients @ on_rho)
                slopes = shift_rule(totals, totals)[0] @ ansatz.mixing
                theta = theta + step_size * optimiser.step(slopes)
        return theta

    def _measure(self, theta: np.ndarray, shots: int) -> tuple[np.ndarray, Outcomes, Outcomes]:
        """Return the θ that was measured, and σ's and ρ's counts at every shift of it."""
        count = self._ansatz.num_angles
        design = self._states.executor.decide(
            lambda: {"angles": theta, "centre": centre_shares(count)}
        )
        rows = self._ansatz.angles(design["angles"]) + quarter_turns(count)
        shares = np.r_[design["centre"], np.ones(2 * count, dtype=int)]
        requests = [self._factory.theta(rows, shares), self._factory.beta(rows, shares)]
        sigma, rho = self._states.measure(requests, shots, calibrate=not self._calibrated)
        self._calibrated = True
        measured = _grouped(self._quadrature.t[:, None], sigma, rho, self._outcomes)
        self._record(measured.losses(optimal_singular_values(measured)))
        return design["angles"], sigma, rho


def _moments(counts: Outcomes, weights: np.ndarray) -> np.ndarray:
    """Return the mean of one row of weights in every row of counts, and its variance."""
    means, variances = Term(counts, np.repeat(weights, len(counts.shots), axis=0)).moments()
    return np.array([means, variances / counts.shots])


def _grouped(t: np.ndarray, sigma: Outcomes, rho: Outcomes, groups: np.ndarray) -> Distributions:
    """Return the unshifted row's distributions, with each outcome counted under its group."""
    q, p = (np.bincount(groups, each.probabilities[0])[None] for each in (sigma, rho))
    noise = t**2 * np.bincount(groups, outcome_variances(sigma)[0] + outcome_variances(rho)[0])
    return Distributions(t, q, p, p, noise, 0 * noise, rho.shots[:1, None])
