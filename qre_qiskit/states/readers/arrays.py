"""Arrays in .npy, .npz, .mat and JSON files. Sizes are checked before anything is unpacked."""

import io
import math
import re
import reprlib
import struct
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError, suggestion
from ...files import MB
from ..labels import HEADING, placed
from ..matrices import MAX_DIMENSION, check_shape
from .failures import parsing
from .literals import read_literal
from .numbers import as_number

MAX_ARRAY_BYTES = 40 * MB
_PARTS = (("real", "imag"), ("re", "im"), ("real", "imaginary"))
# What QuTiP's users store beside a matrix.
_SIZES = ("dims", "shape")
_KEY = re.compile(r"[|(]?(?:[\d, ]+|[HV]+)[>⟩)]?")
_LABELS = re.compile(
    r"(?i)(?:(?:basis|row|col|column|state)[ _]?)?(?:index|basis|(?:label|state|ket|row|column)s?)"
)
_DAMAGED = "It is damaged, or was not saved in that format. Save it again."
_NOT_NUMBERS = ("cell", "struct", "object", "char", "function", "opaque", "unknown")


class _Entries(NamedTuple):
    """The named entries of a file.

    Attributes:
        is_array: For each name, whether the entry could be a state.
        load: Gives an entry as numbers.
        listed: The names of those that could be labels.
        labels: Gives an entry as a list of labels.
    """

    is_array: dict[str, bool]
    load: Callable[[str], Any]
    listed: list[str]
    labels: Callable[[str], list[Any]]


def read_npy(content: bytes, path: Path) -> np.ndarray:
    """Read NumPy's format, trusting its header no further than the limits."""
    file = io.BytesIO(content)
    with parsing(path, "a .npy file", _DAMAGED):
        shape, dtype = _npy_header(file)
        if dtype.kind not in "biufc":
            pickled = ", which are pickled and never loaded" if dtype.hasobject else ""
            raise InputError(
                f"{path} holds values of type {dtype}{pickled}. Save plain numbers, as in "
                "numpy.save(file, numpy.array(matrix, dtype=complex))."
            )
        check_shape(shape, str(path))
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def _npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype]:
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return shape, dtype


def read_npz(content: bytes, path: Path, key: str | None) -> Any:
    """Read one array of an archive."""
    with parsing(path, "a .npz file", _DAMAGED), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            raise InputError(
                f"{path} is an archive without NumPy arrays. Save a spreadsheet as CSV, and a "
                "torch tensor with numpy.save(file, tensor.numpy(force=True))."
            )
        _check_unpacked(sum(member.file_size for member in members.values()), path)
        # A bounded read, since the archive's own sizes may be false.
        files = {name: archive.open(m).read(m.file_size) for name, m in members.items()}
        headers = {name: _npy_header(io.BytesIO(file)) for name, file in files.items()}
    if {"format", "shape", "data"} <= headers.keys():
        return _read_sparse(content, read_npy(files["shape"], path), path)
    is_array = {
        name: dtype.hasobject or (math.prod(shape) > 1 and dtype.kind not in "SU")
        for name, (shape, dtype) in headers.items()
    }

    def labels(name: str) -> Any:
        with parsing(path, "a .npz file", _DAMAGED):
            array = npy.read_array(io.BytesIO(files[name]), allow_pickle=False)
            return (array.astype(str) if array.dtype.kind == "S" else array).tolist()

    listed = [
        name
        for name, (shape, dtype) in headers.items()
        if len(shape) == 1 and 1 < shape[0] <= MAX_DIMENSION and dtype.kind in "SUiu"
    ]
    entries = _Entries(is_array, lambda name: read_npy(files[name], path), listed, labels)
    return _chosen(entries, path, key)


def _read_sparse(content: bytes, shape: np.ndarray, path: Path) -> np.ndarray:
    """Read the output of scipy.sparse.save_npz, which does not unpickle."""
    from scipy.sparse import load_npz

    with parsing(path, "a sparse matrix", _DAMAGED):
        check_shape(tuple(map(int, shape)), str(path))
        matrix = load_npz(io.BytesIO(content))
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # toarray trusts the indices.
        return matrix.toarray()


