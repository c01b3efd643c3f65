"""Qiskit's importer of OpenQASM 3, made quicker and taught what files often hold."""

import contextlib
import io
import re
from typing import Any

from openqasm3 import ast, parser
from qiskit import QuantumCircuit
from qiskit_qasm3_import import ConversionError
from qiskit_qasm3_import.converter import ConvertVisitor

from ..unrolling import STANDARD_GATES
from .folding import ParseError, folded

_COMPARISON = re.compile(r"(\bif\s*\(\s*(\w+)\s*(\[\s*\d+\s*\])?\s*[=!]=\s*)([01])(?=\s*\))")


def parse(text: str, max_bits: int) -> QuantumCircuit:
    """Return the circuit of a program whose version line and includes have been removed."""
    text = f'include "stdgates.inc"; {_with_bits_compared_to_booleans(text)}'
    # The parser prints some complaints, and leaves the place of others in the error's cause.
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        try:
            return _Converter().convert(folded(_syntax_tree(text, printed), max_bits)).circuit
        except (parser.QASM3ParsingError, ConversionError) as error:
            message = printed.getvalue() or getattr(error, "message", None) or str(error)
            cause = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
            if token := getattr(cause, "offendingToken", None):
                message = f"{token.line},{token.column}: unexpected {token.text!r}"
            raise ParseError(message) from error


class _Converter(ConvertVisitor):
    """Knows gates such as ecr and rzz, which an export for a device leaves undefined."""

    def visit_Include(self, node: ast.Include, context: Any) -> Any:
        context = super().visit_Include(node, context)
        for name, gate in STANDARD_GATES.items():
            if gate.num_qubits and context.symbol_table.get(name, node) is None:
                sizes = len(gate.params), gate.num_qubits
                context = self._define_gate(name, gate.base_class, *sizes, node, context)
        return context


def _with_bits_compared_to_booleans(text: str) -> str:
    """Write `if (c[0] == 1)` as `if (c[0] == true)`, which alone the importer reads."""
    single_bits = set(re.findall(r"\bbit\s+(\w+)", text))

    def rewritten(found: re.Match[str]) -> str:
        start, name, index, value = found.groups()
        return start + ("false", "true")[int(value)] if index or name in single_bits else found[0]

    return _COMPARISON.sub(rewritten, text)


def _syntax_tree(text: str, printed: io.StringIO) -> ast.Program:
    """Try ANTLR's quick mode, seven times faster. After any complaint, parse in the usual way."""
    with contextlib.suppress(Exception):
        from antlr4 import BailErrorStrategy, CommonTokenStream, InputStream, PredictionMode

        quick = parser.qasm3Parser(CommonTokenStream(parser.qasm3Lexer(InputStream(text))))
        quick._interp.predictionMode, quick._errHandler = PredictionMode.SLL, BailErrorStrategy()
        tree = quick.program()
        if not printed.getvalue():
            return parser.QASMNodeVisitor().visitProgram(tree)
    return parser.parse(text)
