"""The state τ = exp(base + Σ θ_P P)/Z whose means of few-body strings P are the measured ones."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import exprel, logsumexp

from .strings import actions, covariance, summed, traces, weights

# A string joins the fit once its mean is this many standard errors from the fit's. Among the
# hundreds on two qubits, or the thousands on three, noise then brings in less than one.
_SIGNIFICANT, _SIGNIFICANT_ON_THREE = 3.3, 4.5
# The most strings on three qubits that a fit takes. A state that needs more is not of this form.
_MOST_ON_THREE = 100
# Strings join a few at a time, from this part of the strongest signal. The weaker are often only
# its consequences, and a fit to a cold state cannot tell afterwards which were needed.
_STRONGEST = 0.5
# Limits on the work. The one-step correction makes up for a fit that stops short.
_ROUNDS, _STEPS = 16, 8
_BLOCK = 2**23


@dataclass(frozen=True, eq=False)
class Model:
    """The state exp(base + Σ θ_P P)/Z.

    Attributes:
        base: A fixed Hermitian matrix.
        strings: The P.
        theta: Their coefficients.
    """

    base: np.ndarray
    strings: np.ndarray
    theta: np.ndarray

    @classmethod
    def flat(cls, base: np.ndarray, strings: np.ndarray) -> "Model":
        """Return the state with every θ_P at 0."""
        return cls(base, strings, np.zeros(len(strings)))

    @property
    def num_qubits(self) -> int:
        """The number of qubits in the state."""
        return len(self.base).bit_length() - 1

    @cached_property
    def _exponent(self) -> np.ndarray:
        return self.base + summed(self.strings, self.theta, self.num_qubits)

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The exponent's eigenvalues, the largest first, and its eigenvectors."""
        values, vectors = np.linalg.eigh(-self._exponent)
        return -values, vectors

    @cached_property
    def log_partition(self) -> float:
        """The natural logarithm of Z."""
        return float(logsumexp(self._spectrum[0]))

    @property
    def logarithm(self) -> np.ndarray:
        """The matrix ln τ."""
        return self._exponent - self.log_partition * np.eye(len(self.base))

    @property
    def entropy(self) -> float:
        """S(τ), in nats."""
        logarithms = self._spectrum[0] - self.log_partition
        return float(-np.exp(logarithms) @ logarithms)

    @cached_property
    def matrix(self) -> np.ndarray:
        """The density matrix."""
        values, vectors = self._spectrum
        return vectors * np.exp(values - self.log_partition) @ vectors.conj().T

    @cached_property
    def means(self) -> np.ndarray:
        """The mean of every string."""
        return traces(self.matrix)

    def response(self, operator: np.ndarray) -> np.ndarray:
        """Return the derivative of τ as `operator` is added to the exponent."""
        values, vectors = self._spectrum
        inside = logarithmic_means(values - self.log_partition) * turned(operator, vectors)
        return turned(inside, vectors.conj().T) - np.trace(inside) * self.matrix

    def susceptibility(self, strings: np.ndarray) -> np.ndarray:
        """Return the derivative of the strings' means by their coefficients, the Hessian of ln Z.

        It is Σ_ij L(p_i, p_j) P_ij Q_ji - ⟨P⟩⟨Q⟩ in τ's eigenbasis, with L the logarithmic mean.
        This is the costliest step, so it is done in single precision and over half of the matrix.
        """
        values, vectors = self._spectrum[0], self._spectrum[1].astype(np.complex64)
        pairs = logarithmic_means(values - self.log_partition)
        roots = np.sqrt(np.triu(pairs) + np.triu(pairs, 1)).astype(np.float32)
        places, entries = actions(strings, self.num_qubits)
        entries, size = entries.astype(np.complex64)[:, None], len(values)
        total = -np.outer(self.means[strings], self.means[strings])
        step = max(_BLOCK // (size * len(strings)), 1)
        for first in range(0, size, step):
            rows = vectors[:, first : first + step].conj().T[:, places].swapaxes(0, 1) * entries
            block = (rows.reshape(-1, size) @ vectors[:, first:]).reshape(*rows.shape[:2], -1)
            block *= roots[first : first + step, first:]
            flat = block.reshape(len(strings), -1).view(np.float32)
            total += flat @ flat.T
        return total


def turned(operator: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return an operator's matrix in the basis of some columns."""
    return basis.conj().T @ operator @ basis


def logarithmic_means(logarithms: np.ndarray) -> np.ndarray:
    """Return (p - q)/(ln p - ln q) for every pair of eigenvalues."""
    larger = np.maximum.outer(logarithms, logarithms)
    return np.exp(larger) * exprel(-np.abs(logarithms[:, None] - logarithms))


def fitted(model: Model, strings: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Model:
    """Improve a model until no string's mean differs from its own by more than noise.

    Args:
        model: Where to start. Its strings stay.
        strings: Those that may join, in increasing order, with the model's among them.
        means: Their measured means.
        variances: The variances of those.
    """
    on_three = weights(strings) == 3
    is_settled = not len(model.strings)
    for _ in range(_ROUNDS):
        is_in = np.isin(strings, model.strings)
        surprise = np.abs(means - model.means[strings]) / np.sqrt(variances) * ~is_in
        waiting = np.where(on_three, 0, surprise)
        least = _SIGNIFICANT
        # Strings on three qubits come last, since those on two explain most of their means.
        if waiting.max() <= least:
            room = max(_MOST_ON_THREE - (is_in & on_three).sum(), 0)
            best = np.argsort(-surprise * on_three)[:room]
            waiting[best] = surprise[best]
            least = _SIGNIFICANT_ON_THREE
        joining = is_settled & (waiting > max(least, _STRONGEST * waiting.max()))
        if is_settled and not joining.any():
            break
        theta = np.zeros(len(strings))
        theta[is_in] = model.theta
        is_in |= joining
        start = Model(model.base, strings[is_in], theta[is_in]) if joining.any() else model
        model, is_settled = _descended(start, means[is_in], variances[is_in])
    return model


def _descended(start: Model, means: np.ndarray, variances: np.ndarray) -> tuple[Model, bool]:
    """Lower the convex ln Z - θ·means for a few steps, and say whether it is at its minimum.

    Noisy means of a cold state fit no state at all. So θ²/2 times the mean's standard error is
    added, which moves each mean by θ standard errors.
    """
    ridge, latest = np.sqrt(variances), start
    # The covariance is close to the Hessian, and costs nothing beside it.
    metric = covariance(start.strings, start.means, start.num_qubits) + np.diag(ridge)
    scale = np.linalg.inv(np.linalg.cholesky(metric)).T

    def at(step: np.ndarray) -> Model:
        nonlocal latest
        if not np.array_equal(theta := start.theta + scale @ step, latest.theta):
            latest = Model(start.base, start.strings, theta)
        return latest

    def objective(step: np.ndarray) -> tuple[float, np.ndarray]:
        model = at(step)
        value = model.log_partition + (ridge * model.theta / 2 - means) @ model.theta
        return value, (model.means[model.strings] + ridge * model.theta - means) @ scale

    # What is left is then far under the noise, and the one-step correction removes it.
    options = {"maxiter": _STEPS, "ftol": 0, "gtol": 0.2 * math.sqrt(np.median(variances))}
    found = minimize(objective, np.zeros(len(means)), jac=True, method="L-BFGS-B", options=options)
    return at(found.x), found.nit < _STEPS
