"""An ansatz as matrices, for many rows of angles at once.

Work arrays keep the rows on the last axis, so that NumPy's inner loops are long.
"""

import numpy as np

from .ansatz import Ansatz, Fixed, Rotation

_PAULIS = {
    "x": np.array([[0, 1], [1, 0]], dtype=complex),
    "y": np.array([[0, -1j], [1j, 0]]),
    "z": np.array([[1, 0], [0, -1]], dtype=complex),
}


def dagger(matrices: np.ndarray) -> np.ndarray:
    """Return the adjoint over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def unitaries(ansatz: Ansatz, angles: np.ndarray) -> np.ndarray:
    """Return W for angles of shape (..., num_angles), with shape (..., d, d)."""
    d = 2**ansatz.num_qubits
    cosines, sines = _half_angles(angles)
    work = _identities(d, cosines.shape[1])
    # Runs of rotations on one qubit are multiplied as 2 × 2 matrices first.
    waiting: dict[int, np.ndarray] = {}
    for step in ansatz.steps:
        if isinstance(step, Rotation):
            if step.qubit not in waiting:
                waiting[step.qubit] = _identities(2, cosines.shape[1])
            _rotate(waiting[step.qubit], step.axis, 0, cosines[step.slot], sines[step.slot])
            continue
        for qubit in waiting.keys() & step.qubits:
            _apply_one_qubit(work, waiting.pop(qubit), qubit)
        work = _apply_fixed(work, step)
    for qubit, gate in waiting.items():
        _apply_one_qubit(work, gate, qubit)
    return np.ascontiguousarray(work.transpose(2, 0, 1)).reshape(*angles.shape[:-1], d, d)


def generators(ansatz: Ansatz, parameters: np.ndarray) -> np.ndarray:
    """Return W† ∂W for each parameter, with shape (rows, num_parameters, d, d)."""
    d = 2**ansatz.num_qubits
    cosines, sines = _half_angles(ansatz.angles(parameters))
    work = _identities(d, len(parameters))
    by_angle = np.empty((len(parameters), ansatz.num_angles, d, d), dtype=complex)
    for step in ansatz.steps:
        if isinstance(step, Fixed):
            work = _apply_fixed(work, step)
            continue
        turned = work.copy()
        _apply_one_qubit(turned, -0.5j * _PAULIS[step.axis], step.qubit)
        by_angle[:, step.slot] = dagger(work.transpose(2, 0, 1)) @ turned.transpose(2, 0, 1)
        _rotate(work, step.axis, step.qubit, cosines[step.slot], sines[step.slot])
    flat = by_angle.reshape(len(parameters), ansatz.num_angles, -1)
    return (ansatz.mixing.T @ flat).reshape(len(parameters), -1, d, d)


def _half_angles(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    halves = np.ascontiguousarray(angles.reshape(-1, angles.shape[-1]).T) / 2
    return np.cos(halves), np.sin(halves)


def _identities(d: int, rows: int) -> np.ndarray:
    return np.repeat(np.eye(d, dtype=complex)[:, :, None], rows, axis=2)


def _halves(work: np.ndarray, qubit: int) -> tuple[np.ndarray, np.ndarray]:
    d, _, rows = work.shape
    split = work.reshape(-1, 2, d << qubit, rows)
    return split[:, 0], split[:, 1]


def _apply_one_qubit(work: np.ndarray, gate: np.ndarray, qubit: int) -> None:
    zero, one = _halves(work, qubit)
    to_one = gate[1, 0] * zero
    zero *= gate[0, 0]
    zero += gate[0, 1] * one
    one *= gate[1, 1]
    one += to_one


def _rotate(work: np.ndarray, axis: str, qubit: int, cos: np.ndarray, sin: np.ndarray) -> None:
    if axis == "z":
        zero, one = _halves(work, qubit)
        phase = cos + 1j * sin
        zero *= phase.conj()
        one *= phase
    else:
        upper, lower = (-sin, sin) if axis == "y" else (-1j * sin, -1j * sin)
        _apply_one_qubit(work, np.array([[cos, upper], [lower, cos]], dtype=complex), qubit)


def _apply_fixed(work: np.ndarray, step: Fixed) -> np.ndarray:
    if len(step.qubits) == 1:
        _apply_one_qubit(work, step.matrix, step.qubits[0])
        return work
    index = np.arange(len(work))
    first, second = ((index >> qubit) & 1 for qubit in step.qubits)
    if step.gate.name == "cz":
        work[(first & second) == 1] *= -1
        return work
    if step.gate.name == "cx":
        return work[index ^ (first << step.qubits[1])]
    both = (1 << step.qubits[0]) | (1 << step.qubits[1])
    return work[index ^ ((first ^ second) * both)]  # a swap
