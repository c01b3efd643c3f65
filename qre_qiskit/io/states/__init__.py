"""States in files. Nothing here unpickles, and every kind of file has a size limit."""

import os
import re
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from ...errors import InputError
from ..files import MB, decoded, read_bytes
from .arrays import MAX_ARRAY_BYTES, is_mat, read_mat, read_npy, read_npz
from .circuits import MAX_QASM_BYTES, read_qasm, read_qpy
from .lists import read_json
from .tables import read_table

_QASM_SUFFIXES = (".qasm", ".qasm2", ".qasm3")
_LIMITS = {
    **dict.fromkeys(_QASM_SUFFIXES, (MAX_QASM_BYTES[2], "OpenQASM")),
    **dict.fromkeys((".npy", ".npz", ".mat"), (MAX_ARRAY_BYTES, "a binary array")),
    ".qpy": (20 * MB, "QPY"),
}
_TEXT_LIMIT = (64 * MB, "text, CSV or JSON")


def read_state(path: str | os.PathLike[str]) -> Any:
    """Return a file's circuit, or its matrix or vector with the values still unchecked.

    The content decides the format where it can, and otherwise the suffix does. "file.npz:name"
    picks one of the arrays in a .npz, .mat or JSON file.
    """
    path, key = Path(os.fsdecode(path)), None
    if named := re.fullmatch(r"(.+\.(?:npz|mat|json)):([^/\\]+)", str(path), re.IGNORECASE):
        path, key = Path(named[1]), named[2]
    suffix = path.suffix.lower()
    content = read_bytes(path, *_LIMITS.get(suffix, _TEXT_LIMIT))
    if re.match(rb"\x80[\x02-\x05]", content) or suffix in (".pkl", ".pickle", ".qu"):
        raise InputError(
            f"{path} is a pickle, which could run code and is never loaded. Save the matrix with "
            "numpy.save, or the circuit as OpenQASM or QPY."
        )
    if not content:
        raise InputError(f"{path} is empty.")
    if re.match(rb"QISKIT[\x00-\x1f]..[\x00-\x08]", content, re.DOTALL) or suffix == ".qpy":
        return read_qpy(content, path)
    if content.startswith(b"PK\x03\x04"):
        return read_npz(content, path, key)
    if content.startswith(b"\x93NUMPY") or suffix in (".npy", ".npz"):
        return read_npy(content, path)
    if is_mat(content, path):
        return read_mat(content, path, key)
    text = decoded(content, path)
    if suffix in _QASM_SUFFIXES or re.search(r"(?m)^(OPENQASM|qreg |qubit\[)", text[:10_000]):
        return read_qasm(text, path)
    if suffix == ".json" or re.match(r"""\s*(?:\[\s*)?\{\s*["']""", text):
        return read_json(text, path, key)
    return read_table(text, path)


def read_circuit(path: str | os.PathLike[str]) -> QuantumCircuit:
    """Return the circuit in an OpenQASM or QPY file."""
    circuit = read_state(path)
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"{path} holds numbers, not a circuit. Give an OpenQASM or QPY file.")
    return circuit
