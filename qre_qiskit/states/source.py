"""The one internal form of a state that can be prepared."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Qubit
from qiskit.quantum_info import StabilizerState, Statevector

from ..errors import InputError
from .deferral import as_gates
from .matrices import MAX_MATRIX_QUBITS, density_matrix, in_qiskit_order, padded
from .objects import as_array
from .purification import purification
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

    @property
    def num_qubits(self) -> int:
        """The number of qubits in the state."""
        return len(self.qubits)

    @property
    def has_cheap_matrix(self) -> bool:
        """Whether `matrix` and its eigenvalues take no more than about a second."""
        given = self.given
        work = 0 if isinstance(given, np.ndarray) else 2**given.num_qubits * (len(given) + 8)
        return self.num_qubits <= CHEAP_QUBITS and work <= 2**27

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """A circuit of gates alone that leaves the state on `qubits`."""
        return purification(self.given) if isinstance(self.given, np.ndarray) else self.given

    @cached_property
    def matrix(self) -> np.ndarray:
        """The density matrix. It is for `exact` and the "matrix" backend, never for a method."""
        if isinstance(self.given, np.ndarray):
            return self.given
        width = self.given.num_qubits
        if self.num_qubits > MAX_MATRIX_QUBITS or width > MAX_SIMULATED_QUBITS:
            raise InputError(
                f"The matrix of {self.num_qubits} qubits of a {width}-qubit circuit would exhaust "
                f"memory: the limits are {MAX_MATRIX_QUBITS} and {MAX_SIMULATED_QUBITS} qubits."
            )
        amplitudes = Statevector(self.given).data.reshape((2,) * width)
        axes = [width - 1 - qubit for qubit in reversed(self.qubits)]
        kept = np.moveaxis(amplitudes, axes, range(len(axes))).reshape(2**self.num_qubits, -1)
        return kept @ kept.conj().T

    @cached_property
    def spectrum(self) -> Eigensystem:
        """The eigenvalues and eigenvectors of `matrix`."""
        return eigensystem_of(self.matrix, is_simulated=not isinstance(self.given, np.ndarray))


def source_of(given: Any, qubits: Sequence[int] | None, name: str, order: str = "little") -> Source:
    """Check a circuit or numbers that are already in memory."""
    if isinstance(given, StabilizerState):
        given = given.clifford.to_circuit()
    if isinstance(given, QuantumCircuit):
        return _from_circuit(given, qubits, name)
    forms = "a density matrix, a state vector, a circuit, a State or a path"
    matrix, warnings = density_matrix(as_array(given, name, forms), name)
    if qubits is not None:
        raise InputError(
            f"qubits={qubits!r} picks qubits of a circuit, but {name} is given as numbers. Leave "
            "it out, or reduce the matrix with qiskit.quantum_info.partial_trace."
        )
    full = padded(in_qiskit_order(matrix, order, name))
    return Source(tuple(range(len(full).bit_length() - 1)), len(matrix), full, warnings)


def _from_circuit(circuit: QuantumCircuit, qubits: Any, name: str) -> Source:
    if circuit.num_qubits == 0:
        raise InputError(f"{name} is a circuit without qubits.")
    if circuit.parameters:
        names = textwrap.shorten(", ".join(p.name for p in circuit.parameters), 100)
        raise InputError(
            f"{name} has unbound parameters ({names}). Give them values with assign_parameters."
        )
    if qubits is None:
        qubits = range(circuit.num_qubits)
    elif isinstance(qubits, list | tuple | QuantumRegister):
        own = {qubit: index for index, qubit in enumerate(circuit.qubits)}
        qubits = [own.get(qubit, qubit) if isinstance(qubit, Qubit) else qubit for qubit in qubits]
    kept = qubit_indices(qubits, circuit.num_qubits, f"The qubits of {name}", name)
    gates, places = as_gates(circuit, kept, name)
    return Source(places, 2 ** len(places), gates)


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
