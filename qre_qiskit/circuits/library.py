"""Ready-made ansätze."""

import math
from collections.abc import Iterator
from itertools import count

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from ..errors import check_integer

# Spare angles keep the map from angles to unitaries far from singular.
_SURPLUS = 1.4


def general_gate() -> QuantumCircuit:
    """Any one-qubit gate, as RZ RY RZ."""
    return deep_ansatz(1)


def paper_ansatz(num_qubits: int, layers: int | None = None) -> QuantumCircuit:
    """The paper's ansatz: RX, RY and RZ on every qubit, then a chain of CNOTs, 4 times over.

    On one qubit it is the general gate.
    """
    if check_integer("num_qubits", num_qubits, 1) == 1:
        return general_gate()
    circuit, fresh = QuantumCircuit(num_qubits), _fresh_parameters()
    for _ in range(4 if layers is None else check_integer("layers", layers, 1)):
        for qubit in range(num_qubits):
            _rotate(circuit, "xyz", qubit, fresh)
        for qubit in range(num_qubits - 1):
            circuit.cx(qubit, qubit + 1)
    return circuit


def deep_ansatz(num_qubits: int, layers: int | None = None) -> QuantumCircuit:
    """A general gate on every qubit, then chains of CZ, each CZ followed by RY and RZ.

    By default it has 40% more angles than the 4^n - 1 that a general unitary needs.
    """
    check_integer("num_qubits", num_qubits, 1)
    if layers is None:
        missing = _SURPLUS * (4**num_qubits - 1) - 3 * num_qubits
        layers = math.ceil(missing / (4 * max(num_qubits - 1, 1)))
    circuit, fresh = QuantumCircuit(num_qubits), _fresh_parameters()
    for qubit in range(num_qubits):
        _rotate(circuit, "zyz", qubit, fresh)
    for _ in range(check_integer("layers", layers, 0)):
        for first in [*range(0, num_qubits - 1, 2), *range(1, num_qubits - 1, 2)]:
            circuit.cz(first, first + 1)
            _rotate(circuit, "yz", first, fresh)
            _rotate(circuit, "yz", first + 1, fresh)
    return circuit


def _fresh_parameters() -> Iterator[Parameter]:
    # Qiskit sorts parameters by name, so the padding keeps them in the order of the gates.
    return (Parameter(f"θ{index:04}") for index in count())


def _rotate(circuit: QuantumCircuit, axes: str, qubit: int, fresh: Iterator[Parameter]) -> None:
    for axis in axes:
        getattr(circuit, f"r{axis}")(next(fresh), qubit)
