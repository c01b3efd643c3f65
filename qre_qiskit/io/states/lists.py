"""A matrix or vector in nested lists and dicts, as JSON files and configs hold them."""

import reprlib
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...states.matrices import MAX_DIMENSION, check_shape
from ..labels import HEADING, placed
from .entries import LABEL, Entries, chosen, combined, part_names
from .failures import parsing
from .literals import read_literal
from .numbers import as_number


def read_json(text: str, path: Path, key: str | None) -> Any:
    """Read nested lists or a pandas object, alone or under a name."""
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
        if key is None and all(isinstance(data.get(name), list) for name in ("columns", "data")):
            # pandas's orient="split". A column of labels comes after the index, and so replaces it.
            index = data.get("index", range(len(data["data"])))
            records = [
                {"index": label, **dict(zip(data["columns"], row, strict=True))}
                for label, row in zip(index, data["data"], strict=True)
            ]
            return _of_records(records, str(path))
        if key is None and "schema" in data and "data" in data:  # pandas's orient="table"
            key = "data"

        def load(name: str) -> Any:
            table = _of_records(data[name], str(path))
            return from_lists(data[name], str(path)) if table is None else table

        is_array = {name: _holds_list(value) or _is_labelled(value) for name, value in data.items()}
        lists = {name: value for name, value in data.items() if isinstance(value, list)}
        if dicts := {name: value for name, value in data.items() if _is_labelled(value)}:
            # Dicts place their own entries. Only a column with the same keys can label them anew.
            lists = {
                name: [value[at] for at in sorted(value, key=lambda at: (len(str(at)), str(at)))]
                for name, value in dicts.items()
            } | {name: value for name, value in lists.items() if key in lists}
        return chosen(Entries(is_array, load, list(lists), lists.__getitem__), path, key)


def _is_labelled(data: Any) -> bool:
    """Whether it is a dict whose keys are basis states or indices."""
    return isinstance(data, dict) and bool(data) and all(LABEL.fullmatch(str(x)) for x in data)


def _of_records(data: Any, name: str) -> np.ndarray | None:
    """Read amplitudes by their labels, or a table whose rows are dicts, as pandas writes them."""
    side = list(data) if _is_labelled(data) else None
    rows = data if side is None else list(data.values())
    if not isinstance(rows, list) or not rows:
        return None
    if not all(isinstance(row, dict) and not (part_names(row) and len(row) == 2) for row in rows):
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
    if isinstance(data, dict) and (parts := part_names(data)):
        return combined(_numbers(data[parts[0]], name), _numbers(data[parts[1]], name), name)
    number = as_number(str(data)) if isinstance(data, str | int | float | complex) else None
    if number is None:
        raise InputError(
            f"{name} contains {reprlib.repr(data)}, which is not a number. Write entries such as "
            '0.5 or "0.5+0.1j", or give the lists "real" and "imag".'
        )
    return number
