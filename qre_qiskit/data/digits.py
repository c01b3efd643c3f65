"""Linear maps that act on one qubit's digit of an index at a time, and so build no large matrix."""

from collections.abc import Iterator, Sequence

import numpy as np


def pairing(num_qubits: int) -> np.ndarray:
    """Return the order of a matrix's bits that makes one digit of each qubit's row and column."""
    return np.arange(2 * num_qubits).reshape(2, -1).T.ravel()


def paired(matrix: np.ndarray) -> np.ndarray:
    """Return a matrix as a vector, with a digit in base 4 for each qubit."""
    n = len(matrix).bit_length() - 1
    return matrix.reshape([2] * 2 * n).transpose(pairing(n)).ravel()


def by_digit(maps: Sequence[np.ndarray] | np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply a matrix to each digit of a vector's index, the first to the lowest."""
    for matrix in maps:
        values = matrix @ values.reshape(-1, matrix.shape[1]).T
    return values.ravel()


def by_setting(
    maps: Sequence[np.ndarray], settings: np.ndarray, rows: np.ndarray, values: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each of `rows` with `by_digit` of its setting's matrices, sharing what work they can.

    Args:
        maps: For each qubit, a matrix for each basis.
        settings: The basis of each qubit, of shape (settings, qubits).
        rows: The settings that are wanted.
        values: The vector. Digits beyond those of the qubits become the lowest.
    """
    if not maps:
        yield from ((row, values) for row in rows)
        return
    for basis in np.unique(settings[rows, 0]):
        turned = by_digit([maps[0][basis]], values)
        yield from by_setting(maps[1:], settings[:, 1:], rows[settings[rows, 0] == basis], turned)
