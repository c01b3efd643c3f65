"""The one internal form of a state, from any of the forms that users give."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from ..errors import InputError
from .matrices import MAX_MATRIX_QUBITS, checked_density_matrix, padded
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
    if isinstance(state, State):
        return _from_circuit(state.circuit, state.qubits, name)
    if isinstance(state, QuantumCircuit):
        return _from_circuit(state, None, name)
    data = state.data if isinstance(state, DensityMatrix | Statevector) else state
    matrix = checked_density_matrix(data, name)
    full = padded(matrix)
    return Source(tuple(range(len(full).bit_length() - 1)), len(matrix), full)


def as_sources(rho: StateLike | Source, sigma: StateLike | Source) -> tuple[Source, Source]:
    """Check two states, and that they have the same size."""
    first, second = as_source(rho, "rho"), as_source(sigma, "sigma")
    if first.size != second.size:
        raise InputError(
            f"rho has dimension {first.size} and sigma has dimension {second.size}: they must "
            "have the same size. To keep some qubits of a circuit, use State(circuit, qubits=...)."
        )
    return first, second


def _from_circuit(circuit: Any, qubits: Sequence[int] | None, name: str) -> Source:
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters)
        raise InputError(f"{name} has unbound parameters ({names}). Use assign_parameters first.")
    kept = tuple(range(circuit.num_qubits) if qubits is None else qubits)
    return Source(kept, 2 ** len(kept), circuit)
