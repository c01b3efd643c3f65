"""A state as ρ = exp(Σ θ_P P)/Z over Pauli strings P, fitted under a prior on log ρ.

The most probable θ is found by Fisher scoring, for a batch of experiments at once.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.special import exprel, kl_div

from ...circuits.dense import dagger
from ...quantities.eigenstates import (
    Eigenstates,
    as_matrices,
    as_vectors,
    pauli_strings,
    pauli_vectors,
)
from .tomography import Likelihood

# Probabilities are sums with rounding error, so anything under this cannot be told from 0.
_LEAST_PROBABILITY = 1e-14
# Added to the curvature, as a part of its largest entry, to keep it positive despite rounding.
_JITTER = 1e-14
# No step moves a logarithm further than this, beyond which exp is far from linear.
_LONGEST_STEP = 2.0
_SHORTER, _TRIES = 0.3, 4
# A fit has converged once a step gains less than this, in twice the log-posterior.
_CONVERGED = 0.03
# A refit takes up to this many fresh curvatures, and this many steps with each.
_REFIT_ROUNDS, _REFIT_STEPS = 3, 5
# A draw that the counts rule out is shortened by this factor, up to this many times.
_PULLED_TO, _PULLS = 0.8, 30
# A tilt's effect is a square, with a long tail, so its spread counts this many times. It counts
# between eigenvalues whose logarithms are this far apart: closer ones show it to first order.
_TILT_TAIL, _TILT_APART = 5, 2


@dataclass(frozen=True, eq=False)
class Prior:
    """What is believed of log ρ before the counts are seen.

    Attributes:
        precisions: The inverse variance of each θ_P, whose mean is 0.
        tail: How many of the least eigenvalues are believed to be nearly equal.
        stiffness: The inverse variance of each entry of log ρ among those eigenvectors.
        hedge: The weight of log det ρ, which keeps every eigenvalue above 0.
    """

    precisions: np.ndarray
    hedge: float
    tail: int = 0
    stiffness: float = 0.0

    def unevenness(self, states: Eigenstates) -> np.ndarray:
        """Return how far each logarithm in the tail is from their mean, and 0 for the others."""
        deviations, tail = np.zeros_like(states.logs), states.logs[:, : self.tail]
        if self.tail:
            deviations[:, : self.tail] = tail - tail.mean(axis=1, keepdims=True)
        return deviations


class Point:
    """The likelihood at a batch of θ, and its derivatives when they are asked for."""

    def __init__(self, likelihood: Likelihood, theta: np.ndarray) -> None:
        self.likelihood, self.theta = likelihood, theta
        self.states = Eigenstates.of_theta(theta)
        self._num_qubits = likelihood.dimension.bit_length() - 1
        self._paulis = pauli_vectors(self._num_qubits)
        self._flat = as_vectors(self.states.matrices)
        self._tables = [
            (table, np.maximum(table.probabilities(self._flat), 0) + _LEAST_PROBABILITY)
            for table in likelihood.tables
        ]

    @cached_property
    def deviance(self) -> np.ndarray:
        """Twice the log-likelihood that the states lose against the frequencies themselves."""
        losses = [kl_div(t.counts, t.shots * p).sum(axis=(1, 2)) for t, p in self._tables]
        return 2 * np.sum(losses, axis=0)

    def cost(self, prior: Prior) -> np.ndarray:
        """Return minus twice the log-posterior, up to a constant."""
        return (
            self.deviance
            + self.theta**2 @ prior.precisions
            + prior.stiffness * (prior.unevenness(self.states) ** 2).sum(axis=1)
            - 2 * prior.hedge * self.states.logs.sum(axis=1)
        )

    def pulled_back(self, observables: np.ndarray) -> np.ndarray:
        """Return the gradient of Tr ρX in θ."""
        vectors, slopes = self.states.vectors, _exp_slopes(self.states)
        moved = vectors @ (slopes * (dagger(vectors) @ observables @ vectors)) @ dagger(vectors)
        means = (as_vectors(observables) * self._flat).sum(axis=1, keepdims=True)
        return (as_vectors(moved) - means * self._flat) @ self._paulis.T

    def slope(self, prior: Prior) -> np.ndarray:
        """Return the gradient of the log-posterior."""
        d = self.likelihood.dimension
        pull = -prior.hedge * d * self._flat
        pull -= prior.stiffness * as_vectors(self.states.function(prior.unevenness(self.states)))
        return self._score + pull @ self._paulis.T - prior.precisions * self.theta

    @cached_property
    def information(self) -> np.ndarray:
        """The Fisher information in θ."""
        d = self.likelihood.dimension
        jacobian = theta_jacobian(self.states, self.rotated_paulis)
        in_rho = sum(table.information(table.shots / p) for table, p in self._tables)
        in_theta = jacobian @ in_rho @ jacobian.swapaxes(1, 2)
        diagonal = np.arange(d * d - 1)
        in_theta[:, diagonal, diagonal] += _JITTER * np.max(in_rho) * (jacobian**2).sum(axis=2)
        return in_theta

    @cached_property
    def rotated_paulis(self) -> np.ndarray:
        """Each Pauli string in each state's eigenbasis, of shape (batch, d² - 1, d, d)."""
        return _sandwiched(pauli_strings(self._num_qubits)[None], self.states.vectors)

    def tail_curvature(self, tail: int) -> np.ndarray:
        """Return the quadratic form in θ that sums the squares of log ρ's traceless tail."""
        if tail == self.likelihood.dimension:
            return tail * np.eye(tail**2 - 1)[None]
        block = self.rotated_paulis[..., :tail, :tail]
        flat = as_vectors(
            block - np.trace(block, axis1=2, axis2=3)[..., None, None] * np.eye(tail) / tail
        )
        return np.array([each @ each.T for each in flat])

    def prior_curvature(self, prior: Prior) -> np.ndarray:
        """Return the inverse of the prior's covariance."""
        tail = prior.stiffness * self.tail_curvature(prior.tail) if prior.tail else 0
        return np.diag(prior.precisions)[None] + tail

    def curvature(self, prior: Prior) -> np.ndarray:
        """Return the inverse of the posterior's covariance."""
        return self.information + self.prior_curvature(prior)

    @cached_property
    def _score(self) -> np.ndarray:
        pull = sum(table.operator(table.counts / p - table.shots) for table, p in self._tables)
        return self.pulled_back(as_matrices(np.asarray(pull)))


