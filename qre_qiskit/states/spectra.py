"""Eigenvalues of a given matrix, with the tiny ones kept wherever they are not rounding error."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

# Rounding leaves eigenvalues of about this size, per dimension, where there should be zeros.
ROUNDING = 1e-15


class Eigensystem(NamedTuple):
    """A state's spectrum, in no particular order.

    Attributes:
        logarithms: The natural logarithms of the eigenvalues, with -inf for 0.
        vectors: The eigenvectors, as columns.
        noise: How far rounding may have moved each eigenvalue. It is 0 for an exact one.
    """

    logarithms: np.ndarray
    vectors: np.ndarray
    noise: np.ndarray


def eigh_by_blocks(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Diagonalise each block that only zeros connect to the rest, so that no error crosses over.

    Returns:
        The eigenvalues, the eigenvectors, and the size of the numbers that each eigenvalue was
        computed from, which is 0 if it was simply read off the diagonal.
    """
    count, blocks = connected_components(matrix != 0, directed=False)
    values, scales = np.zeros((2, len(matrix)))
    vectors = np.zeros_like(matrix)
    for block in range(count):
        inside = np.flatnonzero(blocks == block)
        square = np.ix_(inside, inside)
        values[inside], vectors[square] = np.linalg.eigh(matrix[square])
        scales[inside] = np.abs(values[inside]).sum() if len(inside) > 1 else 0
    return values, vectors, scales


def eigensystem_of(matrix: np.ndarray, *, is_simulated: bool) -> Eigensystem:
    """Diagonalise a density matrix, taking each eigenvalue within its rounding error as zero."""
    values, vectors, scales = eigh_by_blocks(matrix)
    noise = ROUNDING * len(matrix) * scales
    # A negative eigenvalue that its own block cannot explain shows that all entries are rounded.
    if is_simulated or (values < -noise).any():
        noise = np.full(len(matrix), ROUNDING * len(matrix))
    with np.errstate(divide="ignore"):
        return Eigensystem(np.log(np.where(values > noise, values, 0)), vectors, noise)