def read_mat(content: bytes, path: Path, key: str | None) -> Any:
    """Read one variable of a MATLAB file."""
    from scipy.io import loadmat, whosmat

    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path} is in MATLAB's HDF5 format 7.3. Save it with save(..., '-v7').")

    def load(name: str) -> Any:
        shape, kind = variables[name]
        if kind in _NOT_NUMBERS:
            raise InputError(
                f"{name!r} in {path} is a {kind}. Save the matrix as its own variable."
            )
        check_shape(shape, str(path))
        array = loadmat(io.BytesIO(content), variable_names=[name])[name]
        return array.toarray() if kind == "sparse" else array

    def labels(name: str) -> Any:
        array = loadmat(io.BytesIO(content), variable_names=[name], squeeze_me=True)[name]
        return np.atleast_1d(array).tolist()

    with parsing(path, "a .mat file", _DAMAGED):
        _check_mat_compression(content, path)
        variables = {name: (shape, kind) for name, shape, kind in whosmat(io.BytesIO(content))}
        is_array = {
            name: math.prod(shape) > 1 and kind not in _NOT_NUMBERS
            for name, (shape, kind) in variables.items()
        }
        listed = [
            name
            for name, (shape, kind) in variables.items()
            if 1 < math.prod(shape) <= MAX_DIMENSION and kind in ("char", "cell")
        ]
        return _chosen(_Entries(is_array, load, listed, labels), path, key)


def _check_mat_compression(content: bytes, path: Path) -> None:
    """Measure the compressed variables, which follow a header of 128 bytes."""
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    at, total = 128, 0
    while order and at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        at += 8 + size
        if kind == 15:
            total += len(zlib.decompressobj().decompress(content[at - size : at], 41 * MB))
            _check_unpacked(total, path)


def _check_unpacked(size: int, path: Path) -> None:
    if size > MAX_ARRAY_BYTES:
        raise InputError(
            f"{path} is too large once unpacked: the limit is {MAX_ARRAY_BYTES / MB:g} MB. Save "
            "the state in a file of its own."
        )


def read_json(text: str, path: Path, key: str | None) -> Any:
    """Read nested lists, alone or under a name."""
    if sum(map(text.count, ",[{")) > 4 * MAX_DIMENSION**2:
        raise InputError(
            f"{path} is too large: the limit is a matrix of dimension {MAX_DIMENSION:,}."
        )
    with parsing(path, "JSON", "Write the state as a list of rows."):
        data = read_literal(text, path)
        if key is None and (table := _of_records(data, str(path))) is not None:
            return table
        if not isinstance(data, dict):
            return from_lists(data, str(path))
        is_split = all(isinstance(data.get(name), list) for name in ("columns", "data"))
        if key is None and "schema" in data and "data" in data:  # pandas's orient="table"
            key = "data"
        elif key is None and is_split and any(HEADING.fullmatch(str(x)) for x in data["columns"]):
            # pandas's orient="split", with the labels in a column
            data = {"data": [dict(zip(data["columns"], x, strict=True)) for x in data["data"]]}

        def load(name: str) -> Any:
            table = _of_records(data[name], str(path))
            return from_lists(data[name], str(path)) if table is None else table

        is_array = {name: _holds_list(value) or _is_labelled(value) for name, value in data.items()}
        lists = {
            name: [value[at] for at in sorted(value, key=lambda at: (len(str(at)), str(at)))]
            if isinstance(value, dict)
            else value
            for name, value in data.items()
            if isinstance(value, list) or _is_labelled(value)
        }
        return _chosen(_Entries(is_array, load, list(lists), lists.__getitem__), path, key)


def _is_labelled(data: Any) -> bool:
    """Whether it is a dict whose keys are basis states or indices."""
    return isinstance(data, dict) and bool(data) and all(_KEY.fullmatch(str(x)) for x in data)


def _of_records(data: Any, name: str) -> np.ndarray | None:
    """Read amplitudes by their labels, or a table whose rows are dicts, as pandas writes them."""
    side = list(data) if _is_labelled(data) else None
    rows = data if side is None else list(data.values())
    if not isinstance(rows, list) or not rows:
        return None
    if not all(isinstance(row, dict) and not (_part_names(row) and len(row) == 2) for row in rows):
        if side is None:
            return None
        return placed(from_lists(rows, name), side, None, name)
    top = list(dict.fromkeys(column for row in rows for column in row))
    for heading in [column for column in top if HEADING.fullmatch(str(column))]:
        top.remove(heading)
        side = [row.get(heading) for row in rows]
    if len(rows) * len(top) > MAX_DIMENSION**2:
        check_shape((len(rows), len(top)), name)
    table = np.array(_numbers([[row.get(column) for column in top] for row in rows], name))
    table = placed(table, side, top, name)
    is_symmetric = table.shape == table.T.shape and np.allclose(table, table.T, atol=1e-12)
    if isinstance(data, dict) and not is_symmetric:
        raise InputError(
            f"{name} has dicts inside a dict, which may be rows or columns. Write nested lists, "
            'as pandas does with to_json(orient="split").'
        )
    return table


