"""A circuit that prepares a density matrix, with few two-qubit gates."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate

_NEGLIGIBLE = 1e-14
_YY = np.fliplr(np.diag([-1.0, 1.0, 1.0, -1.0]))
_ZZ = np.array([1.0, -1.0, -1.0, 1.0])


def purification(matrix: np.ndarray) -> QuantumCircuit:
    """Prepare `matrix` on the first qubits, with as few further qubits as its rank allows.

    The circuit loads the roots of the eigenvalues, copies the index to the environment, and
    turns to the eigenbasis. That takes one two-qubit gate for a mixed qubit, and five along a
    line for a mixed pair.
    """
    num_qubits = len(matrix).bit_length() - 1
    values, vectors = _spectrum(matrix)
    environment = int(np.flatnonzero(values)[-1]).bit_length()
    if (num_qubits, environment) == (2, 0):
        return _pure_pair(vectors[:, 0])
    circuit = QuantumCircuit(num_qubits + environment)
    for qubit in reversed(range(environment)):
        halves = np.sqrt(values[: 2**environment].reshape(-1, 2, 2**qubit).sum(axis=2))
        _load(circuit, qubit, 2 * np.arctan2(halves[:, 1], halves[:, 0]))
    for qubit in range(environment):
        circuit.cx(qubit, num_qubits + qubit)
    if not np.array_equal(vectors, np.eye(len(vectors))):
        circuit.append(UnitaryGate(rephased(vectors), check_input=False), range(num_qubits))
    return circuit


def rephased(basis: np.ndarray) -> np.ndarray:
    """Choose the phases of a two-qubit basis's columns so that it takes two CNOTs, not three.

    A U of determinant 1 takes two where Tr U (Y⊗Y) Uᵀ (Y⊗Y) is real, and a rotation about Z⊗Z
    always brings that about. A basis of any other size is returned as it is.
    """
    if len(basis) != 4:
        return basis
    special = basis / np.linalg.det(basis.astype(complex)) ** 0.25
    terms = np.diag(special.T @ _YY @ special @ _YY)
    imaginary = terms.sum().imag
    if abs(imaginary) < 1e-12:
        return basis
    return basis * np.exp(0.5j * np.arctan2(-imaginary, (_ZZ @ terms).real) * _ZZ)


def _spectrum(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return eigenvalues, the largest first unless no turn is needed, and their vectors."""
    values, vectors = np.diag(matrix).real, np.eye(len(matrix))
    is_diagonal = np.abs(matrix - np.diag(values)).max() < _NEGLIGIBLE
    if not (is_diagonal and 2 * np.count_nonzero(values > _NEGLIGIBLE) > len(values)):
        values, vectors = np.linalg.eigh(matrix)
        values, vectors = values[::-1], vectors[:, ::-1]
    return np.where(values > _NEGLIGIBLE, values, 0), vectors


def _load(circuit: QuantumCircuit, qubit: int, angles: np.ndarray) -> None:
    """Apply RY(angles[c]) to a fresh qubit, where c is the value of the qubits above it.

    The controls follow a Gray code. Its closing CZ would only change signs, and is left out.
    """
    if np.ptp(angles) < _NEGLIGIBLE:
        angles = angles[:1]
    controls = np.arange(len(angles))
    for step in range(len(angles)):
        if step:
            circuit.cz(qubit + (step & -step).bit_length(), qubit)
        signs = (-1.0) ** np.bitwise_count(controls & (step ^ (step >> 1)))
        circuit.ry(signs @ angles / len(angles), qubit)


def _pure_pair(vector: np.ndarray) -> QuantumCircuit:
    """Prepare two qubits in their Schmidt form, which takes one CNOT at most."""
    high, weights, low = np.linalg.svd(vector.reshape(2, 2))
    circuit = QuantumCircuit(2)
    if weights[1] > _NEGLIGIBLE:
        circuit.ry(2 * np.arctan2(weights[1], weights[0]), 0)
        circuit.cx(0, 1)
    circuit.append(UnitaryGate(low.T, check_input=False), [0])
    circuit.append(UnitaryGate(high, check_input=False), [1])
    return circuit
