"""Checks on states given as numbers."""

from typing import Any

import numpy as np

from ..errors import InputError

MAX_MATRIX_QUBITS = 10
_ROUNDING = 1e-6


def checked_density_matrix(data: Any, name: str) -> np.ndarray:
    """Return the density matrix of a matrix or state vector, with rounding-level flaws removed."""
    array = np.asarray(data, dtype=complex)
    if not np.isfinite(array).all():
        raise InputError(f"{name} contains NaN or infinity.")
    if array.ndim == 1:
        array = np.outer(array, array.conj())
    if np.abs(array - array.conj().T).max() > _ROUNDING:
        raise InputError(f"{name} is not Hermitian.")
    if abs(np.trace(array) - 1) > _ROUNDING:
        raise InputError(f"{name} has trace {np.trace(array).real:.6g}, not 1.")
    values, vectors = np.linalg.eigh((array + array.conj().T) / 2)
    if values[0] < -_ROUNDING:
        raise InputError(f"{name} is not positive: it has the eigenvalue {values[0]:.3g}.")
    values = np.maximum(values, 0)
    return (vectors * (values / values.sum())) @ vectors.conj().T


def padded(matrix: np.ndarray) -> np.ndarray:
    """Pad with zeros to a whole number of qubits."""
    size = max(2, 1 << (len(matrix) - 1).bit_length())
    return np.pad(matrix, (0, size - len(matrix)))
