"""The one internal form of a state that can be prepared."""

import contextlib
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Qubit
from qiskit.quantum_info import StabilizerState

from ..errors import Caution, InputError
from ..io.objects import as_array
from .deferral import as_gates
from .layout import wires_of
from .matrices import MAX_MATRIX_QUBITS, density_matrix, in_qiskit_order, padded
from .purification import purification
from .simulation import reduced_state, simulated_width
from .spectra import Eigensystem, eigensystem_of

MAX_SIMULATED_QUBITS = 26
# Up to here a matrix is diagonalised within about a second.
CHEAP_QUBITS = 9


@dataclass(frozen=True, eq=False)
class Source:
    """A checked state, given as a density matrix or as a circuit.

    Attributes:
        qubits: Where the state is in `circuit`, least significant first.
        size: Its dimension before padding to a power of two.
        given: The padded density matrix, or a circuit of gates alone with no classical bits.
        warnings: What was repaired on the way in.
    """

    qubits: tuple[int, ...]
    size: int
    given: np.ndarray | QuantumCircuit
    warnings: tuple[str, ...] = ()
    stored_as = "Source"

    @property
    def num_qubits(self) -> int:
        """The number of qubits in the state."""
        return len(self.qubits)

    @property
    def has_cheap_matrix(self) -> bool:
        """Whether `matrix` and its eigenvalues take no more than about a second."""
        if self.num_qubits > CHEAP_QUBITS or isinstance(self.given, np.ndarray):
            return self.num_qubits <= CHEAP_QUBITS
        return 2 ** simulated_width(self.given, self.qubits) * (len(self.given) + 8) <= 2**27

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """A circuit of gates alone that leaves the state on `qubits`."""
        return purification(self.given) if isinstance(self.given, np.ndarray) else self.given

    @cached_property
    def matrix(self) -> np.ndarray:
        """The density matrix. It is for `exact` and the "matrix" backend, never for a method."""
        if isinstance(self.given, np.ndarray):
            return self.given
        width = simulated_width(self.given, self.qubits)
        if self.num_qubits > MAX_MATRIX_QUBITS or width > MAX_SIMULATED_QUBITS:
            raise InputError(
                f"The matrix of {self.num_qubits} qubits of a {self.given.num_qubits}-qubit "
                f"circuit would exhaust memory: the limits are {MAX_MATRIX_QUBITS} qubits kept, "
                f"and {MAX_SIMULATED_QUBITS} in use at a time."
            )
        return reduced_state(self.given, self.qubits)

    @cached_property
    def spectrum(self) -> Eigensystem:
        """The eigenvalues and eigenvectors of `matrix`."""
        return eigensystem_of(self.matrix, is_simulated=not isinstance(self.given, np.ndarray))


def source_of(
    given: Any, qubits: Sequence[int] | None, name: str, order: str = "little", free: bool = False
) -> Source:
    """Check a circuit or numbers that are in memory. With `free`, parameters may stay unbound."""
    if isinstance(given, StabilizerState):
        given = given.clifford.to_circuit()
    if isinstance(given, QuantumCircuit):
        return _from_circuit(given, qubits, name, free)
    forms = "a density matrix, a state vector, a circuit, a State or a path"
    matrix, warnings = density_matrix(as_array(given, name, forms), name)
    if qubits is not None:
        raise InputError(
            f"qubits={qubits!r} picks qubits of a circuit, but {name} is given as numbers. Leave "
            "it out, or reduce the matrix with qiskit.quantum_info.partial_trace."
        )
    full = padded(in_qiskit_order(matrix, order, name))
    return Source(tuple(range(len(full).bit_length() - 1)), len(matrix), full, warnings)


