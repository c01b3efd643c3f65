"""From text to the reference parser's syntax tree, with plain words for what it cannot parse."""

import re
from typing import Any

from antlr4 import BailErrorStrategy, CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from antlr4.error.Errors import ParseCancellationException
from openqasm3 import ast, parser

from ..failures import LineError

_END_OF_FILE = -1


class _Refusing(ErrorListener):
    """Stops at a character that belongs to no token, which would otherwise be skipped."""

    def syntaxError(self, lexer: Any, symbol: Any, line: int, column: int, *_: Any) -> None:
        character = str(lexer.inputStream).split("\n")[line - 1][column : column + 1]
        raise LineError(line, f"the character {character!r} has no meaning here")


def statements_of(text: str) -> list[ast.Statement]:
    """Parse a program without its version line and comments.

    `openqasm3.parser.parse` reads about a hundred gates a second, and ANTLR's quick mode fourteen
    times as many. Its Python runtime has no setter for that mode, so two private attributes are
    set here, and nowhere else.
    """
    lexer = parser.qasm3Lexer(InputStream(text))
    tokens = CommonTokenStream(lexer)
    reader = parser.qasm3Parser(tokens)
    lexer.removeErrorListeners()
    reader.removeErrorListeners()
    lexer.addErrorListener(_Refusing())
    reader._interp.predictionMode, reader._errHandler = PredictionMode.SLL, BailErrorStrategy()
    try:
        program = parser.QASMNodeVisitor().visitProgram(reader.program())
    except ParseCancellationException as error:
        raise _explained(tokens, error.args[0].offendingToken) from None
    except parser.QASM3ParsingError as error:
        place = re.match(r"L(\d+)", str(error))
        raise LineError(int(place[1]) if place else 1, "this is not allowed here") from None
    if program.version is not None:
        raise LineError(tokens.tokens[0].line, "only versions 2 and 3 of OpenQASM can be read")
    return program.statements


def _explained(tokens: CommonTokenStream, stop: Any) -> LineError:
    """Say what is most likely wrong, given the first token that does not fit."""
    before = tokens.tokens[: stop.tokenIndex]
    unclosed = []
    for token in before:
        if token.text in ("(", "[", "{"):
            unclosed.append(token)
        elif token.text in (")", "]", "}"):
            unclosed = unclosed[:-1]
    last, is_end = before[-1] if before else stop, stop.type == _END_OF_FILE
    is_after_statement = is_end or stop.line > last.line or stop.text in (";", "}")
    if is_after_statement and unclosed and unclosed[-1].text != "{":
        return LineError(unclosed[-1].line, f"a {unclosed[-1].text!r} is never closed")
    if last.text in (";", "{", "}") or not before:
        if is_end and unclosed:
            return LineError(unclosed[-1].line, "a '{' is never closed")
        return LineError(stop.line, f"no statement begins with {stop.text!r:.40}")
    if is_after_statement and stop.text != ";" and re.search(r"[\w\])\"]$", last.text):
        return LineError(last.line, "a ';' is missing at the end of the statement")
    if is_after_statement:
        return LineError(last.line, f"something is missing after {last.text!r:.40}")
    is_operand = re.match(r"[^\W\d]|\$", stop.text) and re.search(r"[\w\]]$", last.text)
    hint = ". Look for a missing ',', ';', '*' or ')'" if is_operand or unclosed else ""
    return LineError(stop.line, f"{stop.text!r:.40} cannot follow {last.text!r:.40}{hint}")
