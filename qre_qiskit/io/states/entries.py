"""Finding the state, and its labels, among the named entries of a .npz, .mat or JSON file."""

import re
import reprlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, suggestion
from ..labels import placed

_PARTS = (("real", "imag"), ("re", "im"), ("real", "imaginary"))
# What QuTiP's users store beside a matrix.
_SIZES = ("dims", "shape")
LABEL = re.compile(r"[|(]?(?:[\d, ]+|[HV]+)[>⟩)]?")
_LABELS = re.compile(
    r"(?i)(?:(?:basis|row|col|column|state)[ _]?)?(?:index|basis|(?:label|state|ket|row|column)s?)"
)


class Entries(NamedTuple):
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


def part_names(names: Mapping[str, Any]) -> list[str]:
    """Return the names of a real and an imaginary part, if both are there."""
    lower = {str(name).lower(): name for name in names}
    return next(([lower[a], lower[b]] for a, b in _PARTS if a in lower and b in lower), [])


def combined(real: Any, imag: Any, name: str) -> Any:
    """Return the complex numbers with these two parts."""
    try:
        if np.shape(real) == np.shape(imag):
            return np.asarray(real) + 1j * np.asarray(imag)
    except ValueError:
        pass
    raise InputError(f"The real and imaginary parts of {name} must have rows of the same lengths.")


def chosen(entries: Entries, path: Path, key: str | None) -> Any:
    """Load the array that was named, or the only one that could be a state, and obey its labels."""
    is_array, load = entries.is_array, entries.load
    labels = {name: entries.labels(name) for name in entries.listed if _LABELS.fullmatch(str(name))}
    # Under any name but pandas's two, only basis states count as labels.
    labels = {
        name: found
        for name, found in labels.items()
        if name in ("index", "columns")
        or all(isinstance(label, str) and LABEL.fullmatch(label) for label in found)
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
    elif parts := part_names(is_array):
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
    array = np.asarray(combined(arrays[0], arrays[1], str(path)) if len(arrays) == 2 else arrays[0])
    axes = {name.lower().startswith("col"): labels[name] for name in labels if name not in names}
    rows, columns = axes.get(False), axes.get(True)
    if array.ndim == 1 or (array.ndim == 2 and len(array) == 1 and columns is None):
        return placed(array.ravel(), columns if rows is None else rows, None, str(path))
    return placed(array, rows, columns, str(path))
