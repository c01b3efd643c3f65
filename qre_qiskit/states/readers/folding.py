"""Constants, functions and loop indices of OpenQASM 3, worked out for Qiskit's importer."""

import copy
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from openqasm3 import ast

MAX_LOOPED_STATEMENTS = 20_000

# A name whose value is unknown, such as a gate's parameter, hides a constant with None.
_Scope = Mapping[str, float | None]
_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "ceiling": math.ceil,
}
_TYPES: dict[type, Callable[[float], float]] = {
    ast.FloatType: float,
    ast.IntType: int,
    ast.UintType: int,
    ast.AngleType: lambda angle: angle % math.tau,
}


class ParseError(Exception):
    """A parser's message, which begins with the line and the column if they are known."""


def _divide(a: float, b: float) -> float:
    if isinstance(a, float) or isinstance(b, float):
        return a / b
    if a % b:
        raise ValueError(f"{a}/{b} divides whole numbers, which rounds. Write {a}.0/{b}")
    return a // b


def _power(a: float, b: float) -> float:
    power = math.pow(a, b)  # It overflows at once, where ** would fill the memory with digits.
    return int(power) if isinstance(a, int) and isinstance(b, int) and b >= 0 else power


_OPERATORS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "%": operator.mod,
    "/": _divide,
    "**": _power,
}


def folded(program: ast.Program, max_bits: int) -> ast.Program:
    """Return the program with numbers for constant expressions, and indexing loops written out."""
    statements = list(_Folder(max_bits).block(program.statements, _CONSTANTS))
    return _changed(program, statements=statements)


class _Folder:
    """Rebuilds a syntax tree, counting what it declares and what its loops grow to."""

    def __init__(self, max_bits: int) -> None:
        self.max_bits, self.bits, self.looped = max_bits, 0, 0

    def block(self, statements: Sequence[Any], outer: _Scope) -> Iterator[Any]:
        scope = dict(outer)
        for statement in statements:
            try:
                yield from self._statement(statement, scope)
            except (ArithmeticError, TypeError, ValueError) as error:
                raise ParseError(f"{statement.span.start_line},0: {error}") from error

    def _statement(self, node: Any, scope: dict[str, float | None]) -> Iterator[Any]:
        if isinstance(node, ast.ForInLoop) and _indexes_with(node.block, node.identifier.name):
            values = _loop_values(self._fold(node.set_declaration, scope))
            self._count_looped(len(values) * len(node.block))
            for value in values:
                yield from self.block(node.block, scope | {node.identifier.name: value})
            return
        if isinstance(node, ast.ForInLoop):
            scope = scope | {node.identifier.name: None}
        elif isinstance(node, ast.QuantumGateDefinition):
            scope = scope | dict.fromkeys(own.name for own in (*node.arguments, *node.qubits))
        node = self._fold(node, scope)
        if isinstance(node, ast.ConstantDeclaration | ast.ClassicalDeclaration):
            # The importer refuses assignments, so a variable keeps its first value too.
            number = _number(node.init_expression)
            if number is not None and type(node.type) in _TYPES:
                scope[node.identifier.name] = _TYPES[type(node.type)](number)
                return
        if isinstance(node, ast.QubitDeclaration):
            self._count_bits(node.size)
        elif isinstance(getattr(node, "type", None), ast.BitType):
            self._count_bits(node.type.size)
        yield node

    def _fold(self, node: Any, scope: _Scope) -> Any:
        if isinstance(node, list):
            if node and isinstance(node[0], ast.Statement):
                return list(self.block(node, scope))
            return [self._fold(item, scope) for item in node]
        if isinstance(node, ast.Identifier):
            return _literal(scope.get(node.name), node)
        if not isinstance(node, ast.QASMNode):
            return node
        names = vars(node).keys() - {"span", "name", "identifier"}
        node = _changed(node, **{name: self._fold(getattr(node, name), scope) for name in names})
        return _literal(_evaluated(node), node)

    def _count_looped(self, statements: int) -> None:
        self.looped += statements
        if self.looped > MAX_LOOPED_STATEMENTS:
            raise ValueError(f"loops may grow to {MAX_LOOPED_STATEMENTS:,} statements at most")

    def _count_bits(self, size: Any) -> None:
        self.bits += 1 if size is None else abs(_whole(size))
        if self.bits > self.max_bits:
            raise ValueError(f"the limit is {self.max_bits:,} qubits and bits in all")


def _evaluated(node: Any) -> float | None:
    """Return the value of one operation on numbers, or None if the node is anything else."""
    match node:
        case ast.BinaryExpression():
            function, operands = _OPERATORS.get(node.op.name), [node.lhs, node.rhs]
        case ast.UnaryExpression() if node.op.name == "-":
            function, operands = operator.neg, [node.expression]
        case ast.FunctionCall():
            function, operands = _FUNCTIONS.get(node.name.name), node.arguments
        case _:
            return None
    numbers = [_number(operand) for operand in operands]
    if function is None or None in numbers:
        return None
    if not math.isfinite(value := function(*numbers)):
        raise ValueError("a number is too large")
    return value


def _loop_values(values: Any) -> Sequence[int]:
    if not isinstance(values, ast.RangeDefinition):
        return [_whole(value) for value in getattr(values, "values", [values])]
    step = 1 if values.step is None else _whole(values.step)
    return range(_whole(values.start), _whole(values.end) + (1 if step > 0 else -1), step)


def _indexes_with(node: Any, name: str, in_index: bool = False) -> bool:
    """Whether `name` picks a qubit or a bit. The importer keeps any other loop as a loop."""
    if isinstance(node, list):
        return any(_indexes_with(item, name, in_index) for item in node)
    if isinstance(node, ast.Identifier):
        return in_index and node.name == name
    in_index |= isinstance(node, ast.IndexedIdentifier | ast.IndexExpression | ast.RangeDefinition)
    return isinstance(node, ast.QASMNode) and _indexes_with([*vars(node).values()], name, in_index)


def _number(node: Any) -> Any:
    return node.value if isinstance(node, ast.IntegerLiteral | ast.FloatLiteral) else None


def _whole(node: Any) -> int:
    if not isinstance(node, ast.IntegerLiteral):
        raise ValueError("sizes and the ranges of loops must be constant whole numbers")
    return node.value


def _literal(value: float | None, node: Any) -> Any:
    """Return `value` in the place of `node`, or `node` if the value is unknown."""
    if value is None:
        return node
    literal = ast.IntegerLiteral(value) if isinstance(value, int) else ast.FloatLiteral(value)
    literal.span = node.span
    return literal


def _changed(node: Any, **fields: Any) -> Any:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed
