"""What is done to a state after it has been prepared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter

from ..states import Source

REGISTER = "meas"


@dataclass(frozen=True, eq=False)
class Probe:
    """A measurement circuit that does not know which state it will meet.

    Backends compile a probe once and remember it by identity, so keep and reuse the object.

    Attributes:
        name: What it measures, for circuit names and run folders.
        build: Makes the gates. The state is on the first qubits, and ancillas in |0⟩ follow.
            Angles are bare parameters, since Aer binds expressions slowly.
        measured: The qubits that are read. The first is an outcome's least significant bit.
        dense: The same distribution by algebra: from a density matrix and rows of parameter
            values, to one row of probabilities for each.
        parameters: The order of the columns in a row of values.
    """

    name: str
    build: Callable[[], QuantumCircuit]
    measured: tuple[int, ...]
    dense: Callable[[np.ndarray, np.ndarray], np.ndarray]
    parameters: Sequence[Parameter] = field(default=())

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The gates, without measurements."""
        return self.build()

    def placement(self, source: Source) -> list[int]:
        """Return where each of its qubits lies in `on(source)`."""
        width = source.circuit.num_qubits
        ancillas = self.circuit.num_qubits - source.num_qubits
        return [*source.qubits, *range(width, width + ancillas)]

    def on(self, source: Source) -> QuantumCircuit:
        """Return the whole circuit: the state's preparation, the gates and the measurements."""
        placement = self.placement(source)
        width = source.circuit.num_qubits + len(placement) - source.num_qubits
        bits = ClassicalRegister(len(self.measured), REGISTER)
        circuit = QuantumCircuit(QuantumRegister(width, "q"), bits, name=self.name)
        circuit.compose(source.circuit, range(source.circuit.num_qubits), inplace=True)
        circuit.barrier()
        circuit.compose(self.circuit, placement, inplace=True)
        circuit.measure([placement[qubit] for qubit in self.measured], bits)
        return circuit
