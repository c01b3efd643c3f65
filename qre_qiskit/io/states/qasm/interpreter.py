"""A circuit from OpenQASM's statements, with gate definitions and loops written out."""

import cmath
import contextlib
import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from openqasm3 import ast
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Bit, Clbit, Gate, Parameter, Qubit
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from ....errors import Caution, suggestion
from ....states.matrices import MAX_MATRIX_QUBITS
from ....states.unrolling import MAX_INSTRUCTIONS
from ..failures import LineError
from .expressions import CASTS, CONSTANTS, Mistake, Scope, Undecided
from .gates import BUILT_IN, DEFINITIONS, MAX_DECLARED_BITS, BuiltIn
from .pragmas import without_pragmas
from .syntax import statements_of

# In version 2, ^ is a power. In a condition, where only dialects allow it, it is exclusive or.
_POWER = re.compile(r"(\bif\s*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))|\^")
# Whoever writes a gphase beside U in a definition is making up for the specification's phase.
_COMPENSATED = re.compile(r"\{(?=[^{}]*\bU\s*\()[^{}]*\bgphase\b")
# Braket's U is Qiskit's.
_FROM_BRAKET = re.compile(r"pragma\s+braket|\bcnot\b|\bb\[0\] = measure")
_UNSUPPORTED = {
    ast.WhileLoop: "'while'",
    ast.SwitchStatement: "'switch'",
    ast.BreakStatement: "'break'",
    ast.ContinueStatement: "'continue'",
    ast.SubroutineDefinition: "'def'",
    ast.ClassicalAssignment: "an assignment",
}


class _Defined(NamedTuple):
    """A gate that a `gate` statement defines, and the names and gates that its body can use."""

    statement: ast.QuantumGateDefinition
    scope: Scope
    gates: Mapping[str, Any]

    @property
    def num_angles(self) -> int:
        return len(self.statement.arguments)

    @property
    def num_qubits(self) -> int:
        return len(self.statement.qubits)


def interpreted(text: str, version: int) -> QuantumCircuit:
    """Return the circuit of a program whose version line, comments and includes were removed.

    Raises:
        LineError: If any statement is wrong, or cannot be part of a state's preparation.
    """
    if version == 2:
        text = re.sub(r"\bopaque\s[^;]*;", lambda found: "\n" * found[0].count("\n"), text)
        text = _POWER.sub(lambda found: found[1] or "**", text)
    is_specified = version == 3 and not _FROM_BRAKET.search(text)
    text, pragmas = without_pragmas(text)
    statements = statements_of(text)
    interpreter = _Interpreter(
        QuantumCircuit(), _library() | pragmas, [0], "@" in text, is_specified, doubts=[]
    )
    scope = Scope(dict(CONSTANTS), version, {})
    # A device's own qubits, such as $3, are used without being declared.
    if physical := max(re.finditer(r"\$(\d{1,18})", text), key=lambda q: int(q[1]), default=None):
        if (count := int(physical[1]) + 1) > MAX_DECLARED_BITS:
            line = text.count("\n", 0, physical.start()) + 1
            raise LineError(line, f"the limit is {MAX_DECLARED_BITS:,} qubits")
        interpreter.circuit.add_bits([Qubit() for _ in range(count)])
        scope.names.update({f"${at}": bit for at, bit in enumerate(interpreter.circuit.qubits)})
    interpreter.run(statements, scope)
    if interpreter.doubts and not (is_specified and _COMPENSATED.search(text)):
        source = "the OpenQASM 3 specification" if is_specified else "Qiskit and Braket"
        warning = (
            f"On line {interpreter.doubts[0]}, 'ctrl @' or 'pow @' shows the global phase of U, u2 "
            f"or u3, on which exporters differ. It was read as in {source}. To be sure, use gates "
            "such as x, ry and cu, or save the circuit as QPY."
        )
        interpreter.circuit.metadata["qre_warnings"] = (Caution("qasm-phase", warning),)
    return interpreter.circuit


@functools.cache
def _library() -> dict[str, Any]:
    scope = Scope(CONSTANTS, 3, {})
    defined: list[Any] = statements_of(DEFINITIONS)
    return BUILT_IN | {each.name.name: _Defined(each, scope, BUILT_IN) for each in defined}


