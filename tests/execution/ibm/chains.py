from qiskit import QuantumCircuit

import qre_qiskit as qre


def chain_circuit(size, ancillas=False):
    circuit = QuantumCircuit(size * (1 + ancillas))
    circuit.ry(0.7, range(size))
    if ancillas:
        circuit.cx(range(size), range(size, 2 * size))
    for first in (*range(0, size - 1, 2), *range(1, size - 1, 2)):
        circuit.rzz(0.6, first, first + 1)
    return qre.State(circuit, range(size))
