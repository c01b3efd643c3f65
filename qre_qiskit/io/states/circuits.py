"""OpenQASM 2, OpenQASM 3 and QPY."""

import io
import re
import warnings
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qpy

from ...errors import InputError
from ..files import MB, read_text
from .failures import LineError, parsing
from .qasm.gates import BUILT_IN, LIBRARIES, MAX_DECLARED_BITS

# By version. The parser of OpenQASM 3 is written in Python, and is far slower.
MAX_QASM_BYTES = {2: 5 * MB, 3: MB // 2}

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_HEADER = re.compile(r"\s*OPENQASM\s+([23])(?:\.\d+)?\s*;", re.IGNORECASE)
_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)["']\s*;""")
_ONLY_IN_3 = re.compile(
    r"stdgates\.inc|(?:^|[;}])\s*(?:qubit|bit|input|const)\b|=\s*measure\b|[@$]|\bpragma\b"
)
_DECLARED = re.compile(r"\b(?:gate|[qc]reg)\s+(\w+)")
_SIZE = re.compile(r"\b[qc]reg\s+\w+\s*\[\s*(\d+)")
_BAD_EXPORT = re.compile(r"\dj\s*[,)]|^pauli\(")


def read_qpy(content: bytes, path: Path) -> QuantumCircuit:
    """Return the one circuit of a QPY file."""
    remedy = "It is damaged, or comes from a newer Qiskit. Save it again, or upgrade Qiskit."
    with parsing(path, "QPY", remedy), warnings.catch_warnings(action="ignore"):
        circuits = qpy.load(io.BytesIO(content))
    if len(circuits) != 1:
        raise InputError(f"{path} holds {len(circuits)} circuits. Save one circuit in each file.")
    return circuits[0]


def read_qasm(original: str, path: Path) -> QuantumCircuit:
    """Parse either version. Every change to the text keeps its line numbers."""
    text = _without_comments(original)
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
    with parsing(path, f"OpenQASM {version}", "Export it again, or save the circuit as QPY."):
        try:
            return _circuit(text, version)
        except LineError as error:
            line = "".join(original.split("\n")[error.line - 1 :][:1]).strip()
            remedy = " Qiskit exports this gate wrongly: transpile first, or save it as QPY."
            raise InputError(
                f"{path}, line {error.line}: {error.problem}. The line is {line!r:.120}."
                f"{remedy if _BAD_EXPORT.search(line) else ''}"
            ) from None


def _circuit(text: str, version: int) -> QuantumCircuit:
    """Try Qiskit's fast reader on version 2. Ours takes the dialects, and explains mistakes."""
    stopped = 0
    if version == 2 and sum(int(size[:9]) for size in _SIZE.findall(text)) <= MAX_DECLARED_BITS:
        own = set(_DECLARED.findall(text))
        try:
            return qasm2.loads(
                text,
                include_path=(),
                custom_instructions=[
                    qasm2.CustomInstruction(name, *gate[:3], builtin=True)
                    for name, gate in BUILT_IN.items()
                    if name not in own and name.islower()
                ],
                custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
            )
        except qasm2.QASM2ParseError as error:
            stopped = int((re.findall(r"<input>:(\d+),", error.message) or [0])[0])
        if len(text) > MAX_QASM_BYTES[3]:
            raise LineError(
                max(stopped, 1),
                "this is not standard OpenQASM 2, which a file of more than "
                f"{MAX_QASM_BYTES[3] / MB:g} MB has to be",
            )
    from .qasm.interpreter import interpreted

    try:
        return interpreted(text, version)
    except LineError as error:
        # A name such as `in` is free in version 2 alone, and then stops our reader too early.
        if stopped and re.search(r"\w", "".join(text.split("\n")[error.line : stopped - 1])):
            raise LineError(stopped, "this is not standard OpenQASM 2") from error
        raise


def _blank(text: str) -> str:
    return " " + "\n" * text.count("\n")


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda found: found[1] or _blank(found[0]), text)


def _with_includes(text: str, path: Path, limit: int) -> str:
    """Put each included file in place, once and on one line. The libraries are built in."""
    seen = set(LIBRARIES)

    def content(found: re.Match[str]) -> str:
        if found[1] in seen:
            return _blank(found[0])
        seen.add(found[1])
        included = read_text(path.parent / found[1], limit, "an included file")
        included = _HEADER.sub("", _without_comments(included)).replace("\n", " ")
        return _INCLUDE.sub(content, included) + _blank(found[0])

    return _INCLUDE.sub(content, text)
