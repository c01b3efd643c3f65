"""Pauli strings as whole numbers, whose digit q in base 4 is I, X, Y or Z on qubit q."""

import numpy as np

from ...data.digits import by_digit, paired, pairing
from ...data.records import PAULIS

# The product of letters a and b is the letter a ^ b, times this.
_PHASES = np.array([[1, 1, 1, 1], [1, 1, 1j, -1j], [1, -1j, 1, 1j], [1, 1j, -1j, 1]])


def letters(strings: np.ndarray, num_qubits: int) -> np.ndarray:
    """Return each string's letters, of shape (strings, qubits)."""
    return strings[:, None] >> 2 * np.arange(num_qubits) & 3


def weights(strings: np.ndarray) -> np.ndarray:
    """Return how many qubits each string acts on."""
    return np.bitwise_count((strings | strings >> 1) & 0x55555555)


def strings_on(num_qubits: int, *sizes: int) -> np.ndarray:
    """Return every string that acts on one of these numbers of qubits."""
    return np.flatnonzero(np.isin(weights(np.arange(4**num_qubits)), sizes))


def traces(operator: np.ndarray) -> np.ndarray:
    """Return Tr(P operator) for every string P, of a Hermitian operator."""
    n = len(operator).bit_length() - 1
    return by_digit([PAULIS.reshape(4, 4).conj()] * n, paired(operator)).real.copy()


def summed(strings: np.ndarray, coefficients: np.ndarray, num_qubits: int) -> np.ndarray:
    """Return the matrix of a sum of strings."""
    spread = np.bincount(strings, coefficients, 4**num_qubits)
    entries = by_digit([PAULIS.reshape(4, 4).T] * num_qubits, spread).reshape([2] * 2 * num_qubits)
    return entries.transpose(np.argsort(pairing(num_qubits))).reshape(2**num_qubits, -1)


def covariance(strings: np.ndarray, means: np.ndarray, num_qubits: int) -> np.ndarray:
    """Return Re⟨PQ⟩ - ⟨P⟩⟨Q⟩, in the state whose `traces` are `means`."""
    own = letters(strings, num_qubits)
    signs = _PHASES[own[:, None], own].prod(axis=2).real
    return signs * means[strings[:, None] ^ strings] - np.outer(means[strings], means[strings])


def actions(strings: np.ndarray, num_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the place and the value of the one entry in each column of each string's matrix."""
    own, states = letters(strings, num_qubits), np.arange(2**num_qubits)
    flipped, signed = (x @ (1 << np.arange(num_qubits)) for x in (own % 3 > 0, own > 1))
    signs = (-1.0) ** np.bitwise_count(states & signed[:, None])
    return states ^ flipped[:, None], 1j ** (own == 2).sum(axis=1, keepdims=True) * signs
