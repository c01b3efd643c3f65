"""Arrays in .npy, .npz and .mat files. Sizes are checked before anything is unpacked."""

import io
import math
import struct
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ...states.matrices import MAX_DIMENSION, check_shape
from ..files import MB
from .entries import Entries, chosen
from .failures import parsing

MAX_ARRAY_BYTES = 40 * MB
_DAMAGED = "It is damaged, or was not saved in that format. Save it again."
_NOT_NUMBERS = ("cell", "struct", "object", "char", "function", "opaque", "unknown")


def read_npy(content: bytes, path: Path) -> np.ndarray:
    """Read NumPy's format, trusting its header no further than the limits."""
    file = io.BytesIO(content)
    with parsing(path, "a .npy file", _DAMAGED):
        shape, _, dtype = npy_header(file)
        if dtype.kind not in "biufc":
            pickled = ", which are pickled and never loaded" if dtype.hasobject else ""
            raise InputError(
                f"{path} holds values of type {dtype}{pickled}. Save plain numbers, as in "
                "numpy.save(file, numpy.array(matrix, dtype=complex))."
            )
        check_shape(shape, str(path))
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def npy_header(file: Any) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Read an array's shape, whether it is in Fortran's order, and its type."""
    is_old = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)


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
        headers = {name: npy_header(io.BytesIO(file)) for name, file in files.items()}
    if {"format", "shape", "data"} <= headers.keys():
        return _read_sparse(content, read_npy(files["shape"], path), path)
    is_array = {
        name: dtype.hasobject or (math.prod(shape) > 1 and dtype.kind not in "SU")
        for name, (shape, _, dtype) in headers.items()
    }

    def labels(name: str) -> Any:
        with parsing(path, "a .npz file", _DAMAGED):
            array = npy.read_array(io.BytesIO(files[name]), allow_pickle=False)
            return (array.astype(str) if array.dtype.kind == "S" else array).tolist()

    listed = [
        name
        for name, (shape, _, dtype) in headers.items()
        if len(shape) == 1 and 1 < shape[0] <= MAX_DIMENSION and dtype.kind in "SUiu"
    ]
    entries = Entries(is_array, lambda name: read_npy(files[name], path), listed, labels)
    return chosen(entries, path, key)


def _read_sparse(content: bytes, shape: np.ndarray, path: Path) -> np.ndarray:
    """Read the output of scipy.sparse.save_npz, which does not unpickle."""
    from scipy.sparse import load_npz

    with parsing(path, "a sparse matrix", _DAMAGED):
        check_shape(tuple(map(int, shape)), str(path))
        matrix = load_npz(io.BytesIO(content))
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # toarray trusts the indices.
        return matrix.toarray()


def is_mat(content: bytes, path: Path) -> bool:
    """Tell a binary MATLAB file. Octave, and MATLAB's `save -ascii`, write text into .mat files."""
    is_named = path.suffix.lower() == ".mat" or content.startswith(b"MATLAB")
    return is_named and b"\0" in content[:128]


def mat_variables(content: bytes, path: Path) -> dict[str, tuple[tuple[int, ...], str]]:
    """Return the shape and the class of each variable, if the file can be unpacked."""
    from scipy.io import whosmat

    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path} is in MATLAB's HDF5 format 7.3. Save it with save(..., '-v7').")
    with parsing(path, "a .mat file", _DAMAGED):
        _check_mat_compression(content, path)
        return {name: (shape, kind) for name, shape, kind in whosmat(io.BytesIO(content))}


def load_mat(content: bytes, path: Path) -> dict[str, Any]:
    """Return all the variables, with structs as dicts."""
    from scipy.io import loadmat

    names = mat_variables(content, path)
    with parsing(path, "a .mat file", _DAMAGED):
        loaded = loadmat(io.BytesIO(content), simplify_cells=True)
        return {name: loaded[name] for name in names}


def read_mat(content: bytes, path: Path, key: str | None) -> Any:
    """Read one variable of a MATLAB file."""
    from scipy.io import loadmat

    variables = mat_variables(content, path)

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
        is_array = {
            name: math.prod(shape) > 1 and kind not in _NOT_NUMBERS
            for name, (shape, kind) in variables.items()
        }
        listed = [
            name
            for name, (shape, kind) in variables.items()
            if 1 < math.prod(shape) <= MAX_DIMENSION and kind in ("char", "cell")
        ]
        return chosen(Entries(is_array, load, listed, labels), path, key)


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
            "the data in a file of its own."
        )
