"""Files of counts: telling them from files of states, and loading them. Nothing is unpickled."""

import io
import math
import os
import re
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..files import MB, decoded, read_bytes
from ..states.arrays import MAX_ARRAY_BYTES, is_mat, load_mat, mat_variables, npy_header
from ..states.failures import parsing
from ..states.literals import read_literal
from .huang import is_huang
from .tables import find_table, is_label

MAX_TEXT_BYTES = 500 * MB
MAX_UNPACKED_BYTES = 1000 * MB
_HEAD = 2**16
_JSON_COUNTS = re.compile(
    r"""["'](?:m_idx|composite_metadata|outcome|bitstring)["']\s*:"""
    r"""|["'](?:[XYZI]+|counts)["']\s*:\s*[{\[]\s*["'](?:[01 +-]+|0x\w+|counts)["']"""
    r"""|["'][XYZ]["']\s*:\s*\{\s*[(\d]|\{\s*\(+\s*["'][XYZ]+["']\s*,"""
    r"""|["'][XYZ]{2,}["']\s*:\s*[{\[]|[\[(]\s*["'][XYZI]+["']\s*,\s*[{"']""",
    re.IGNORECASE,
)
# Counts or shots that look like a matrix
_JSON_ARRAYS = re.compile(
    r"""["'](?:(?:recipes|measurement_results)["']\s*:|(?:[XYZ]{2,}|counts)["']\s*:\s*\[\s*\[)"""
)
_JSON_MATRIX = re.compile(r'\[\s*(?:\[\s*-?\d|"?\(?-?\d*\.\d)')


def located(path: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Split "file:name" into the path and the name of a state in it."""
    text = os.path.expanduser(os.fsdecode(path))
    start, _, name = text.rpartition(":")
    if name and not os.path.exists(text) and os.path.exists(start):
        return Path(start), name
    return Path(text), None


def is_run_folder(path: Path) -> bool:
    """Tell whether a path is the folder of a run."""
    return os.path.isfile(path / "run.json")


def file_holds_counts(path: str | os.PathLike[str]) -> bool:
    """Tell from its first bytes whether a file holds counts, and not a matrix or a circuit.

    Args:
        path: A file or a run folder, perhaps followed by ":name".

    Returns:
        False too if it cannot be read, so that the reader of states can say why.
    """
    try:
        path, name = located(path)
        if not path.is_file():  # A pipe can be read only once.
            return is_run_folder(path)
        with path.open("rb") as file:
            head = file.read(_HEAD)
            if head.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(file)
                names = {Path(member).stem for member in archive.namelist()}
                if names != {"arr_0"}:
                    return _names_counts(names) if name is None else "qre_counts" in names
                head = archive.open(archive.namelist()[0]).read(200)
        if is_mat(head, path):
            variables = mat_variables(read_bytes(path, MAX_ARRAY_BYTES, "counts"), path)
            return name is None and _names_counts(variables)
        if head.startswith(b"\x93NUMPY"):
            return bool(re.search(rb"'[<>|][iu]\d'.*'shape': \(2, \d+, \d+\)", head[:200]))
        if len(head) == _HEAD and b"\0" not in head:  # Cut no character in two.
            head = head.rstrip(bytes(range(128, 256)))
        text = decoded(head, path)
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False
    if not is_json(text):
        return is_huang(text) or _holds_table(text)
    if name is not None and f'"{name}"' in text:
        text = text.partition(f'"{name}"')[2][:200]
    if _JSON_ARRAYS.search(text) and not re.search(r'"(?:rho|sigma)"\s*:\s*\[', text):
        return True
    # A matrix may be stored beside the counts that it was fitted to.
    is_library = "m_idx" in text
    return bool(_JSON_COUNTS.search(text)) and (is_library or not _JSON_MATRIX.search(text))


def _names_counts(names: Collection[str]) -> bool:
    """Tell from their names whether a file's arrays are counts."""
    if not {"recipes", "measurement_results", "qre_counts"}.isdisjoint(names):
        return True
    # A matrix may be stored beside the counts that it was fitted to.
    if any(re.match("(?i)rho|sigma|psi|state|matrix", name) for name in names):
        return False
    is_named = any(re.fullmatch("(?i)counts?|outcomes?|probabilities", name) for name in names)
    return is_named or sum(map(is_label, names)) > max(len(names) / 2, 3)


def _holds_table(text: str) -> bool:
    layout = find_table(text)
    if layout is None or re.search(r"(?m)^\s*(?:OPENQASM|qreg |qubit\[)", text):
        return False
    # The rows or columns of a small matrix may be named x, y and z.
    return bool(
        re.search(r"(?i)\b[XYZ]{2,}\b|outcome|basis|(?<![\d.,])[2-9]\b|[\s,;][1-9]\d", text)
    )


def is_json(text: str) -> bool:
    """Tell whether a text begins as a dict does, or as a list of dicts or of labelled rows."""
    return bool(re.match(r"""\s*(?://.*\n\s*)*(?:\{\s*["'}(]|\[\s*(?:\{|[\[(]\s*["']))""", text))


def load(path: Path) -> Any:
    """Return a file's arrays, its JSON, or else its text.

    Args:
        path: The file.

    Returns:
        An array, a dict, a list or a string.

    Raises:
        InputError: If the file is missing, too large, damaged or a pickle.
    """
    if os.path.isfile(path) and zipfile.is_zipfile(path):
        with parsing(path, "a .npz file"), zipfile.ZipFile(path) as archive:
            return _load_archive(archive, path)
    content = read_bytes(path, MAX_TEXT_BYTES, "counts")
    if not content:
        raise InputError(f"{path} is empty.")
    if re.match(rb"\x80[\x02-\x05]", content):
        raise InputError(
            f"{path} is a pickle, which could run code and is never loaded. If you trust it, load "
            "it yourself and give Counts the object."
        )
    if content.startswith(b"\x93NUMPY"):
        with parsing(path, "a .npy file"):
            return _load_array(io.BytesIO(content), len(content))
    if is_mat(content, path):
        return load_mat(content, path)
    text = decoded(content, path)
    del content
    if not (is_json(text) or path.suffix.lower() == ".json"):
        return text
    return read_literal(text, path)


def _load_archive(archive: zipfile.ZipFile, path: Path) -> Any:
    members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
    if not members:
        raise InputError(f"{path} is an archive without NumPy arrays. Save a spreadsheet as CSV.")
    if sum(member.file_size for member in members.values()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} is too large once unpacked: the limit for counts is "
            f"{MAX_UNPACKED_BYTES / MB:g} MB."
        )
    arrays = {name: _load_array(archive.open(m), m.file_size) for name, m in members.items()}
    return next(iter(arrays.values())) if list(arrays) == ["arr_0"] else arrays


def _load_array(file: Any, size: int) -> np.ndarray:
    """Read NumPy's format in pieces, so that bits stored as int64 never take eight bytes each."""
    shape, is_fortran, dtype = npy_header(file)
    if dtype.hasobject:
        raise ValueError("it holds Python objects, which are pickled and never loaded")
    length = math.prod(shape)
    if length * dtype.itemsize > size:
        raise ValueError("it is shorter than its header says")
    flat = np.empty(length, np.int8 if dtype.kind in "iuf" else dtype)
    for start in range(0, length, _HEAD):
        piece = np.frombuffer(file.read(min(_HEAD, length - start) * dtype.itemsize), dtype)
        if flat.dtype != dtype and not np.isin(piece, (-1, 0, 1, 2)).all():
            flat = flat.astype(dtype)
        flat[start : start + _HEAD] = piece
    return flat.reshape(shape, order="F" if is_fortran else "C")
