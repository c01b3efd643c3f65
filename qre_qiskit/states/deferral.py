"""Measurement, reset, noise and `if` as gates on further qubits, which are traced out.

A measurement adds nothing until its qubit is used again, or is kept after its outcome was read.
So one that nothing depends on, a final measurement, is dropped.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure, Reset
from qiskit.circuit.library import CXGate, GlobalPhaseGate, SwapGate, UnitaryGate
from qiskit.quantum_info import Kraus

from ..errors import InputError
from .matrices import MAX_MATRIX_QUBITS
from .unrolling import Condition, Step, unrolled


def as_gates(
    circuit: QuantumCircuit, kept: Sequence[int], name: str
) -> tuple[QuantumCircuit, tuple[int, ...]]:
    """Return a new circuit of gates alone, and where it leaves the state of the qubits `kept`.

    Qubits that are neither used nor kept are left out, and the rest stay in order.
    """
    deferral = _Deferral(circuit.num_qubits, name)
    for step in unrolled(circuit, name):
        deferral.add(step)
    wires = [deferral.keep(qubit) for qubit in kept]
    used = sorted({*wires, *(wire for _, on in deferral.gates for wire in on)})
    index = {wire: position for position, wire in enumerate(used)}
    gates = QuantumCircuit(len(used))
    for gate, on in deferral.gates:
        gates.append(gate, [index[wire] for wire in on], copy=False)
    return gates, tuple(index[wire] for wire in wires)


@dataclass
class _Outcome:
    """The result of a measurement, held by a wire in the computational basis."""

    wire: int
    was_read: bool = False


class _Deferral:
    """Follows the user's qubits over *wires*, the qubits of the new circuit."""

    def __init__(self, num_qubits: int, name: str) -> None:
        self.name = name
        self.gates: list[tuple[Gate, list[int]]] = []
        self._num_wires = num_qubits
        # A qubit that is known to be in |0⟩ has no wire, and a bit that is 0 has no outcome.
        self._wires: dict[int, int] = {}
        self._bits: dict[int, _Outcome | None] = {}
        self._started: set[int] = set()
        self._uncopied: dict[int, _Outcome] = {}

    def add(self, step: Step) -> None:
        if isinstance(step.operation, GlobalPhaseGate):
            return
        if isinstance(step.operation, Measure):
            self._measure(step)
        elif isinstance(step.operation, Reset) and not step.conditions:
            self._wires.pop(step.qubits[0], None)
        elif self._cases(step.conditions):
            self._apply(step)

    def keep(self, qubit: int) -> int:
        """Return the wire on which a qubit ends."""
        wire = self._wire(qubit)
        if wire in self._uncopied and self._uncopied[wire].was_read:
            self._copy_outcome(wire)
        return wire

    def _measure(self, step: Step) -> None:
        if step.conditions:
            raise InputError(
                f"{self.name} has a 'measure' inside an 'if', which cannot be turned into gates. "
                "Move it out of the branch, or give the state as a density matrix."
            )
        wire = self._wires.get(step.qubits[0])
        outcome = None if wire is None else self._uncopied.setdefault(wire, _Outcome(wire))
        self._bits[step.clbits[0]] = outcome

    def _apply(self, step: Step) -> None:
        gate = step.operation
        if isinstance(gate, Reset):
            gate = SwapGate()
        elif isinstance(gate, Kraus):
            gate = _dilation(gate, self.name)
        wires = [self._wire(qubit) for qubit in step.qubits]
        for wire in wires:
            if wire in self._uncopied:
                self._copy_outcome(wire)
        wires += [self._new_wire() for _ in range(gate.num_qubits - len(wires))]
        # Only now have the outcomes settled on their wires.
        for case in self._cases(step.conditions):
            if not case:
                self.gates.append((gate, wires))
                continue
            state = sum(value << position for position, value in enumerate(case.values()))
            controlled = QuantumCircuit(len(case) + len(wires))
            controlled.append(
                gate.control(len(case), ctrl_state=state, annotated=False), controlled.qubits
            )
            on = [*case, *wires]
            self.gates += [
                (part.operation, [on[qubit] for qubit in part.qubits])
                for part in unrolled(controlled, self.name)
                if part.qubits
            ]

    def _cases(self, conditions: tuple[Condition, ...]) -> list[dict[int, int]]:
        """Return the values of wires that meet the conditions, as cases that exclude each other."""
        cases: list[dict[int, int]] = [{}]
        for condition in conditions:
            cases = [
                case | more
                for more in self._ways(condition)
                for case in cases
                if all(case.get(wire, value) == value for wire, value in more.items())
            ]
        return cases

    def _ways(self, condition: Condition) -> list[dict[int, int]]:
        equal: dict[int, int] = {}
        possible = condition.value >> len(condition.bits) == 0
        for position, bit in enumerate(condition.bits):
            wanted, outcome = condition.value >> position & 1, self._bits.get(bit)
            if outcome is not None:
                outcome.was_read = True
            possible &= wanted == (0 if outcome is None else equal.setdefault(outcome.wire, wanted))
        if not possible:
            return [] if condition.holds else [{}]
        if condition.holds:
            return [equal]
        # One case for each place where the first difference may be.
        pairs = list(equal.items())
        return [dict(pairs[:at]) | {wire: 1 - value} for at, (wire, value) in enumerate(pairs)]

    def _wire(self, qubit: int) -> int:
        if qubit not in self._wires:
            self._wires[qubit] = self._new_wire() if qubit in self._started else qubit
            self._started.add(qubit)
        return self._wires[qubit]

    def _new_wire(self) -> int:
        self._num_wires += 1
        return self._num_wires - 1

    def _copy_outcome(self, wire: int) -> None:
        outcome = self._uncopied.pop(wire)
        outcome.wire = self._new_wire()
        self.gates.append((CXGate(), [wire, outcome.wire]))


def _dilation(channel: Kraus, name: str) -> UnitaryGate:
    """Return a unitary that applies the channel when its last qubits start in |0⟩ (Stinespring)."""
    dimension = len(channel.data[0])
    size = dimension << (len(channel.data) - 1).bit_length()
    if size > 2**MAX_MATRIX_QUBITS:
        raise InputError(
            f"{name} has a 'kraus' instruction whose {len(channel.data)} operators need a gate on "
            f"more than {MAX_MATRIX_QUBITS} qubits. Split it into smaller channels."
        )
    isometry = np.vstack(channel.data)
    isometry = np.pad(isometry, ((0, size - len(isometry)), (0, 0)))
    if not np.allclose(isometry.conj().T @ isometry, np.eye(dimension), atol=1e-6):
        raise InputError(f"{name} has a 'kraus' instruction that does not preserve the trace.")
    left, _, right = np.linalg.svd(isometry)
    return UnitaryGate(np.hstack([left[:, :dimension] @ right, left[:, dimension:]]))
