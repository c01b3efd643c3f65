"""From a state to some of its qubits, and back."""

import math
from functools import lru_cache

import numpy as np


def marginal(states: np.ndarray, qubits: tuple[int, ...]) -> np.ndarray:
    """Trace out all but `qubits`, of which the first becomes the least significant."""
    index = _by_part(qubits, int(math.log2(states.shape[-1])))
    return states[..., index[:, None, :], index[None, :, :]].sum(axis=-1)


def embedded(operators: np.ndarray, qubits: tuple[int, ...], num_qubits: int) -> np.ndarray:
    """Extend operators on `qubits` by the identity. It is the adjoint of `marginal`."""
    index, d = _by_part(qubits, num_qubits), 2**num_qubits
    whole = np.zeros((*operators.shape[:-2], d, d), dtype=complex)
    whole[..., index[:, None, :], index[None, :, :]] = operators[..., None]
    return whole


def transposed(operators: np.ndarray, qubits: tuple[int, ...]) -> np.ndarray:
    """Transpose `qubits` alone, in operators along the last two axes."""
    index = np.arange(operators.shape[-1])
    swapped = (index[:, None] ^ index) & sum(1 << qubit for qubit in qubits)
    return operators[..., index[:, None] ^ swapped, index ^ swapped]


@lru_cache(maxsize=1024)
def _by_part(qubits: tuple[int, ...], num_qubits: int) -> np.ndarray:
    """Return the basis states in a table: a row for each value of `qubits`, the rest along it."""
    axes = [num_qubits - 1 - qubit for qubit in reversed(qubits)]
    states = np.arange(2**num_qubits).reshape([2] * num_qubits)
    return np.moveaxis(states, axes, range(len(axes))).reshape(2 ** len(qubits), -1)
