"""The score of frozen operators Z_j as Tr ρA + Tr σB, which takes two circuits to measure."""

from dataclasses import dataclass

import numpy as np

from ..circuits.bases import diagonals
from ..circuits.dense import dagger


@dataclass(frozen=True)
class Observable:
    """A Hermitian matrix, or a batch of them, as eigenvalues and the columns that go with them."""

    values: np.ndarray
    basis: np.ndarray

    @property
    def matrix(self) -> np.ndarray:
        """The matrix itself."""
        return (self.basis * self.values[..., None, :]) @ dagger(self.basis)

    def probabilities(self, state: np.ndarray) -> np.ndarray:
        """Return the distribution that a fitted state predicts in this basis."""
        return np.maximum(diagonals(state, self.basis), 0)

    def mean(self, state: np.ndarray) -> np.ndarray:
        """Return the mean that a fitted state predicts."""
        return (self.probabilities(state) * self.values).sum(axis=-1)

    def deviation(self, state: np.ndarray) -> np.ndarray:
        """Return the standard deviation of one shot that a fitted state predicts."""
        centred = self.values - self.mean(state)[..., None]
        return np.sqrt((self.probabilities(state) * centred**2).sum(axis=-1))


def witness(
    operators: np.ndarray, t: np.ndarray, coefficients: np.ndarray
) -> tuple[Observable, Observable]:
    """Return A and B, for Z_j of shape (..., nodes, d, d).

    A = Σ k_j (Z†Z - (I + Z)†(I + Z) / t_j), which loses no digits at small t, and B = -Σ k_j ZZ†.
    """

    def gram(factors: np.ndarray, weights: np.ndarray) -> np.ndarray:
        scaled = factors * np.sqrt(weights)[:, None, None]
        stacked = scaled.reshape(*factors.shape[:-3], -1, factors.shape[-1])
        return dagger(stacked) @ stacked

    shifted = operators + np.eye(operators.shape[-1])
    on_rho = gram(operators, coefficients) - gram(shifted, coefficients / t)
    on_sigma = -gram(dagger(operators), coefficients)
    return Observable(*np.linalg.eigh(on_rho)), Observable(*np.linalg.eigh(on_sigma))


def optimal_operators(rho: np.ndarray, sigma: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Solve (1-t) Zρ + tσZ = -ρ at each t, for full-rank states. Nodes are the third-last axis."""
    return operators_between(*np.linalg.eigh(rho), *np.linalg.eigh(sigma), t)


def operators_between(
    eta: np.ndarray, right: np.ndarray, mu: np.ndarray, left: np.ndarray, t: np.ndarray
) -> np.ndarray:
    """Do the same, given the eigenvalues and eigenvectors of ρ and then of σ."""
    eta, mu, t = eta[..., None, None, :], mu[..., None, :, None], t[:, None, None]
    left, right = left[..., None, :, :], right[..., None, :, :]
    return left @ (-(dagger(left) @ right) * eta / ((1 - t) * eta + t * mu)) @ dagger(right)
