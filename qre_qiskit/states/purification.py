"""A circuit that prepares a density matrix."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UCRYGate, UnitaryGate

_NEGLIGIBLE = 1e-14


def purification(matrix: np.ndarray) -> QuantumCircuit:
    """Prepare `matrix` on the first qubits, with as few further qubits as its rank allows.

    The circuit loads the roots of the eigenvalues, copies the index to the environment, and
    turns to the eigenbasis.
    """
    num_qubits = len(matrix).bit_length() - 1
    values, vectors = np.linalg.eigh(matrix)
    values, vectors = values[::-1], vectors[:, ::-1]
    values = np.where(values > _NEGLIGIBLE, values, 0)
    environment = (int(np.count_nonzero(values)) - 1).bit_length()
    circuit = QuantumCircuit(num_qubits + environment)
    for qubit in reversed(range(environment)):
        halves = np.sqrt(values[: 2**environment].reshape(-1, 2, 2**qubit).sum(axis=2))
        angles = 2 * np.arctan2(halves[:, 1], halves[:, 0])
        circuit.append(UCRYGate(list(angles)), range(qubit, environment))
    for qubit in range(environment):
        circuit.cx(qubit, num_qubits + qubit)
    circuit.append(UnitaryGate(vectors, check_input=False), range(num_qubits))
    return circuit