def _holds_list(value: Any) -> bool:
    inner = value.values() if isinstance(value, dict) else [value]
    return any(isinstance(item, list) for item in inner)


def from_lists(data: Any, name: str) -> np.ndarray:
    """Read lists of numbers, of text such as "0.5+0.1j", or of real and imaginary parts."""
    values = _numbers(data, name)
    try:
        array = np.array(values, dtype=complex)
    except ValueError:
        raise InputError(f"{name} is ragged. Give every row the same length.") from None
    # A last axis of two holds [real, imaginary] pairs, unless it makes a 2×2 matrix.
    if array.ndim > 1 and array.shape[-1] == 2 and array.size > 4 and not array.imag.any():
        return array[..., 0] + 1j * array[..., 1]
    return array


def _numbers(data: Any, name: str) -> Any:
    if isinstance(data, list):
        return [_numbers(item, name) for item in data]
    if isinstance(data, dict) and (parts := _part_names(data)):
        return _combined(_numbers(data[parts[0]], name), _numbers(data[parts[1]], name), name)
    number = as_number(str(data)) if isinstance(data, str | int | float | complex) else None
    if number is None:
        raise InputError(
            f"{name} contains {reprlib.repr(data)}, which is not a number. Write entries such as "
            '0.5 or "0.5+0.1j", or give the lists "real" and "imag".'
        )
    return number


def _part_names(names: Mapping[str, Any]) -> list[str]:
    """Return the names of a real and an imaginary part, if both are there."""
    lower = {str(name).lower(): name for name in names}
    return next(([lower[a], lower[b]] for a, b in _PARTS if a in lower and b in lower), [])


def _combined(real: Any, imag: Any, name: str) -> Any:
    try:
        if np.shape(real) == np.shape(imag):
            return np.asarray(real) + 1j * np.asarray(imag)
    except ValueError:
        pass
    raise InputError(f"The real and imaginary parts of {name} must have rows of the same lengths.")


def _chosen(entries: _Entries, path: Path, key: str | None) -> Any:
    """Load the array that was named, or the only one that could be a state, and obey its labels."""
    is_array, load = entries.is_array, entries.load
    labels = {name: entries.labels(name) for name in entries.listed if _LABELS.fullmatch(str(name))}
    # Under any name but pandas's two, only basis states count as labels.
    labels = {
        name: found
        for name, found in labels.items()
        if name in ("index", "columns")
        or all(isinstance(label, str) and _KEY.fullmatch(label) for label in found)
    }
    names = [name for name in is_array if is_array[name] and name not in (*_SIZES, *labels)]
    names = names or [name for name in is_array if is_array[name]] or list(is_array)
    if key is not None:
        if key not in is_array:
            known = suggestion(key, map(str, is_array))
            raise InputError(
                f"{path} holds no {key!r}.{known or f' It holds {reprlib.repr(list(is_array))}.'}"
            )
        names = [key]
    elif parts := _part_names(is_array):
        names = parts
    elif not names:
        raise InputError(f"{path} holds no array.")
    elif len(names) > 1:
        example = next((name for name in ("rho", "data") if name in names), names[0])
        raise InputError(
            f"{path} holds several entries, {reprlib.repr(names)}. Name the state, as in "
            f"'{path}:{example}'."
        )
    arrays = [load(name) for name in names]
    array = np.asarray(
        _combined(arrays[0], arrays[1], str(path)) if len(arrays) == 2 else arrays[0]
    )
    axes = {name.lower().startswith("col"): labels[name] for name in labels if name not in names}
    rows, columns = axes.get(False), axes.get(True)
    if array.ndim == 1 or (array.ndim == 2 and len(array) == 1 and columns is None):
        return placed(array.ravel(), columns if rows is None else rows, None, str(path))
    return placed(array, rows, columns, str(path))