def _from_circuit(circuit: QuantumCircuit, qubits: Any, name: str, free: bool) -> Source:
    if circuit.num_qubits == 0:
        raise InputError(f"{name} is a circuit without qubits.")
    if not free and (unbound := _unbound(circuit)):
        names = textwrap.shorten(", ".join(p.name for p in unbound), 100)
        raise InputError(
            f"{name} has unbound parameters ({names}). Give them values with assign_parameters, "
            "or sweep them with qre.measure."
        )
    kept, warnings = _kept_wires(circuit, qubits, name)
    warnings += circuit.metadata.get("qre_warnings", ())
    if circuit.layout is not None and "measure" in circuit.count_ops():
        text = (
            f"{name} was transpiled with its measurements. From optimization level 2, Qiskit "
            "removes phase gates that stand before a measurement, which changes the state. To be "
            "sure, transpile the circuit without its final measurements."
        )
        warnings += (Caution("transpiled-measurements", text),)
    gates, places = as_gates(circuit, kept, name)
    # Whoever lists all the device's qubits has said how they are numbered.
    if circuit.layout is not None and (qubits is None or len(kept) < circuit.num_qubits):
        gates.metadata = {"wires": kept, "width": circuit.num_qubits}
    return Source(places, 2 ** len(places), gates, warnings)


def _unbound(circuit: QuantumCircuit) -> list[Any]:
    """Return its parameters without the variables of loops, which Qiskit 2.3 lists among them."""
    found = list(circuit.parameters)
    for step in circuit.data if found else ():
        for body in getattr(step.operation, "blocks", ()):
            bound = {*body.parameters} - {*_unbound(body)}
            bound |= {step.operation.params[1]} if step.name == "for_loop" else set()
            found = [parameter for parameter in found if parameter not in bound]
    return found


def _kept_wires(
    circuit: QuantumCircuit, qubits: Any, name: str
) -> tuple[list[int], tuple[str, ...]]:
    """Return where the user's `qubits` end, which transpiling may have changed, and warnings."""
    layout = circuit.layout
    _, ends = wires_of(circuit)
    if qubits is None:
        return ends, ()
    if isinstance(qubits, list | tuple | QuantumRegister):
        own = {circuit.qubits[wire]: index for index, wire in enumerate(ends)}
        own |= {} if layout is None else layout.input_qubit_mapping
        qubits = [own.get(qubit, qubit) if isinstance(qubit, Qubit) else qubit for qubit in qubits]
    option = f"The qubits of {name}"
    if layout is None:
        return qubit_indices(qubits, len(ends), option, name), ()
    # A caller may have looked up the layout already, as in qubits=layout.final_index_layout().
    with contextlib.suppress(InputError):
        wires = qubit_indices(qubits, circuit.num_qubits, option, name)
        if max(wires) >= len(ends) and set(wires) <= set(ends):
            text = (
                f"{name} had {len(ends)} qubits before transpiling, so qubits={wires} was read as "
                f"places on the device. Give qubits={[ends.index(wire) for wire in wires]}, as "
                "they were numbered before transpiling."
            )
            return wires, (Caution("device-qubits", text),)
    before = f"{name}, as it was before transpiling,"
    return [ends[qubit] for qubit in qubit_indices(qubits, len(ends), option, before)], ()


def qubit_indices(qubits: Any, count: int, option: str, name: str) -> list[int]:
    """Check that an option lists different qubits, among the `count` that the state `name` has."""
    is_list = isinstance(qubits, Sequence) or np.ndim(qubits) == 1
    if not is_list or isinstance(qubits, str) or len(qubits) == 0:
        raise InputError(f"{option} must be a list such as [0, 1], not {qubits!r}.")
    indices: list[int] = []
    for qubit in qubits:
        is_whole = isinstance(qubit, Integral) and not isinstance(qubit, bool)
        if not is_whole or not 0 <= qubit < count:
            raise InputError(
                f"{name} has no qubit {qubit!r}: its qubits are numbered from 0 to {count - 1}."
            )
        if qubit in indices:
            raise InputError(f"Qubit {qubit} of {name} is repeated in {qubits!r}. List it once.")
        indices.append(int(qubit))
    return indices
