"""The numbers in other libraries' objects, none of which is imported here."""

import reprlib
from typing import Any

import numpy as np

from ..errors import InputError
from .matrices import check_dimension, check_shape

# The libraries whose first qubit is the most significant, by the name of their package.
_BIG_ENDIAN = {"qutip": "QuTiP", "cirq": "Cirq", "pennylane": "PennyLane"}


def big_endian_library(data: Any) -> str | None:
    """Return the library that made an object, if that puts the first qubit first."""
    return _BIG_ENDIAN.get(type(data).__module__.partition(".")[0])


def as_array(data: Any, name: str, forms: str) -> np.ndarray:
    """Return a complex vector or square matrix, checking its size before it is copied."""
    shape = _shape(data, name)
    if not shape:
        raise InputError(f"{name} must be {forms}, not {reprlib.repr(data)}.")
    check_shape(shape, name)
    if hasattr(data, "full") and hasattr(data, "isbra"):  # QuTiP
        if data.type not in ("ket", "bra", "oper"):
            raise InputError(f"{name} is a Qobj of type {data.type!r}. Give a ket or an operator.")
        data = data.full().conj() if data.isbra else data.full()
    elif hasattr(data, "toarray"):  # SciPy's sparse matrices
        data = data.toarray()
    try:
        array = np.asarray(data)
        if array.dtype.kind not in "biufcO":
            raise TypeError
        array = array.astype(complex, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers alone, not {reprlib.repr(data)}.") from None
    return array.ravel() if 1 in shape else array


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
