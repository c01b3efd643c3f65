"""An ansatz as a list of Pauli rotations and fixed gates, the form that every gradient needs."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter, ParameterExpression
from qiskit.quantum_info import Operator
from qiskit.transpiler import TranspilerError

from ..errors import InputError

_ROTATIONS = ("rx", "ry", "rz")
_FIXED = ("h", "x", "y", "z", "s", "sdg", "t", "tdg", "sx", "sxdg", "cx", "cz", "swap")


@dataclass(frozen=True)
class Rotation:
    """exp(-i a P/2) for the Pauli P along `axis`, where a is the angle numbered `slot`."""

    axis: str
    qubit: int
    slot: int


@dataclass(frozen=True, eq=False)
class Fixed:
    """A gate without parameters."""

    gate: Gate
    qubits: tuple[int, ...]
    matrix: np.ndarray


@dataclass(frozen=True, eq=False)
class Ansatz:
    """A parameterised unitary W. The method uses U(θ) = W(θ) and V(β) = e^(iφ) W(β)†.

    Every rotation has an angle of its own, and angles = `mixing` @ parameters + `offset`. So a
    parameter may drive several gates, and the chain rule keeps its gradient right.
    """

    num_qubits: int
    steps: tuple[Rotation | Fixed, ...]
    mixing: np.ndarray
    offset: np.ndarray

    @property
    def num_parameters(self) -> int:
        """The length of θ, and of β."""
        return self.mixing.shape[1]

    @property
    def num_angles(self) -> int:
        """The number of rotations."""
        return self.mixing.shape[0]

    def angles(self, parameters: np.ndarray) -> np.ndarray:
        """Return each rotation's angle, for parameters along the last axis."""
        return parameters @ self.mixing.T + self.offset

    def check_fits(self, num_qubits: int) -> None:
        """Refuse states of another size."""
        if self.num_qubits != num_qubits:
            raise InputError(
                f"The ansatz acts on {self.num_qubits} qubits and the states have {num_qubits}. "
                "They must be the same."
            )

    @classmethod
    def from_circuit(cls, circuit: "QuantumCircuit | Ansatz") -> "Ansatz":
        """Lower a circuit to rotations, keeping the order of `circuit.parameters`.

        The circuit's global phase is dropped, since φ stands for it.

        Raises:
            InputError: If the circuit is not unitary, or a shift rule would not hold for it.
        """
        if isinstance(circuit, Ansatz):
            return circuit
        if not isinstance(circuit, QuantumCircuit):
            raise InputError(f"An ansatz must be a QuantumCircuit, not {circuit!r}.")
        parameters = list(circuit.parameters)
        steps: list[Rotation | Fixed] = []
        affine: list[np.ndarray] = []
        lowered = _lowered(circuit)
        for instruction in lowered.data:
            gate = instruction.operation
            qubits = tuple(lowered.find_bit(qubit).index for qubit in instruction.qubits)
            if gate.is_parameterized():
                steps.append(Rotation(gate.name[1], qubits[0], len(affine)))
                affine.append(_affine(gate.params[0], parameters))
            else:
                steps.append(Fixed(gate, qubits, Operator(gate).data))
        if not affine:
            raise InputError("The ansatz has no parameterised gate, so there is nothing to train.")
        table = np.array(affine)
        return cls(circuit.num_qubits, tuple(steps), table[:, :-1], table[:, -1])


def _lowered(circuit: QuantumCircuit) -> QuantumCircuit:
    gates = QuantumCircuit(circuit.qubits)
    for instruction in circuit.data:
        if instruction.name == "barrier":
            continue
        if instruction.clbits or instruction.is_control_flow():
            raise _not_unitary(instruction.name)
        gates.append(instruction)
    basis = [*_ROTATIONS, *_FIXED]
    if not set(gates.count_ops()) <= set(basis):
        try:
            gates = transpile(gates, basis_gates=basis, optimization_level=0)
        except TranspilerError as error:
            raise InputError(
                "The ansatz cannot be written as Pauli rotations and fixed gates, so it has no "
                f"shift rule. Give each gate a definition. Qiskit says: {error}"
            ) from error
    for instruction in gates.data:
        if not isinstance(instruction.operation, Gate):
            raise _not_unitary(instruction.name)
    return gates


def _not_unitary(name: str) -> InputError:
    return InputError(f"An ansatz must be unitary, but this one contains {name!r}. Remove it.")


def _affine(angle: ParameterExpression, parameters: list[Parameter]) -> np.ndarray:
    """Return the angle's slope in each parameter, and then its offset."""
    row = np.zeros(len(parameters) + 1)
    try:
        for parameter in angle.parameters:
            row[parameters.index(parameter)] = float(angle.gradient(parameter))
        row[-1] = float(angle.bind(dict.fromkeys(angle.parameters, 0.0)))
    except (TypeError, RuntimeError, ZeroDivisionError) as error:
        raise InputError(
            f"The ansatz has the angle {angle}, which is not linear in its parameters, so the "
            "parameter-shift rule would give a wrong gradient. Give that gate its own parameter."
        ) from error
    return row
