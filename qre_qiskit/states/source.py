"""The one internal form of a state, from any of the forms that users give."""

import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Qubit
from qiskit.quantum_info import DensityMatrix, StabilizerState, Statevector

from ..errors import InputError
from .deferral import as_gates
from .matrices import MAX_MATRIX_QUBITS, density_matrix, padded
from .purification import purification

MAX_SIMULATED_QUBITS = 26


@dataclass(frozen=True)
class State:
    """Some qubits of a circuit, with the rest traced out.

    Attributes:
        circuit: The circuit, or the path of a circuit file.
        qubits: The qubits to keep, least significant first. All of them by default.
    """

    circuit: QuantumCircuit | str | os.PathLike[str]
    qubits: Sequence[int] | None = None


StateLike: TypeAlias = (
    State | QuantumCircuit | DensityMatrix | Statevector | ArrayLike | str | os.PathLike[str]
)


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
        return self.num_qubits <= 9 and work <= 2**27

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


def as_source(state: StateLike | Source, name: str = "state") -> Source:
    """Check a state, calling it `name` in any error."""
    if isinstance(state, Source):
        return state
    given, qubits = (state.circuit, state.qubits) if isinstance(state, State) else (state, None)
    if isinstance(given, str | os.PathLike):
        from .readers import read_state

        given, name = read_state(given), f"{name} ({os.fspath(given)})"
    return source_of(given, qubits, name)


def source_of(given: Any, qubits: Sequence[int] | None, name: str) -> Source:
    """Check a circuit or numbers that are already in memory."""
    if isinstance(given, StabilizerState):
        given = given.clifford.to_circuit()
    if isinstance(given, QuantumCircuit):
        return _from_circuit(given, qubits, name)
    matrix, warnings = density_matrix(given, name)
    if qubits is not None:
        raise InputError(
            f"qubits={qubits!r} picks qubits of a circuit, but {name} is given as numbers. Leave "
            "it out, or reduce the matrix with qiskit.quantum_info.partial_trace."
        )
    full = padded(matrix)
    return Source(tuple(range(len(full).bit_length() - 1)), len(matrix), full, warnings)


def as_sources(rho: StateLike | Source, sigma: StateLike | Source) -> tuple[Source, Source]:
    """Check two states, and that they have the same size."""
    first, second = as_source(rho, "rho"), as_source(sigma, "sigma")
    # A circuit can only have the padded size.
    has_circuit = any(isinstance(source.given, QuantumCircuit) for source in (first, second))
    if first.num_qubits != second.num_qubits or not (has_circuit or first.size == second.size):
        remedy = " To keep some qubits of a circuit, use State(circuit, qubits=...) or --qubits."
        raise InputError(
            f"rho has {_size(first)} and sigma has {_size(second)}: they must have the same "
            f"size.{remedy if has_circuit else ''}"
        )
    return first, second


def _size(source: Source) -> str:
    if isinstance(source.given, np.ndarray):
        return f"dimension {source.size}"
    dimension = source.size if source.num_qubits < 20 else f"2^{source.num_qubits}"
    return f"dimension {dimension} (a circuit's {source.num_qubits}-qubit state)"


def _from_circuit(circuit: QuantumCircuit, qubits: Any, name: str) -> Source:
    if circuit.num_qubits == 0:
        raise InputError(f"{name} is a circuit without qubits.")
    if circuit.parameters:
        names = textwrap.shorten(", ".join(p.name for p in circuit.parameters), 100)
        raise InputError(
            f"{name} has unbound parameters ({names}). Give them values with assign_parameters."
        )
    kept = range(circuit.num_qubits) if qubits is None else _indices(circuit, qubits, name)
    gates, places = as_gates(circuit, kept, name)
    return Source(places, 2 ** len(places), gates)


def _indices(circuit: QuantumCircuit, qubits: Any, name: str) -> list[int]:
    is_list = isinstance(qubits, Sequence | QuantumRegister) or np.ndim(qubits) == 1
    if not is_list or isinstance(qubits, str) or len(qubits) == 0:
        raise InputError(f"The qubits of {name} must be a list such as [0, 1], not {qubits!r}.")
    indices: list[int] = []
    for qubit in qubits:
        if isinstance(qubit, Qubit) and qubit in circuit.qubits:
            qubit = circuit.find_bit(qubit).index
        is_whole = isinstance(qubit, Integral) and not isinstance(qubit, bool)
        if not is_whole or not 0 <= qubit < circuit.num_qubits:
            raise InputError(
                f"{name} has no qubit {qubit!r}: its qubits are numbered from 0 to "
                f"{circuit.num_qubits - 1}."
            )
        if qubit in indices:
            raise InputError(f"Qubit {qubit} of {name} is repeated in {qubits!r}. List it once.")
        indices.append(int(qubit))
    return indices
