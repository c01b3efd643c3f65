"""Probes that measure a state in some basis: an ansatz's, a given one, or the Paulis'."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import UnitaryGate

from ..data.digits import by_digit, paired
from .ansatz import Ansatz, Rotation
from .dense import dagger, unitaries
from .probe import Probe

PAULI_PROBE, SWEEP_PROBE = "pauli", "sweep"
# A state that is swept has a vector of parameters by this name.
SWEPT = "swept"
# Beyond this many qubits, turning one at a time is quicker than a matrix of the whole basis.
_WIDEST_BASIS = 6
# RZ and then RY by these angles turn the eigenbasis of X, Y and Z into the computational one.
_PAULI_ANGLES = ((0.0, -np.pi / 2), (-np.pi / 2, -np.pi / 2), (0.0, 0.0))


def diagonals(state: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """Return ⟨b|state|b⟩ for the columns b of each matrix in `bases`."""
    return (bases.conj() * (state @ bases)).real.sum(axis=-2)


def append_adjoint(circuit: QuantumCircuit, ansatz: Ansatz, angles: Sequence[Parameter]) -> None:
    """Append W†, where `angles` will be bound to the negated angles of W."""
    for step in reversed(ansatz.steps):
        if isinstance(step, Rotation):
            getattr(circuit, f"r{step.axis}")(angles[step.slot], step.qubit)
        else:
            circuit.append(step.gate.inverse(), step.qubits)


def ansatz_probe(ansatz: Ansatz, name: str) -> Probe:
    """Apply W† and measure, which gives p_θ on σ and p_β on ρ. A row is W's angles, negated."""
    angles = ParameterVector("a", ansatz.num_angles)

    def build() -> QuantumCircuit:
        circuit = QuantumCircuit(ansatz.num_qubits)
        append_adjoint(circuit, ansatz, angles)
        return circuit

    def dense(state: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return diagonals(state, unitaries(ansatz, -rows))

    return Probe(name, build, tuple(range(ansatz.num_qubits)), dense, angles)


def basis_probe(basis: np.ndarray, name: str) -> Probe:
    """Measure in the columns of a unitary. It has no parameters."""
    qubits = tuple(range(len(basis).bit_length() - 1))

    def build() -> QuantumCircuit:
        circuit = QuantumCircuit(len(qubits))
        circuit.append(UnitaryGate(dagger(basis), check_input=False), qubits)
        return circuit

    def dense(state: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.tile(diagonals(state, basis), (len(rows), 1))

    return Probe(name, build, qubits, dense)


@cache
def pauli_probe(num_qubits: int) -> Probe:
    """Apply RZ and RY to each qubit and measure. `pauli_rows` makes these the Pauli settings."""
    angles = ParameterVector("a", 2 * num_qubits)

    def build() -> QuantumCircuit:
        circuit = QuantumCircuit(num_qubits)
        for qubit in range(num_qubits):
            circuit.rz(angles[2 * qubit], qubit)
            circuit.ry(angles[2 * qubit + 1], qubit)
        return circuit

    def dense(state: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if num_qubits <= _WIDEST_BASIS:
            return diagonals(state, local_bases(rows))
        bases = local_bases(rows.reshape(-1, 2))
        effects = np.einsum("qao,qbo->qoab", bases.conj(), bases).reshape(len(rows), -1, 2, 4)
        entries = paired(state)
        return np.array([by_digit(own, entries).real for own in effects])

    return Probe(PAULI_PROBE, build, tuple(range(num_qubits)), dense, angles)


@cache
def sweep_probe(num_qubits: int, swept: int) -> Probe:
    """Return `pauli_probe`, with further columns in a row for so many parameters of the state."""
    probe = pauli_probe(num_qubits)
    parameters = [*probe.parameters, *ParameterVector(SWEPT, swept)]
    return replace(probe, name=SWEEP_PROBE, parameters=parameters)


def at_values(circuit: QuantumCircuit, values: np.ndarray) -> QuantumCircuit:
    """Bind those of the parameters `SWEPT` that a state's circuit has, transpiled or not."""
    return circuit.assign_parameters([values[each.index] for each in circuit.parameters])


def pauli_rows(num_qubits: int) -> np.ndarray:
    """Return the 3^n rows of `pauli_probe` that measure X, Y or Z on each qubit."""
    return setting_rows(np.array(list(product(range(3), repeat=num_qubits))))


def setting_rows(settings: np.ndarray) -> np.ndarray:
    """Return the rows of `pauli_probe` for settings that give each qubit 0, 1 or 2: X, Y or Z."""
    return np.array(_PAULI_ANGLES)[settings].reshape(len(settings), -1)


def settings_of(rows: np.ndarray) -> np.ndarray:
    """Undo `setting_rows`. A qubit that is measured in some other basis gets -1."""
    matches = np.abs(rows.reshape(len(rows), -1, 1, 2) - _PAULI_ANGLES).max(axis=3) < 1e-9
    return np.where(matches.any(axis=2), matches.argmax(axis=2), -1)


def local_bases(rows: np.ndarray) -> np.ndarray:
    """Return the basis, as columns, that each row of `pauli_probe` measures in."""
    z, y = rows[:, 0::2].T / 2, rows[:, 1::2].T / 2
    turn = np.array([[np.cos(y), np.sin(y)], [-np.sin(y), np.cos(y)]])
    phases = np.array([np.exp(1j * z), np.exp(-1j * z)])
    by_qubit = (phases[:, None] * turn).transpose(2, 3, 0, 1)

    def add_qubit(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.einsum("rab,rcd->racbd", high, low).reshape(len(rows), 2 * low.shape[1], -1)

    return reduce(add_qubit, by_qubit)
