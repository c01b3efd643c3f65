"""The values of OpenQASM's expressions: numbers, angles with parameters, qubits and bits."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from openqasm3 import ast
from qiskit.circuit import Bit, ClassicalRegister, Clbit, ParameterExpression, QuantumRegister

from ....errors import suggestion

CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e}
CASTS: dict[type, Callable[[Any], Any]] = {
    ast.FloatType: float,
    ast.IntType: int,
    ast.UintType: int,
    ast.BoolType: bool,
    ast.AngleType: lambda angle: angle % math.tau,
}
# A wider angle is as fine as a float.
_FLOAT_BITS = 52
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{
        prefix + name: getattr(math, f"a{name}")
        for name in ("sin", "cos", "tan")
        for prefix in ("a", "arc")
    },
    **{"ceiling": math.ceil, "ln": math.log},
}


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, ParameterExpression) or isinstance(exponent, ParameterExpression):
        return base**exponent
    power = math.pow(base, exponent)  # It overflows at once, where ** would fill the memory.
    is_whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return int(power) if is_whole else power


_OPERATORS: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"%": operator.mod, "**": _power, "&": operator.and_, "|": operator.or_, "^": operator.xor},
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le},
    **{">": operator.gt, ">=": operator.ge, ">>": operator.rshift},
}
_LITERALS = ast.IntegerLiteral | ast.FloatLiteral | ast.BooleanLiteral | ast.BitstringLiteral
_ROWS = list | QuantumRegister | ClassicalRegister


class Mistake(Exception):
    """What is wrong with the statement that is being read."""


class _Angle(float):
    """A value of the type angle[bits], which is a whole number of steps of 2π/2^bits."""

    bits: int

    def __new__(cls, value: float, bits: int, rounded: Callable[[float], int] = round) -> Self:
        steps = 2 ** min(bits, _FLOAT_BITS)
        angle = super().__new__(cls, rounded(value / math.tau * steps) % steps / steps * math.tau)
        angle.bits = bits
        return angle


class Undecided(Exception):
    """A value depends on measurements. The argument is the test to make, as `if_test` takes it."""


@dataclass(frozen=True)
class Scope:
    """What expressions are evaluated in.

    Attributes:
        names: The value of each name.
        version: That of the language. Only version 3 rounds a quotient of whole numbers.
        outcomes: For a branch of an `if`, the tests on bits that lead there, and their results.
    """

    names: dict[str, Any]
    version: int
    outcomes: Mapping[tuple[Any, int], bool]

    def inner(
        self, names: Mapping[str, Any], outcomes: Mapping[Any, bool] | None = None
    ) -> "Scope":
        """Return the scope of a block, which has further names or outcomes."""
        return Scope({**self.names, **names}, self.version, {**self.outcomes, **(outcomes or {})})

    def value(self, node: Any) -> Any:
        """Return a number, a parameter's expression, a bit, or a row of bits."""
        match node:
            case ast.Identifier(name=name):
                if name not in self.names:
                    hint = suggestion(name, self.names)
                    raise Mistake(f"{name!r} is not declared.{hint}".strip("."))
                return self.names[name]
            case _ if isinstance(node, _LITERALS):
                return node.value
            case ast.IndexedIdentifier(name=row, indices=indices):
                return self._indexed(row, indices)
            case ast.IndexExpression(collection=row, index=index):
                return self._indexed(row, [index])
            case ast.Concatenation(lhs=left, rhs=right):
                return [*self.bits(left, Bit), *self.bits(right, Bit)]
            case ast.UnaryExpression(op=sign, expression=operand):
                if sign.name == "~" and not isinstance(self.value(operand), Clbit):
                    raise Mistake("'~' is read only before a single bit")
                number = self.number(operand)
                if sign.name == "-" and isinstance(number, _Angle):
                    return _Angle(-number, number.bits)
                return -number if sign.name == "-" else not number
            case ast.BinaryExpression(op=sign, lhs=left, rhs=right):
                return self._binary(sign.name, left, right)
            case ast.FunctionCall(name=function, arguments=arguments):
                if function.name not in _FUNCTIONS:
                    raise Mistake(f"the function {function.name!r} is unknown")
                numbers = [self.number(argument) for argument in arguments]
                text = f"{function.name}({', '.join(map(str, numbers))})"
                return computed(_FUNCTIONS[function.name], numbers, text)
            case ast.Cast(type=kind, argument=operand) if type(kind) in CASTS:
                return self.cast(kind, self.number(operand), "a conversion")
        raise Mistake("an expression here is no real number, qubit or bit")

    def cast(self, kind: Any, number: Any, text: str) -> Any:
        """Convert a number to a type, which may have a width. `text` names it if that fails."""
        value = computed(CASTS[type(kind)], [number], text)
        if getattr(kind, "size", None) is None or isinstance(kind, ast.FloatType):
            return value
        if (bits := self.whole(kind.size)) < 1:
            raise Mistake(f"a width must be at least 1, not {bits}")
        if isinstance(kind, ast.AngleType):
            return computed(_Angle, [value, bits], text)
        # The specification leaves it to each machine what becomes of a number that is too large.
        is_signed = isinstance(kind, ast.IntType)
        if max(value, ~value).bit_length() + is_signed > bits or (value < 0 and not is_signed):
            raise Mistake(f"{value} does not fit into the {bits} bits of {text}")
        return value

    def number(self, node: Any) -> Any:
        """Return a number. Bits count as one, with the first as the least significant."""
        value = self.value(node)
        if not isinstance(value, Bit | _ROWS):
            return value
        return sum(self._holds(bit, 1) << at for at, bit in enumerate(self.bits(node, Clbit)))

    def whole(self, node: Any) -> int:
        """Return a size, an index or a count."""
        if not isinstance(value := self.number(node), int | float) or value % 1:
            raise Mistake(f"a size, an index or a count must be a whole number, not {value}")
        return int(value)

    def bits(self, node: Any, kind: type[Bit]) -> list[Any]:
        """Return one or several bits of this `kind`."""
        value = self.value(node)
        bits = list(value) if isinstance(value, _ROWS) else [value]
        if not bits or not isinstance(bits[0], kind):
            wanted = "classical bits" if kind is Clbit else "qubits"
            raise Mistake(f"{_name_of(node)} stands where {wanted} belong")
        return bits

    def integers(self, node: Any, length: int | None = None) -> Sequence[int]:
        """Return the members of a set or a range, whose ends may be open in a row of `length`."""
        if not isinstance(node, ast.RangeDefinition):
            return [self.whole(member) for member in getattr(node, "values", [node])]
        step = 1 if node.step is None else self.whole(node.step)
        if not step or (length is None and None in (node.start, node.end)):
            raise Mistake("a range needs a start, an end, and a step that is not 0")
        ends = (0, -1) if step > 0 else (-1, 0)
        first, last = (
            default if end is None else self.whole(end)
            for end, default in zip((node.start, node.end), ends, strict=True)
        )
        if length is not None:
            first, last = (end + length * (end < 0) for end in (first, last))
        return range(first, last + (1 if step > 0 else -1), step)

    def _indexed(self, node: Any, indices: list[Any]) -> Any:
        row = self.value(node)
        for index in indices:
            if not isinstance(row, _ROWS) or (isinstance(index, list) and len(index) != 1):
                raise Mistake(f"{_name_of(node)} cannot take this index")
            index = index[0] if isinstance(index, list) else index
            picked = []
            for at in self.integers(index, len(row)):
                if not -len(row) <= at < len(row):
                    kind = "bit" if row and isinstance(row[0], Clbit) else "qubit"
                    raise Mistake(
                        f"{_name_of(node)} has only {len(row)} {kind}{'s' * (len(row) != 1)}, "
                        f"numbered from 0, so it has no {kind} {at}"
                    )
                picked.append(row[at])
            row = picked if isinstance(index, ast.RangeDefinition | ast.DiscreteSet) else picked[0]
        return row

    def _binary(self, sign: str, left: Any, right: Any) -> Any:
        if sign == "&&":
            return bool(self.number(left) and self.number(right))
        if sign == "||":
            return bool(self.number(left) or self.number(right))
        if sign in ("==", "!=") and isinstance(register := self.value(left), ClassicalRegister):
            # One test of the whole register saves a test of each bit.
            wanted = self.whole(right)
            is_equal = 0 <= wanted < 2 ** len(register) and self._holds(register, wanted)
            return is_equal == (sign == "==")
        if sign not in _OPERATORS:
            raise Mistake(f"{sign!r} is not supported")
        a, b = self.number(left), self.number(right)
        value = computed(_OPERATORS[sign], [a, b], f"{a} {sign} {b}")
        widths = [each.bits for each in (a, b) if isinstance(each, _Angle)]
        if len(widths) == 2 and sign == "/":
            return _rounded_down(value)
        has_integer = isinstance(b, int) or (isinstance(a, int) and sign == "*")
        if (len(widths) == 2 and sign in ("+", "-")) or (
            widths and has_integer and sign in ("*", "/")
        ):
            # These are the operations of unsigned integers, which wrap around and round down.
            return _Angle(value, max(widths), _rounded_down if sign == "/" else round)
        if sign != "/" or self.version == 2 or not (isinstance(a, int) and isinstance(b, int)):
            return value
        if a % b:
            raise Mistake(f"{a}/{b} divides whole numbers, which rounds. Write {a}.0/{b}")
        return a // b

    def _holds(self, target: Any, value: int) -> bool:
        if (target, value) not in self.outcomes:
            raise Undecided((target, value))
        return self.outcomes[target, value]


def _rounded_down(quotient: float) -> int:
    return math.floor(quotient + 1e-9)  # A whole quotient may fall just short as a float.


def computed(function: Callable[..., Any], numbers: list[Any], text: str) -> Any:
    """Apply a function, calling the operation `text` if it fails."""
    try:
        value = function(*numbers)
        if isinstance(value, ParameterExpression) or math.isfinite(value):
            return value
    except (ArithmeticError, TypeError, ValueError):
        pass
    raise Mistake(f"{text:.80} has no finite real value")


def _name_of(node: Any) -> str:
    while hasattr(node, "name"):
        node = node.name
    return repr(node) if isinstance(node, str) else "this expression"
