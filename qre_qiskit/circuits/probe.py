"""What is done to a state after it has been prepared, and how that becomes a PUB."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.primitives.containers.bindings_array import BindingsArray
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ..data.records import Side
from ..states.source import Source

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

    def after(self, source: Source, gates: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
        """Move `gates`, its own or a translation, to the state's qubits, and say which are read."""
        placement = self.placement(source)
        moved = QuantumCircuit(max(source.circuit.num_qubits, max(placement) + 1))
        moved.compose(gates, placement, inplace=True)
        return moved, [placement[qubit] for qubit in self.measured]

    def on(self, source: Source) -> QuantumCircuit:
        """Return the whole circuit: the state's preparation, the gates and the measurements."""
        return assemble(self.name, source.circuit, *self.after(source, self.circuit))

    def values(self, circuit: QuantumCircuit, rows: np.ndarray) -> np.ndarray:
        """Return the columns of `rows` for the parameters that `circuit` has, in its order."""
        # By name, since a swept state's circuit may come from a run folder.
        columns = {parameter.name: column for column, parameter in enumerate(self.parameters)}
        return rows[..., [columns[parameter.name] for parameter in circuit.parameters]]

    def pub(self, circuit: QuantumCircuit, rows: np.ndarray, shots: int | None) -> SamplerPub:
        """Return the PUB that runs `circuit`, which is `on(source)` or its transpiled form."""
        values = self.values(circuit, rows)
        if not circuit.parameters and len(rows) > 1:
            circuit, values = _with_idle_parameter(circuit), np.zeros((len(rows), 1))
        bindings = BindingsArray({tuple(circuit.parameters): values}) if values.size else None
        return SamplerPub(circuit, bindings, shots)


@dataclass(frozen=True, eq=False)
class Request:
    """One probe on one state, at several rows of parameter values. It becomes a PUB.

    Attributes:
        side: Which state is measured.
        probe: The circuit after the state's preparation.
        rows: Parameter values, of shape (rows, len(probe.parameters)).
        allocation: Each row's portion of the batch's shots, as positive integers. Hardware takes
            equal shots in a job, and gives a row several shares by repeating it.
        fold: An odd factor by which gate folding multiplies the noise.
    """

    side: Side
    probe: Probe
    rows: np.ndarray
    allocation: np.ndarray
    fold: int = 1


def assemble(
    name: str,
    preparation: QuantumCircuit,
    gates: QuantumCircuit,
    measured: Sequence[int],
    used: Sequence[int] | None = None,
) -> QuantumCircuit:
    """Join a preparation, a probe's gates and the measurements. `used` leaves out idle qubits."""
    width = max(preparation.num_qubits, gates.num_qubits)
    bits = ClassicalRegister(len(measured), REGISTER)
    circuit = QuantumCircuit(QuantumRegister(width, "q"), bits, name=name)
    circuit.compose(preparation, range(preparation.num_qubits), inplace=True)
    circuit.barrier(used or range(width))
    circuit.compose(gates, range(gates.num_qubits), inplace=True)
    circuit.barrier(measured)
    circuit.measure(measured, bits)
    # A phase that depends on parameters can overflow in Aer's binding.
    circuit.global_phase = 0
    return circuit


def _with_idle_parameter(circuit: QuantumCircuit) -> QuantumCircuit:
    """Add an RZ, to be bound to 0, before the last measurement: rows repeat only with values."""
    last, longer = circuit.data[-1], circuit.copy_empty_like()
    first_measurement = next(i for i, step in enumerate(circuit.data) if step.name == "measure")
    for place, step in enumerate(circuit.data):
        # The barrier before the measurements stays next to them.
        if place == first_measurement - 1:
            longer.rz(Parameter("repeat"), last.qubits[0])
        longer.append(step)
    return longer