class _Interpreter(NamedTuple):
    """Adds statements to a circuit.

    Attributes:
        circuit: The circuit so far.
        gates: The gates that can be called. A file's own replace those of the same name.
        steps: One number, shared by all: how many statements have been carried out.
        has_modifiers: Whether the program has any, so that a gate's global phase may show.
        is_specified: Whether U, u2 and u3 have the specification's phases, and not Qiskit's.
        doubts: The lines on which that choice changes the state.
        shifts: Inside a modified gate, the phases by which the two choices differ so far.
    """

    circuit: QuantumCircuit
    gates: Any
    steps: list[int]
    has_modifiers: bool
    is_specified: bool
    doubts: list[int]
    shifts: list[Any] | None = None

    def run(self, statements: Sequence[Any], scope: Scope) -> None:
        for statement in statements:
            try:
                self._count(1)
                self._carry_out(statement, scope)
            except Mistake as mistake:
                raise LineError(statement.span.start_line, str(mistake)) from None
            except Undecided:
                problem = "only an 'if' can use the result of a measurement"
                raise LineError(statement.span.start_line, problem) from None

    def _carry_out(self, statement: Any, scope: Scope) -> None:
        if statement.annotations:
            raise Mistake("an annotation may change the state. Remove it if it does not")
        match statement:
            case ast.QuantumGate() | ast.QuantumPhase():
                self._call(statement, scope)
            case ast.QuantumMeasurementStatement(ast.QuantumMeasurement(measured), target):
                bits = None if target is None else scope.bits(target, Clbit)
                self._measure(scope.bits(measured, Qubit), bits)
            case ast.QuantumReset(qubits=qubits):
                self.circuit.reset(scope.bits(qubits, Qubit))
            case ast.QuantumBarrier(qubits=operands) | ast.DelayInstruction(qubits=operands):
                for operand in operands:
                    scope.bits(operand, Qubit)
            case ast.BranchingStatement():
                self._branch(statement, scope)
            case ast.ForInLoop(identifier=variable, set_declaration=members, block=block):
                values = scope.integers(members)
                self._count(len(values[: MAX_INSTRUCTIONS + 1]))
                for value in values:
                    self.run(block, scope.inner({variable.name: value}))
            case ast.Box(body=block) | ast.CompoundStatement(statements=block):
                self.run(block, scope.inner({}))
            case ast.QuantumGateDefinition(name=name):
                if self.gates.get(name.name) is not _library().get(name.name):
                    raise Mistake(f"the gate {name.name!r} is defined twice")
                self.gates[name.name] = self._settled(_Defined(statement, scope, self.gates))
            case ast.AliasStatement(target=name, value=value):
                scope.bits(value, Bit)
                scope.names[name.name] = scope.value(value)
            case ast.QubitDeclaration(qubit=name, size=size):
                self._declare(name.name, size, Qubit, scope)
            case ast.ClassicalDeclaration(type=ast.BitType(size=size), init_expression=start):
                self._declare(statement.identifier.name, size, Clbit, scope)
                if isinstance(start, ast.QuantumMeasurement):
                    bits = scope.bits(statement.identifier, Clbit)
                    self._measure(scope.bits(start.qubit, Qubit), bits)
                elif start is not None and scope.number(start):
                    raise Mistake("a bit can only start at 0, or as the result of a measurement")
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration() if (
                type(statement.type) in CASTS and statement.init_expression is not None
            ):
                own, number = statement.identifier.name, scope.number(statement.init_expression)
                scope.names[own] = scope.cast(statement.type, number, repr(own))
            case ast.IODeclaration(ast.IOKeyword.input, ast.FloatType() | ast.AngleType(), name):
                scope.names[name.name] = Parameter(name.name)
            case ast.ExpressionStatement(ast.Identifier() | ast.FunctionCall()):
                raise Mistake("a gate needs qubits to act on, as in 'h q[0];'")
            case _:
                raise Mistake(
                    f"{_UNSUPPORTED.get(type(statement), 'this kind of statement')} is not "
                    "supported. Prepare the state with gates, 'measure', 'reset', 'if' and 'for'"
                )

    def _settled(self, gate: _Defined) -> BuiltIn | _Defined:
        """Return the standard gate of that name, if either phase of U makes the definition equal.

        Qiskit exports cx as `ctrl @ U(pi, 0, pi)`, which by the specification is a controlled iX.
        """
        standard = BUILT_IN.get(gate.statement.name.name)
        if (
            not self.has_modifiers
            or not standard
            or standard[:2] != (gate.num_angles, gate.num_qubits)
        ):
            return gate
        angles = [0.3 + 0.4 * at for at in range(gate.num_angles)]
        with contextlib.suppress(LineError, Mistake, QiskitError, TypeError):
            for is_specified in (True, False):
                trial = self._replace(is_specified=is_specified, doubts=[])
                if Operator(trial._body(gate, angles)[0]) == Operator(standard.make(*angles)):
                    return standard._replace(shift=None)
        return gate

    def _count(self, steps: int) -> None:
        self.steps[0] += steps
        if self.steps[0] > MAX_INSTRUCTIONS:
            raise Mistake(
                f"the limit is {MAX_INSTRUCTIONS:,} statements, with gates and loops written out"
            )

    def _declare(self, name: str, size: Any, kind: type[Bit], scope: Scope) -> None:
        count = 1 if size is None else scope.whole(size)
        if isinstance(scope.names.get(name), Bit | QuantumRegister | ClassicalRegister):
            raise Mistake(f"{name!r} is declared twice")
        if kind is Qubit and "$0" in scope.names:
            raise Mistake("qubits cannot be declared beside a device's own, such as $0")
        if not 0 <= count <= MAX_DECLARED_BITS - self.circuit.width():
            raise Mistake(f"the limit is {MAX_DECLARED_BITS:,} qubits and bits in all")
        register = (QuantumRegister if kind is Qubit else ClassicalRegister)(count)
        self.circuit.add_register(register)
        scope.names[name] = register[0] if size is None else register

    def _measure(self, qubits: list[Qubit], bits: list[Clbit] | None) -> None:
        if bits is None:
            self._count(len(qubits))
            self.circuit.add_bits(bits := [Clbit() for _ in qubits])
        if len(bits) != len(qubits):
            raise Mistake(
                f"{_amount(len(qubits), 'qubit')} cannot fill {_amount(len(bits), 'bit')}"
            )
        self.circuit.measure(qubits, bits)

    def _branch(self, statement: ast.BranchingStatement, scope: Scope) -> None:
        """Split on each test that the condition turns out to need, until it is decided."""
        try:
            holds = scope.number(statement.condition)
        except Undecided as undecided:
            (test,) = undecided.args
        else:
            self.run(statement.if_block if holds else statement.else_block, scope.inner({}))
            return
        self._count(100)  # An `if` takes about as long to build as this many gates.
        with self.circuit.if_test(test) as otherwise:
            self._branch(statement, scope.inner({}, {test: True}))
        with otherwise:
            self._branch(statement, scope.inner({}, {test: False}))

    def _call(self, call: Any, scope: Scope) -> None:
        """Apply a gate or a global phase, once for each qubit of any register that it is given."""
        is_phase = isinstance(call, ast.QuantumPhase)
        name = "gphase" if is_phase else call.name.name
        gate = BuiltIn(1, 0, float) if is_phase else self.gates.get(name)
        if gate is None:
            hint = (
                suggestion(name.lower(), self.gates) or " Define it with 'gate' before it is used"
            )
            raise Mistake(f"the gate {name!r} is not defined.{hint}".strip("."))
        angles = [scope.number(each) for each in ([call.argument] if is_phase else call.arguments)]
        modifiers = [
            (each.modifier.name, 1 if each.argument is None else scope.number(each.argument))
            for each in reversed(call.modifiers)
        ]
        width = gate.num_qubits + sum(count for kind, count in modifiers if "ctrl" in kind)
        operands = [scope.bits(operand, Qubit) for operand in call.qubits]
        if is_phase and isinstance(width, int):
            del operands[width:]  # PennyLane lists the qubits that a phase is said to act on.
        for noun, wanted, given in (("angle", gate.num_angles, angles), ("qubit", width, operands)):
            if len(given) != wanted:
                shown = re.sub(r"_on_line_\d+$", "", name)
                raise Mistake(
                    f"{shown!r} needs {_amount(wanted, noun)}, but has {len(given) or 'none'}"
                )
        repeats = max(map(len, operands), default=1)
        if any(len(operand) not in (1, repeats) for operand in operands):
            raise Mistake(f"the registers of {name!r} must have one size")
        self._count(repeats - 1)
        for at in range(repeats):
            qubits = [operand[at % len(operand)] for operand in operands]
            if len(set(qubits)) < len(qubits):
                raise Mistake(f"{name!r} is given the same qubit twice")
            if modifiers:
                modified = self._with_modifiers(gate, angles, modifiers, call.span.start_line)
                self.circuit.append(modified, qubits)
            else:
                self._apply(gate, angles, qubits)

    def _body(self, gate: BuiltIn | _Defined, angles: list[Any]) -> tuple[QuantumCircuit, Any]:
        """Return a gate with its global phase, and the part of that on which exporters differ."""
        inner = self._replace(circuit=QuantumCircuit(gate.num_qubits), shifts=[])
        inner._apply(gate, angles, inner.circuit.qubits)
        return inner.circuit, sum(inner.shifts or ())

    def _with_modifiers(
        self, gate: BuiltIn | _Defined, angles: list[Any], modifiers: list[Any], line: int
    ) -> Gate:
        body, shift = self._body(gate, angles)
        for kind, number in modifiers:
            if kind == "inv" or (kind == "pow" and isinstance(number, int)):
                shift *= -1 if kind == "inv" else number
            elif not isinstance(shift, int | float) or abs(cmath.exp(1j * shift) - 1) > 1e-9:
                self.doubts.append(line)
        if self.shifts is not None:
            self.shifts.append(shift)
        return functools.reduce(_modified, modifiers, _as_gate(body))

    def _apply(self, gate: BuiltIn | _Defined, angles: list[Any], qubits: list[Qubit]) -> None:
        # Whatever is passed to a gate is an angle, so t/2 in its body does not round.
        angles = [float(each) if isinstance(each, int | float) else each for each in angles]
        if isinstance(gate, _Defined):
            names = [each.name for each in (*gate.statement.arguments, *gate.statement.qubits)]
            scope = gate.scope.inner(dict(zip(names, [*angles, *qubits], strict=True)))
            try:
                self._replace(gates=gate.gates).run(gate.statement.body, scope)
            except RecursionError:
                raise Mistake("gates are defined by themselves, or nested too deeply") from None
        elif qubits:
            try:
                self.circuit.append(gate.make(*angles), qubits, copy=False)
            except QiskitError:
                raise Mistake(f"this gate cannot take the angles {angles}") from None
            if gate.shift and self.shifts is not None:
                self.shifts.append(gate.shift(*angles))
                self.circuit.global_phase += self.shifts[-1] if self.is_specified else 0
        else:
            self.circuit.global_phase += angles[0]


