"""The two circuits for p_χ. Both give Θ_i = Re⟨i|VρU|i⟩, for U = W(θ) and V = e^(iφ) W(β)†."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector

from .ansatz import Ansatz, Fixed, Rotation
from .bases import diagonals
from .dense import unitaries
from .probe import Probe


class HadamardTest:
    """All d values of Θ from one circuit on n + 1 qubits.

    An ancilla in |+⟩ selects V where it is 0 and U† where it is 1. An outcome's highest bit is
    the ancilla, read in X, and P(+, i) - P(-, i) = Θ_i.
    """

    def __init__(self, ansatz: Ansatz) -> None:
        self.ansatz = ansatz
        self._mean = ParameterVector("m", ansatz.num_angles)
        self._half_gap = ParameterVector("g", ansatz.num_angles)
        self._phase = Parameter("φ")
        parameters = [*self._mean, *self._half_gap, self._phase]
        measured = tuple(range(ansatz.num_qubits + 1))
        self.probe = Probe("p_chi", self._build, measured, self._dense, parameters)

    def rows(self, theta: np.ndarray, beta: np.ndarray, phase: np.ndarray) -> np.ndarray:
        """Return one row of parameter values for each row of the angles of W."""
        return np.column_stack([-(beta + theta) / 2, (theta - beta) / 2, -phase])

    def _build(self) -> QuantumCircuit:
        ancilla = self.ansatz.num_qubits
        circuit = QuantumCircuit(ancilla + 1)
        circuit.h(ancilla)
        circuit.rz(self._phase, ancilla)
        # U† and V share their fixed gates, which therefore need no control.
        for step in reversed(self.ansatz.steps):
            if isinstance(step, Fixed):
                circuit.append(step.gate.inverse(), step.qubits)
            else:
                _split(circuit, step, ancilla, self._mean[step.slot], self._half_gap[step.slot])
        circuit.h(ancilla)
        return circuit

    def _dense(self, state: np.ndarray, rows: np.ndarray) -> np.ndarray:
        mean, half_gap = np.split(rows[:, :-1], 2, axis=1)
        u, v_dagger = unitaries(self.ansatz, np.array([half_gap - mean, -half_gap - mean]))
        v_dagger *= np.exp(1j * rows[:, -1, None, None])
        return np.hstack([diagonals(state, v_dagger + u), diagonals(state, v_dagger - u)]) / 4


class SwapTest:
    """The paper's extended swap test on 2n + 1 qubits, with one row for each i.

    Only the ancilla is read, and P(0) - P(1) = Θ_i.
    """

    def __init__(self, ansatz: Ansatz) -> None:
        self.ansatz = ansatz
        # Each controlled rotation takes the half angle twice, once with each sign.
        self._angles = ParameterVector("a", 4 * ansatz.num_angles)
        self._bits = ParameterVector("i", ansatz.num_qubits)
        self._phase = Parameter("φ")
        parameters = [*self._angles, *self._bits, self._phase]
        self.probe = Probe("p_chi", self._build, (2 * ansatz.num_qubits,), self._dense, parameters)

    def rows(
        self, theta: np.ndarray, beta: np.ndarray, phase: np.ndarray, index: np.ndarray
    ) -> np.ndarray:
        """Return one row of parameter values for each row of angles and its basis state."""
        bits = (index[:, None] >> np.arange(self.ansatz.num_qubits)) & 1
        return np.column_stack([theta / 2, -theta / 2, -beta / 2, beta / 2, np.pi * bits, phase])

    def _build(self) -> QuantumCircuit:
        n, count = self.ansatz.num_qubits, self.ansatz.num_angles
        ancilla = 2 * n
        circuit = QuantumCircuit(ancilla + 1)
        for qubit in range(n):
            circuit.rx(self._bits[qubit], n + qubit)
        circuit.h(ancilla)
        circuit.rz(self._phase, ancilla)
        append_controlled(circuit, self.ansatz, self._angles[: 2 * count], ancilla, n)
        append_controlled(circuit, self.ansatz, self._angles[2 * count :], ancilla, 0, adjoint=True)
        for qubit in range(n):
            circuit.cswap(ancilla, qubit, n + qubit)
        circuit.h(ancilla)
        return circuit

    def _dense(self, state: np.ndarray, rows: np.ndarray) -> np.ndarray:
        n, count = self.ansatz.num_qubits, self.ansatz.num_angles
        angles = 2 * np.array([rows[:, :count], rows[:, 3 * count : 4 * count]])
        index = np.rint(rows[:, 4 * count : -1] / np.pi).astype(int) @ (1 << np.arange(n))
        u, v_dagger = unitaries(self.ansatz, angles)[:, np.arange(len(rows)), :, index].swapaxes(
            0, 1
        )
        overlap = (np.exp(1j * rows[:, -1]) * ((v_dagger.conj() @ state) * u).sum(axis=1)).real
        return np.column_stack([1 + overlap, 1 - overlap]) / 2


def append_controlled(
    circuit: QuantumCircuit,
    ansatz: Ansatz,
    angles: list[Parameter],
    control: int,
    first_qubit: int,
    *,
    adjoint: bool = False,
) -> None:
    """Append W, or W†, under a control. `angles` are bound to a/2 and then to -a/2."""
    for step in reversed(ansatz.steps) if adjoint else ansatz.steps:
        if isinstance(step, Fixed):
            gate = step.gate.inverse() if adjoint else step.gate
            circuit.append(
                gate.control(annotated=False), [control, *(first_qubit + q for q in step.qubits)]
            )
        else:
            moved = Rotation(step.axis, first_qubit + step.qubit, step.slot)
            _split(
                circuit, moved, control, angles[step.slot], angles[ansatz.num_angles + step.slot]
            )


def _split(
    circuit: QuantumCircuit, step: Rotation, control: int, mean: Parameter, half_gap: Parameter
) -> None:
    """Rotate by mean + half_gap where the control is 0, and by mean - half_gap where it is 1."""
    rotate = getattr(circuit, f"r{step.axis}")
    flip = circuit.cz if step.axis == "x" else circuit.cx
    rotate(mean, step.qubit)
    flip(control, step.qubit)
    rotate(half_gap, step.qubit)
    flip(control, step.qubit)
