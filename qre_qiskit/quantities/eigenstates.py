"""Batches of states by their eigensystems, and Hermitian matrices as real vectors.

A Hermitian matrix X is handled as the real vector Re X + Im X, which keeps inner products.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import TypeAlias

import numpy as np
from scipy.special import exprel

from ..circuits.dense import dagger
from ..data.records import PAULIS, Side

# Stands for log 0, so that it can be subtracted and multiplied by 0.
LOG_ZERO = -1e30


def as_vectors(matrices: np.ndarray) -> np.ndarray:
    """Flatten Hermitian matrices into real vectors."""
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def as_matrices(vectors: np.ndarray) -> np.ndarray:
    """Undo `as_vectors`."""
    d = round(vectors.shape[-1] ** 0.5)
    half = (0.5 + 0.5j) * vectors.reshape(*vectors.shape[:-1], d, d)
    return half + dagger(half)


@cache
def pauli_strings(num_qubits: int) -> np.ndarray:
    """Return the Pauli strings other than I, in the order of their labels over "IXYZ"."""
    return reduce(np.kron, [PAULIS] * num_qubits)[1:]


@cache
def pauli_vectors(num_qubits: int) -> np.ndarray:
    """Return them as real vectors."""
    return as_vectors(pauli_strings(num_qubits))


@dataclass(frozen=True, eq=False)
class Eigenstates:
    """A batch of states, by logarithms so that tiny eigenvalues keep their digits.

    Attributes:
        logs: The natural logarithms of the eigenvalues, of shape (batch, d). Zero is `LOG_ZERO`.
        vectors: The eigenvectors, as columns.
    """

    logs: np.ndarray
    vectors: np.ndarray

    @classmethod
    def of(cls, matrices: np.ndarray) -> "Eigenstates":
        """Diagonalise positive matrices, keeping eigenvalues above their rounding error."""
        values, vectors = np.linalg.eigh(matrices)
        return cls(np.log(np.maximum(values, np.finfo(float).eps)), vectors)

    @classmethod
    def of_theta(cls, theta: np.ndarray) -> "Eigenstates":
        """Return exp(Σ θ_P P)/Z, with the eigenvalues in increasing order."""
        paulis = pauli_vectors(theta.shape[-1].bit_length() // 2)
        energies, vectors = np.linalg.eigh(as_matrices(theta @ paulis))
        return cls(energies - np.logaddexp.reduce(energies, axis=1, keepdims=True), vectors)

    def function(self, values: np.ndarray) -> np.ndarray:
        """Return the matrices with these eigenvectors and other eigenvalues."""
        return (self.vectors * values[:, None, :]) @ dagger(self.vectors)

    @cached_property
    def matrices(self) -> np.ndarray:
        """The density matrices."""
        return self.function(np.exp(self.logs))

    def power(self, exponent: float) -> np.ndarray:
        """Return a power of the matrices, on their supports."""
        empty = self.logs <= LOG_ZERO
        return self.function(np.exp(exponent * self.logs * ~empty) * ~empty)

    def moment(self, exponent: float) -> np.ndarray:
        """Return the traces of a positive power."""
        return np.exp(exponent * self.logs).sum(axis=1)

    @property
    def entropy(self) -> np.ndarray:
        """The von Neumann entropies, in nats."""
        return -(np.exp(self.logs) * self.logs).sum(axis=1)

    @property
    def theta(self) -> np.ndarray:
        """The coefficients of log ρ."""
        d = self.logs.shape[1]
        return as_vectors(self.function(self.logs)) @ pauli_vectors(d.bit_length() - 1).T / d


States: TypeAlias = Mapping[Side, Eigenstates]


def power_slope(states: Eigenstates, power: float, direction: np.ndarray) -> np.ndarray:
    """Return the derivative of X^power / power along `direction`. A power of 0 means log X."""
    rows, columns = states.logs[:, :, None], states.logs[:, None, :]
    high, apart = np.maximum(rows, columns), np.abs(rows - columns)
    differences = np.exp((power - 1) * high) * exprel(-power * apart) / exprel(-apart)
    vectors = states.vectors
    return vectors @ (differences * (dagger(vectors) @ direction @ vectors)) @ dagger(vectors)