def _as_gate(body: QuantumCircuit) -> Gate:
    """Return a lone gate as it is, since Qiskit has short forms for controlling its own."""
    is_lone = len(body) == 1 and not body.global_phase and list(body[0].qubits) == body.qubits
    return body[0].operation if is_lone else body.to_gate()


def _modified(gate: Gate, modifier: tuple[str, Any]) -> Gate:
    kind, number = modifier
    if kind == "inv":
        return gate.inverse()
    if kind != "pow":
        if not isinstance(number, int) or number < 1:
            raise Mistake(f"{kind!r} needs a whole number of qubits, not {number}")
        return gate.control(number, ctrl_state=None if kind == "ctrl" else 0, annotated=False)
    if gate.is_parameterized():
        return gate.power(number)
    if gate.num_qubits > MAX_MATRIX_QUBITS:
        raise Mistake(f"'pow' takes gates on at most {MAX_MATRIX_QUBITS} qubits")
    power = Operator(gate).power(number, assume_unitary=True)
    if gate.num_qubits:
        return UnitaryGate(power)
    return QuantumCircuit(global_phase=cmath.phase(power.data[0, 0])).to_gate()


def _amount(count: int, noun: str) -> str:
    words = {0: "no", 1: "one"}
    return f"{words.get(count, count)} {noun}{'s' * (count != 1)}"
