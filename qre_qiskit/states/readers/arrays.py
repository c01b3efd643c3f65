"""Arrays in .npy, .npz, .mat and JSON files. Sizes are checked before anything is unpacked."""

import io
import json
import math
import reprlib
import struct
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError, suggestion
from ...files import MB
from ..matrices import MAX_DIMENSION, check_shape
from .failures import parsing
from .numbers import as_number

MAX_ARRAY_BYTES = 40 * MB
_PARTS = (("real", "imag"), ("re", "im"), ("real", "imaginary"))
# What QuTiP's users and pandas store beside a matrix.
_LABELS = ("dims", "shape", "index", "columns")
_NOT_NUMBERS = ("cell", "struct", "object", "char", "function", "opaque", "unknown")


def read_npy(content: bytes, path: Path) -> np.ndarray:
    """Read NumPy's format, trusting its header no further than the limits."""
    file = io.BytesIO(content)
    with parsing(path, "a .npy file"):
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
    with parsing(path, "a .npz file"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            raise InputError(
                f"{path} is an archive without NumPy arrays. Save a spreadsheet as CSV."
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
    return _chosen(is_array, lambda name: read_npy(files[name], path), path, key)


def _read_sparse(content: bytes, shape: np.ndarray, path: Path) -> np.ndarray:
    """Read the output of scipy.sparse.save_npz, which does not unpickle."""
    from scipy.sparse import load_npz

    with parsing(path, "a sparse matrix"):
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

    with parsing(path, "a .mat file"):
        _check_mat_compression(content, path)
        variables = {name: (shape, kind) for name, shape, kind in whosmat(io.BytesIO(content))}
        is_array = {
            name: math.prod(shape) > 1 and kind not in _NOT_NUMBERS
            for name, (shape, kind) in variables.items()
        }
        return _chosen(is_array, load, path, key)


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
    with parsing(path, "JSON"):
        try:
            data = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path} is not valid JSON on line {error.lineno}, near "
                f"{text[max(error.pos - 20, 0) : error.pos + 20]!r}: {error.msg}."
            ) from None
        if not isinstance(data, dict):
            return from_lists(data, str(path))
        if key is None and "0" in data and not any(map(_holds_list, data.values())):
            raise InputError(
                f"{path} has numbered entries, which may be rows or columns. Write nested lists, "
                'as pandas does with to_json(orient="values").'
            )

        def load(name: str) -> Any:
            return from_lists(data[name], str(path))

        return _chosen({name: _holds_list(value) for name, value in data.items()}, load, path, key)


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
    number = as_number(str(data)) if isinstance(data, str | int | float) else None
    if number is None:
        raise InputError(
            f"{name} contains {reprlib.repr(data)}, which is not a number. Write entries such as "
            '0.5 or "0.5+0.1j", or give the lists "real" and "imag".'
        )
    return number


def _part_names(names: Mapping[str, Any]) -> list[str]:
    """Return the names of a real and an imaginary part, if both are there."""
    lower = {name.lower(): name for name in names}
    return next(([lower[a], lower[b]] for a, b in _PARTS if a in lower and b in lower), [])


def _combined(real: Any, imag: Any, name: str) -> Any:
    try:
        if np.shape(real) == np.shape(imag):
            return np.asarray(real) + 1j * np.asarray(imag)
    except ValueError:
        pass
    raise InputError(f"The real and imaginary parts of {name} must have rows of the same lengths.")


def _chosen(
    is_array: dict[str, bool], load: Callable[[str], Any], path: Path, key: str | None
) -> Any:
    """Load the array that was named, or the only one that could be a state."""
    if key is not None:
        if key not in is_array:
            known = suggestion(key, is_array) or f" It holds {reprlib.repr(list(is_array))}."
            raise InputError(f"{path} holds no {key!r}.{known}")
        return load(key)
    if parts := _part_names(is_array):
        return _combined(load(parts[0]), load(parts[1]), str(path))
    names = [name for name in is_array if is_array[name] and name not in _LABELS] or list(is_array)
    if len(names) == 1:
        return load(names[0])
    if not names:
        raise InputError(f"{path} holds no array.")
    example = next((name for name in ("rho", "data") if name in names), names[0])
    raise InputError(
        f"{path} holds several entries, {reprlib.repr(names)}. Name the state, as in "
        f"'{path}:{example}'."
    )