def theta_jacobian(states: Eigenstates, rotated_paulis: np.ndarray | None = None) -> np.ndarray:
    """Return how each θ_P moves each state, as real vectors of shape (batch, d² - 1, d²)."""
    n = states.logs.shape[1].bit_length() - 1
    if rotated_paulis is None:
        rotated_paulis = _sandwiched(pauli_strings(n)[None], states.vectors)
    moved = _sandwiched(_exp_slopes(states)[:, None] * rotated_paulis, dagger(states.vectors))
    flat = as_vectors(states.matrices)
    return as_vectors(moved) - (flat @ pauli_vectors(n).T)[..., None] * flat[:, None]


def _exp_slopes(states: Eigenstates) -> np.ndarray:
    """Return the divided differences of exp between the logarithms."""
    rows, columns = states.logs[:, :, None], states.logs[:, None, :]
    return np.exp(np.maximum(rows, columns)) * exprel(-np.abs(rows - columns))


def descend(point: Point, prior: Prior, factors: np.ndarray, steps: int) -> tuple[Point, float]:
    """Take up to `steps` Newton steps, all with the Cholesky `factors` of one curvature.

    Returns:
        The point reached, and how far the steps lowered the cost, on average over the batch.
    """
    paulis = pauli_vectors(point.likelihood.dimension.bit_length() - 1)
    first = cost = point.cost(prior)
    for _ in range(steps):
        slope = point.slope(prior)
        step = np.array([lapack.dpotrs(f.T, s)[0] for f, s in zip(factors, slope, strict=True)])
        if (step * slope).sum(axis=1).mean() < _CONVERGED:
            break
        scale = np.ones(len(step))
        if np.abs(step).sum(axis=1).max() > _LONGEST_STEP:
            longest = np.abs(np.linalg.eigvalsh(as_matrices(step @ paulis))).max(axis=1)
            scale = _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)
        # Each experiment shortens its own step until it gains, and at last stays where it is.
        for shorter in (*[_SHORTER] * _TRIES, 0, 0):
            moved = Point(point.likelihood, point.theta + scale[:, None] * step)
            reached = moved.cost(prior)
            if not (worse := (reached > cost) & (scale > 0)).any():
                break
            scale[worse] *= shorter
        point, gain, cost = moved, (cost - reached).mean(), reached
        if gain < _CONVERGED:
            break
    return point, float((first - cost).mean())


