"""OpenQASM 2, OpenQASM 3 and QPY."""

import io
import re
import warnings
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qpy

from ...errors import InputError
from ...files import MB, read_text
from ..unrolling import STANDARD_GATES
from .failures import parsing

# By version. The parser of OpenQASM 3 is written in Python, and is far slower.
MAX_QASM_BYTES = {2: 5 * MB, 3: MB // 2}
MAX_DECLARED_BITS = 10_000

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_HEADER = re.compile(r"\s*OPENQASM\s+([23])(?:\.\d+)?\s*;", re.IGNORECASE)
_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']\s*;""")
_ONLY_IN_3 = re.compile(r"stdgates\.inc|(?:^|;)\s*(?:qubit|bit|input|const)\b|=\s*measure\b|[@$]")
_DECLARED = re.compile(r"\b(?:gate|[qc]reg|let|(?:qu)?bit|float|angle)\b\s*(?:\[[^\]]*\])?\s*(\w+)")
_SIZE = re.compile(r"(?:^|;)\s*(?:[qc]reg\s+\w+|(?:qu)?bit)\s*\[([^\]]*)\]")
_BAD_EXPORT = re.compile(r"\dj\s*[,)]|^pauli\(")

# Qiskit's exporter leaves gates such as sx and rzz undefined, so every gate it knows is built in.
_BUILT_IN = {
    name: qasm2.CustomInstruction(name, len(g.params), g.num_qubits, g.base_class, builtin=True)
    for name, g in STANDARD_GATES.items()
    if g.num_qubits
} | {
    old.name: qasm2.CustomInstruction(
        old.name, old.num_params, old.num_qubits, old.constructor, builtin=True
    )
    for old in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
}


def read_qpy(content: bytes, path: Path) -> QuantumCircuit:
    """Return the one circuit of a QPY file."""
    with parsing(path, "QPY"), warnings.catch_warnings(action="ignore"):
        circuits = qpy.load(io.BytesIO(content))
    if len(circuits) != 1:
        raise InputError(f"{path} holds {len(circuits)} circuits. Save one circuit in each file.")
    return circuits[0]


def read_qasm(text: str, path: Path) -> QuantumCircuit:
    """Parse either version. Every change to the text keeps its line numbers."""
    text = _without_comments(text)
    header = _HEADER.match(text)
    version = int(header[1]) if header else 3 if _ONLY_IN_3.search(text) else 2
    if header:
        text = _blank(header[0]) + text[header.end() :]
    text = _with_includes(text, path, MAX_QASM_BYTES[version])
    if len(text) > MAX_QASM_BYTES[version]:
        raise InputError(
            f"{path} is too large: the limit for OpenQASM {version} is "
            f"{MAX_QASM_BYTES[version] / MB:g} MB. Save the circuit as QPY."
        )
    _check_sizes(text, path, version)
    # The file's own gates and registers must not be taken for the standard gates of their names.
    for name in {*_BUILT_IN, "phase", "cphase"} & set(_DECLARED.findall(text)):
        own = name + "_"
        while re.search(rf"\b{own}\b", text):
            own += "_"
        text = re.sub(rf"\b{name}\b", own, text)
    with parsing(path, f"OpenQASM {version}"):
        return _parse_2(text, path) if version == 2 else _parse_3(text, path)


def _parse_2(text: str, path: Path) -> QuantumCircuit:
    try:
        return qasm2.loads(
            text,
            include_path=(),
            custom_instructions=_BUILT_IN.values(),
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except qasm2.QASM2ParseError as error:
        raise _at_line(error.message, text, path, 2) from error


def _parse_3(text: str, path: Path) -> QuantumCircuit:
    from . import qasm3  # Its parser is slow to import.

    try:
        return qasm3.parse(text, MAX_DECLARED_BITS)
    except qasm3.ParseError as error:
        raise _at_line(str(error), text, path, 3) from error


def _at_line(message: str, text: str, path: Path, version: int) -> InputError:
    """Reword a parser's message, quoting the line that it is about."""
    place = re.match(r"(?:<input>:|L|line )?(\d+)[,:]C?\d+:? *(.*)", message)
    if place is None:
        return InputError(f"{path} is not valid OpenQASM {version}: {message.strip():.200}")
    line = "".join(text.split("\n")[int(place[1]) - 1 :][:1]).strip()
    remedy = " Qiskit exports this gate wrongly: transpile first, or save the circuit as QPY."
    return InputError(
        f"{path}, line {place[1]}, cannot be read as OpenQASM {version}: "
        f"{place[2].rstrip('.'):.200}. The line is {line!r:.120}."
        f"{remedy if _BAD_EXPORT.search(line) else ''}"
    )


def _blank(text: str) -> str:
    return " " + "\n" * text.count("\n")


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda found: found[1] or _blank(found[0]), text)


def _with_includes(text: str, path: Path, limit: int) -> str:
    """Put each included file in place, once and on one line. The standard ones are built in."""
    seen = {"qelib1.inc", "stdgates.inc"}

    def content(found: re.Match[str]) -> str:
        if found[1] in seen:
            return _blank(found[0])
        seen.add(found[1])
        included = read_text(path.parent / found[1], limit, "an included file")
        included = _HEADER.sub("", _without_comments(included)).replace("\n", " ")
        return _INCLUDE.sub(content, included) + _blank(found[0])

    return _INCLUDE.sub(content, text)


def _check_sizes(text: str, path: Path, version: int) -> None:
    """Refuse registers whose bits alone would exhaust memory."""
    total = 0
    # OpenQASM 3 can use physical qubits, such as $3, without declaring them.
    physical = max(re.findall(r"\$(\d+)", text), key=lambda n: (len(n), n), default="0")
    for size in map(str.strip, [physical, *_SIZE.findall(text)]):
        if version == 3 and not size.isdecimal():
            continue  # It is checked once the constants are known.
        total += int(size) if size.isdecimal() and len(size) < 10 else MAX_DECLARED_BITS + 1
        if total > MAX_DECLARED_BITS:
            raise InputError(
                f"{path} declares a register of size {size:.40}. Sizes must be plain numbers, and "
                f"the limit is {MAX_DECLARED_BITS:,} qubits and bits in all."
            )
