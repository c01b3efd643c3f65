"""A user's circuit as a flat list of operations whose meaning does not rest on a name.

Transpilers and simulators go by names, so they would take a custom gate called "h" for a Hadamard.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    Clbit,
    ControlModifier,
    Delay,
    ForLoopOp,
    Gate,
    IfElseOp,
    InverseModifier,
    Measure,
    Reset,
)
from qiskit.circuit.library import (
    GlobalPhaseGate,
    PermutationGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Kraus
from qiskit.synthesis import synth_permutation_basic

from ..errors import InputError

MAX_INSTRUCTIONS = 200_000
STANDARD_GATES: dict[str, Any] = {
    name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)
}


class Condition(NamedTuple):
    """That the classical bits have these values or, if not `holds`, that they do not."""

    bits: tuple[int, ...]
    value: int
    holds: bool


class Step(NamedTuple):
    """A standard gate, `UnitaryGate`, `Measure`, `Reset` or `Kraus`, done if every `if` is met."""

    operation: Any
    qubits: Sequence[int]
    clbits: Sequence[int] = ()
    conditions: tuple[Condition, ...] = ()


def unrolled(circuit: QuantumCircuit, name: str) -> list[Step]:
    """Expand custom gates, loops and branches. The steps share nothing with `circuit`."""
    whole = Step(None, range(circuit.num_qubits), range(circuit.num_clbits))
    try:
        return list(_Unroller(name, set(circuit.parameters)).circuit(circuit, whole))
    except RecursionError:
        raise InputError(f"{name} has gate definitions that are nested too deeply.") from None


class _Unroller:
    def __init__(self, name: str, free: set[Any]) -> None:
        self.name = name
        self.free = free
        self.visited = 0

    def circuit(self, body: QuantumCircuit, place: Step) -> Iterator[Step]:
        """Expand `body` on the bits of `place`, and under its conditions."""
        self.visited += len(body) + 1
        if self.visited > MAX_INSTRUCTIONS:
            raise InputError(
                f"{self.name} is too long: the limit is {MAX_INSTRUCTIONS:,} instructions, with "
                "custom gates and loops written out."
            )
        if body.global_phase != 0:
            yield from self._operation(Step(GlobalPhaseGate(body.global_phase), ()), {})
        qubits = dict(zip(body.qubits, place.qubits, strict=True))
        clbits = dict(zip(body.clbits, place.clbits, strict=True))
        for item in body.data:
            on = [qubits[bit] for bit in item.qubits], [clbits[bit] for bit in item.clbits]
            yield from self._operation(Step(item.operation, *on, place.conditions), clbits)

    def _operation(self, step: Step, clbits: dict[Clbit, int]) -> Iterator[Step]:
        operation = step.operation
        standard = STANDARD_GATES.get(operation.name)
        if standard is not None and getattr(operation, "base_class", None) == standard.base_class:
            yield step._replace(operation=standard.base_class(*self._angles(operation)))
        elif isinstance(operation, Measure | Reset):
            yield step
        elif isinstance(operation, Barrier | Delay) or _is_aer_snapshot(operation):
            return
        elif isinstance(operation, IfElseOp):
            bits, value = self._condition(operation, clbits)
            for body, holds in zip(operation.blocks, (True, False), strict=False):
                conditions = (*step.conditions, Condition(bits, value, holds))
                yield from self.circuit(body, step._replace(conditions=conditions))
        elif isinstance(operation, ForLoopOp):
            indices, variable, body = operation.params
            for index in indices:
                values = {variable: index} if variable in list(body.parameters) else {}
                yield from self.circuit(body.assign_parameters(values), step)
        elif operation.name == "kraus" and not isinstance(operation, Gate) and operation.params:
            yield step._replace(operation=Kraus(list(operation.params)))
        elif not isinstance(operation, UnitaryGate) and (body := self._body(operation)) is not None:
            yield from self.circuit(body, step)
        else:
            yield step._replace(operation=self._unitary(operation))

    def _angles(self, gate: Gate) -> list[Any]:
        try:
            angles = [
                angle if self.free.intersection(getattr(angle, "parameters", ())) else float(angle)
                for angle in gate.params
            ]
            if all(math.isfinite(angle) for angle in angles if isinstance(angle, float)):
                return angles
        except (TypeError, RuntimeError):
            pass
        raise InputError(
            f"{self.name} has the gate {gate.name!r} with the angles {gate.params}. Angles must "
            "be finite real numbers."
        )

    def _condition(self, branch: IfElseOp, clbits: dict[Clbit, int]) -> tuple[tuple[int, ...], int]:
        if not isinstance(branch.condition, tuple):
            raise InputError(
                f"{self.name} has an 'if_else' on a classical expression, which cannot be turned "
                "into gates. Compare one bit or one register with a number, and nest such tests."
            )
        target, value = branch.condition
        bits = [target] if isinstance(target, Clbit) else target
        return tuple(clbits[bit] for bit in bits), int(value)

    def _body(self, operation: Any) -> QuantumCircuit | None:
        """Return a circuit that does the same, if one is known."""
        if isinstance(operation, BoxOp):
            return operation.body
        if isinstance(operation, Clifford):
            return operation.to_circuit()
        if isinstance(operation, PermutationGate):
            return synth_permutation_basic(operation.pattern)
        try:
            if isinstance(operation, AnnotatedOperation):
                return self._modified(operation)
            return getattr(operation, "definition", None)
        except (QiskitError, ArithmeticError, ValueError) as error:
            raise InputError(
                f"{self.name} has a {operation.name!r} that cannot be built: {error}"
            ) from error

    def _modified(self, operation: AnnotatedOperation) -> QuantumCircuit:
        body = QuantumCircuit(operation.base_op.num_qubits)
        for step in self._operation(Step(operation.base_op, range(body.num_qubits)), {}):
            body.append(step.operation, step.qubits)
        for modifier in operation.modifiers:
            if isinstance(modifier, InverseModifier):
                body = body.inverse()
            elif isinstance(modifier, ControlModifier):
                state = modifier.ctrl_state
                body = body.control(modifier.num_ctrl_qubits, ctrl_state=state, annotated=False)
            else:
                body = body.power(modifier.power, matrix_power=True)
        return body

    def _unitary(self, operation: Any) -> UnitaryGate:
        if not hasattr(operation, "__array__"):
            remedy = "Give it a definition" if isinstance(operation, Gate) else "Remove it"
            raise InputError(
                f"{self.name} contains the instruction {operation.name!r}, which cannot be turned "
                f"into gates. {remedy}, or give the state as a density matrix."
            )
        try:
            return UnitaryGate(np.array(operation, dtype=complex).copy())
        except ValueError:
            raise InputError(
                f"{self.name} has the gate {operation.name!r}, whose matrix is not unitary."
            ) from None


def _is_aer_snapshot(operation: Any) -> bool:
    return type(operation).__module__.startswith("qiskit_aer") and operation.name[:5] == "save_"
