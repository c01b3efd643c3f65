"""The parameter-shift rule for any circuit, whose parameters may recur and sit in expressions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from ..states.source import Source
from .bases import SWEPT
from .sweeps import angle_at

# In each angle a of these, a state is A + B cos a + C sin a, so its slope is half its change from
# a - π/2 to a + π/2.
_SHIFTABLE = frozenset({"rx", "ry", "rz", "p", "u", "cp", "rxx", "ryy", "rzz", "rzx"})


def shifted(source: Source, values: np.ndarray) -> tuple[Source, np.ndarray, np.ndarray]:
    """Give each angle that depends on the parameters one of its own.

    Args:
        source: A state whose parameters are the vector `SWEPT`.
        values: Theirs.

    Returns:
        The new state. Its rows of values: the angles themselves, and then with each in turn moved
        up and down by π/2. And each angle's slope in each parameter.

    Raises:
        InputError: If an angle or its slope is not a finite real number at these values.
    """
    circuit = QuantumCircuit(source.circuit.num_qubits)
    own = ParameterVector(SWEPT)
    angles = []
    for gate, qubits in _shiftable(source.circuit, range(circuit.num_qubits)):
        if gate.is_parameterized():
            parameters = list(gate.params)
            for place, angle in enumerate(parameters):
                if getattr(angle, "parameters", None):
                    angles.append(angle)
                    own.resize(len(angles))
                    parameters[place] = own[-1]
            gate = gate.base_class(*parameters)
        circuit.append(gate, qubits)
    centre = np.array([angle_at(angle, values) for angle in angles])
    slopes = np.zeros((len(angles), len(values)))
    for row, angle in zip(slopes, angles, strict=True):
        for parameter in angle.parameters:
            row[parameter.index] = angle_at(angle.gradient(parameter), values)
    moves = np.kron(np.eye(len(angles)), [[np.pi / 2], [-np.pi / 2]])
    return replace(source, given=circuit), np.vstack([centre, centre + moves]), slopes


def _shiftable(circuit: QuantumCircuit, wires: Sequence[int]) -> Iterator[tuple[Any, list[int]]]:
    for step in circuit.data:
        qubits = [wires[circuit.find_bit(qubit).index] for qubit in step.qubits]
        if step.is_parameterized() and step.name not in _SHIFTABLE:
            yield from _shiftable(step.operation.definition, qubits)
        else:
            yield step.operation, qubits