@dataclass(frozen=True, eq=False)
class Fit:
    """One state's posterior, as a Gaussian in θ.

    Attributes:
        counts: What it was fitted to.
        point: Its peak, in a batch of one.
        prior: The prior that the counts chose.
        factor: The Cholesky factor of the inverse covariance.
        tugs: For each string, the standard deviation of a random force on it, which adds what the
            Gaussian leaves out of its variance.
        parameters: How many parameters the counts have decided, in effect.
        weight: Its part in an average with the next best fit.
    """

    counts: Likelihood
    point: Point
    prior: Prior
    factor: np.ndarray
    tugs: np.ndarray | float = 0.0
    parameters: float = 0.0
    weight: float = 1.0

    def relative_errors(self) -> np.ndarray:
        """Return the relative error of the sum of the k least eigenvalues, by k.

        Close eigenvalues can trade weight, so each one's own error would overstate how near to
        singular the state may be.
        """
        logs, paulis = self.point.states.logs[0], self.point.rotated_paulis[0]
        means, sums = np.diagonal(paulis, axis1=1, axis2=2).real.T, np.logaddexp.accumulate(logs)
        parts = np.tril(np.exp(np.minimum(logs - sums[:, None], 0)))
        first_order = np.sqrt(self._variances((parts - np.exp(logs)) @ means))
        return np.hypot(first_order, _TILT_TAIL * self._tilts() / np.maximum(np.exp(sums), 1e-150))

    def _tilts(self) -> np.ndarray:
        """Return how much of the larger eigenvalues a tilted basis passes for the k least, by k."""
        logs, paulis = self.point.states.logs[0], self.point.rotated_paulis[0]
        small, large = np.nonzero(logs - logs[:, None] > _TILT_APART)
        mixing, cuts = paulis[:, small, large].T, np.arange(len(logs))[:, None]
        angles = np.sum(np.split(self._variances(np.r_[mixing.real, mixing.imag]), 2), axis=0)
        leaks = angles / (logs[large] - logs[small]) ** 2 * np.exp(logs[large])
        return np.linalg.norm(leaks * ((small <= cuts) & (cuts < large)), axis=1)

    def steps(self, noise: np.ndarray) -> np.ndarray:
        """Turn normal numbers of shape (2, copies, strings) into deviations from the peak."""
        pushes = noise[0].T + solve_triangular(self.factor, (self.tugs * noise[1]).T, lower=True)
        return solve_triangular(self.factor, pushes, lower=True, trans="T").T

    def moved(self, steps: np.ndarray) -> Eigenstates:
        """Return the states at these deviations from the peak.

        Where an eigenvalue is unresolved, the Gaussian reaches states that the counts rule out.
        Such a step is shortened until it costs no more than about twice what the Gaussian says.
        """
        allowed = self.point.cost(self.prior) + 2 * (((steps @ self.factor) ** 2).sum(axis=1) + 2)
        for _ in range(_PULLS):
            point = Point(self.point.likelihood, self.point.theta + steps)
            if not (far := point.cost(self.prior) > allowed).any():
                break
            steps = np.where(far[:, None], _PULLED_TO * steps, steps)
        return point.states

    def draws(self, copies: int, rng: np.random.Generator) -> Eigenstates:
        """Return states that the counts allow."""
        return self.moved(self.steps(rng.normal(size=(2, copies, len(self.factor)))))

    def refitted(self, likelihood: Likelihood) -> Point:
        """Fit a batch of experiments like this one, under the same prior."""
        copies = len(likelihood.totals)
        point = Point(likelihood.conditioned(), np.tile(self.point.theta, (copies, 1)))
        factors = np.broadcast_to(self.factor, (copies, *self.factor.shape))
        point, _ = descend(point, self.prior, factors, _REFIT_STEPS)
        for _ in range(_REFIT_ROUNDS):
            factors = np.linalg.cholesky(point.curvature(self.prior))
            point, gain = descend(point, self.prior, factors, _REFIT_STEPS)
            if gain < _CONVERGED * point.theta.shape[1] + 1:
                break
        return point

    def _variances(self, gradients: np.ndarray) -> np.ndarray:
        responses = lapack.dpotrs(self.factor.T, gradients.T)[0].T
        return (responses * gradients + (responses * self.tugs) ** 2).sum(axis=1)


def inverse_from(factor: np.ndarray) -> np.ndarray:
    """Invert a matrix from its lower Cholesky factor."""
    upper = lapack.dpotri(factor.T)[0]
    return upper + upper.T - np.diag(np.diag(upper))


def _sandwiched(operators: np.ndarray, unitaries: np.ndarray) -> np.ndarray:
    """Return U†XU for Hermitian X of shape (batch, many, d, d), in two large products."""
    batch, d = unitaries.shape[:2]
    right = (operators.reshape(len(operators), -1, d) @ unitaries).reshape(batch, -1, d, d)
    return (dagger(right).reshape(batch, -1, d) @ unitaries).reshape(batch, -1, d, d)
