"""The numbers in other libraries' objects, none of which is imported here."""

import re
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..states.matrices import check_dimension, check_shape
from .labels import HEADING, placed, real_and_imaginary

# The libraries whose first qubit is the most significant, by the name of their package.
_BIG_ENDIAN = {"qutip": "QuTiP", "cirq": "Cirq", "pennylane": "PennyLane"}
# Those whose circuits have to come as OpenQASM, and how each writes it.
_EXPORTS = {
    "cirq": "circuit.to_qasm()",
    "pennylane": "pennylane.to_openqasm",
    "braket": 'circuit.to_ir("OPENQASM").source',
    "pytket": "pytket.qasm.circuit_to_qasm",
}


def package_of(data: Any) -> str:
    """Return the name of the package that defines an object's class."""
    return type(data).__module__.partition(".")[0]


def big_endian_library(data: Any) -> str | None:
    """Return the library that made an object, if that puts the first qubit first."""
    return _BIG_ENDIAN.get(package_of(data))


def is_qobj(data: Any) -> bool:
    """Whether it is QuTiP's, or of a class that is derived from QuTiP's."""
    return hasattr(data, "full") and hasattr(data, "isbra")


def as_array(data: Any, name: str, forms: str) -> np.ndarray:
    """Return a complex vector or square matrix, checking its size before it is copied."""
    if (labelled := _labelled(data, name)) is not None:
        data = labelled
    shape = _shape(data, name)
    if not shape:
        export = _EXPORTS.get(package_of(data))
        hint = f" Save a circuit as OpenQASM, with {export}, and give the path." if export else ""
        raise InputError(f"{name} must be {forms}, not {reprlib.repr(data)}.{hint}")
    check_shape(shape, name)
    if is_qobj(data) and data.type not in ("ket", "bra", "oper"):
        raise InputError(f"{name} is a Qobj of type {data.type!r}. Give a ket or an operator.")
    array = numbers_in(data.dag() if is_qobj(data) and data.isbra else data, name)
    return array.ravel() if 1 in shape else array


def numbers_in(data: Any, name: str) -> np.ndarray:
    """Return a complex copy of an array of any library, or of nested lists of such arrays."""
    try:
        array = np.asarray(_plain(data))
        if array.dtype.kind not in "biufcO":
            raise TypeError
        return array.astype(complex, order="C")
    except (TypeError, ValueError, OverflowError, RuntimeError):
        raise InputError(f"{name} must hold numbers alone, not {reprlib.repr(data)}.") from None


def _plain(data: Any) -> Any:
    if isinstance(data, list | tuple):
        return [item if isinstance(item, float | complex) else _plain(item) for item in data]
    if is_qobj(data):
        return data.full()
    if hasattr(data, "toarray"):  # SciPy's sparse matrices
        return data.toarray()
    if hasattr(data, "detach"):
        # PyTorch's lists are free of its gradients, devices, layouts and lazy conjugates.
        return data.detach().to_dense().resolve_conj().resolve_neg().tolist()
    return data


def _labelled(data: Any, name: str) -> np.ndarray | None:
    """Return the entries of a dict of amplitudes, or of a pandas or xarray object, in place."""
    if isinstance(data, Mapping) and all(re.fullmatch(r"\|?[01]+[>⟩]?", str(x)) for x in data):
        check_dimension(len(data), name)
        return placed(numbers_in(list(data.values()), name), list(data), None, name)
    if hasattr(data, "to_pandas") and getattr(data, "ndim", None) in (1, 2):
        data = data.to_pandas()
    if not hasattr(data, "iloc"):
        return None
    check_dimension(max(data.shape) - 1, name)
    if data.ndim == 2 and data.shape[1] > 1 and list(data.index) == list(range(len(data))):
        # read_csv leaves the labels in a column unless it is told otherwise.
        first, labels = data.columns[0], data.iloc[:, 0]
        has_text = all(isinstance(cell, str) and cell.isdecimal() for cell in labels)
        is_surplus = data.shape[1] == len(data) + 1 > 2 or data.shape[1] == 2 < len(data)
        is_numbered = is_surplus and labels.dtype.kind in "iuO" and labels.is_unique
        is_label = HEADING.fullmatch(str(first)) or has_text or is_numbered
        if is_label and not real_and_imaginary(list(data.columns)):
            data = data.set_index(first)
    columns = list(data.columns) if data.ndim == 2 else None
    return placed(numbers_in(data.to_numpy(), name), list(data.index), columns, name)


def _shape(data: Any, name: str, depth: int = 0) -> tuple[int, ...]:
    if isinstance(data, list | tuple):
        check_dimension(len(data), name)
        if not data or depth == 2:
            return (len(data),)
        shapes = [_shape(row, name, depth + 1) for row in data]
        for index, shape in enumerate(shapes):
            if shape != shapes[0]:
                raise InputError(
                    f"{name} is ragged: item 0 has shape {shapes[0]} and item {index} has shape "
                    f"{shape}. Give every row the same length."
                )
        return (len(data), *shapes[0])
    own = getattr(data, "shape", None)
    if own is None and hasattr(data, "__array__"):  # Qiskit's states and operators
        dim = getattr(data, "dim", None)
        return dim if isinstance(dim, tuple) else np.shape(data)
    return tuple(map(int, own)) if isinstance(own, tuple) else ()
