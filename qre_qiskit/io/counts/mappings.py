"""Counts in dicts and lists, as Python programs build them and JSON stores them."""

import contextlib
import math
import re
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.result import Result

from ...data.records import CountedState, distinct_rows
from ...errors import InputError
from .amounts import Columns
from .conventions import Conventions
from .labelled import read_columns
from .outcomes import is_listed, plain_label
from .tables import Table, is_label, read_table, roles_of

_CONTAINERS = ("counts", "data", "results", "measurements", "probabilities")
_MAX_STATES = 1000
_NOTES = ("shots", "metadata", "calibration")


def entries_of(data: Any) -> list[Any] | None:
    """Return the counts of each circuit in a backend's `Result`, or a `PrimitiveResult`'s PUBs."""
    if isinstance(data, PrimitiveResult):
        return list(data)
    if not isinstance(data, Result):
        return None
    try:
        return [data.get_counts(at) for at in range(len(data.results))]
    except QiskitError as error:
        raise InputError(f"The Result lacks counts: {error.message}.") from None


def bits_of(result: Any) -> Any:
    """Unwrap the result of one circuit, down to its `BitArray` or its counts."""
    if len(entries := entries_of(result) or ()) == 1:
        result = next(iter(entries))
    if isinstance(result, DataBin):
        result = SamplerPubResult(result)
    try:
        return result.join_data() if hasattr(result, "join_data") else result
    except (TypeError, ValueError):
        return result  # It holds no bits, and is refused later.


def shape_of(counts: Any) -> tuple[int, ...]:
    """Return the shape of the sweep in what `bits_of` returns."""
    return counts.shape if isinstance(counts, BitArray) else ()


def has_counts(data: Any) -> bool:
    """Tell whether a dict or a list begins with a setting and its counts, or with a table's row."""
    if isinstance(data, list | tuple) and data:
        row = data[0]
        if isinstance(row, list | tuple):
            return len(row) > 1 and isinstance(row[0], str | tuple) and is_label(row[0])
        return isinstance(row, Mapping) and has_counts(row)
    if not isinstance(data, Mapping) or not data:
        return False
    key, value = next(iter(data.items()))
    if is_label(key[0] if isinstance(key, tuple) and key else key):
        return isinstance(key, tuple) or not np.isscalar(value)
    return "outcome" in data or any(
        key in ("counts", "probabilities") or has_counts(data[key]) for key in islice(data, 20)
    )


def read_mapping(data: Mapping[Any, Any], conventions: Conventions) -> CountedState:
    """Read `{"XZ": {"01": 12}}`, `{("XZ", "01"): 12}`, or a dict of a table's columns.

    Args:
        data: The dict. It may hold the counts under "counts", beside "shots" and other notes.
        conventions: The user's options.

    Returns:
        The counts.

    Raises:
        InputError: If an entry is not understood.
    """
    name = conventions.name
    conventions.check_size(len(data))
    key, value = next(iter(data.items()))
    if isinstance(key, tuple) and np.isscalar(value):
        return read_list([(*key, value) for key, value in data.items()], conventions)
    if isinstance(data.get("columns"), list) and isinstance(data.get("data"), list):
        rows = [row if isinstance(row, list) else [] for row in data["data"]]
        return read_list(
            [dict(zip(map(str, data["columns"]), row, strict=False)) for row in rows], conventions
        )
    by_role = dict(
        zip(roles_of([*map(str, islice(data, _MAX_STATES))]), data.values(), strict=False)
    )
    table: Any = by_role.get("count", by_role.get("share"))
    if is_listed(by_role.get("basis")) and is_listed(table) and all(map(is_listed, table)):
        return _read_matrix(by_role, table, conventions)
    is_arrays = all(isinstance(by_role.get(role), np.ndarray) for role in ("basis", "outcome"))
    if is_arrays or ("basis" in data and "outcome" in data):
        # pandas keeps a column as a dict from its index.
        listed = (list(x.values()) if isinstance(x, Mapping) else x for x in data.values())
        columns = [
            list(x) if isinstance(x, Iterable) and not np.isscalar(x) else None for x in listed
        ]
        if None in columns or len({len(cells or ()) for cells in columns}) > 1:
            raise InputError(f"The columns of {name} must be lists of one length.")
        filled = [cells or [] for cells in columns]
        return read_table(
            Table([*map(str, data)], filled, lambda at: f"{name}, row {at}"), conventions
        )
    if conventions.calibration is None and "calibration" in data:
        conventions = replace(conventions, calibration=data["calibration"])
    named = [key for key in islice(data, _MAX_STATES) if not is_label(key) and key not in _NOTES]
    states = [key for key in named if _holds_settings(data[key])]
    container = next((key for key in _CONTAINERS if isinstance(data.get(key), Mapping)), None)
    if container is None and not states:
        labels = [key for key in data if key not in _NOTES]
        shots = data.get("shots")
        each = [*map(shots.get, labels)] if isinstance(shots, Mapping) else [shots] * len(labels)
        return read_columns(_unfolded(labels, [*map(data.get, labels)], each, name), conventions)
    notes = [*data, *data["metadata"]] if isinstance(data.get("metadata"), Mapping) else data
    for note in notes:
        if re.search("(?i)order|endian", str(note)) and conventions.order is None:
            raise InputError(
                f'{name} has a note {note!r}. Give order="little" if qubit 0 is rightmost in its '
                'labels and outcomes, and order="big" if it is leftmost.'
            )
    if container is None:
        by_name = {str(state): state for state in states}
        container = by_name[conventions.choose(list(by_name), "states")]
        conventions = replace(conventions, state=None)
    inner = data[container]
    if not isinstance(inner, Mapping):
        return read_list(inner, conventions)
    if "shots" in data:
        inner = {"shots": data["shots"], **inner}
    return read_mapping(inner, conventions)


def read_list(data: list[Any] | tuple[Any, ...], conventions: Conventions) -> CountedState:
    """Read pairs of a setting and its counts, or a table's rows as tuples or as dicts.

    Args:
        data: The list.
        conventions: The user's options.

    Returns:
        The counts.

    Raises:
        InputError: If an entry is not understood.
    """
    name = conventions.name
    conventions.check_size(len(data))
    if all(isinstance(row, Mapping) for row in data):
        header = list(data[0])
        if not any(isinstance(value, Mapping) for value in data[0].values()):
            columns = [[row.get(key, "") for row in data] for key in header]
            cells = Table([*map(str, header)], columns, lambda at: f"{name}[{at}]")
            return read_table(cells, conventions)
        label = next((key for key in ("basis", "setting", "label", "pauli") if key in header), None)
        counts = next((key for key in _CONTAINERS if key in header), None)
        if label and counts:
            labels, each, shots = ([row.get(k) for row in data] for k in (label, counts, "shots"))
            return read_columns(_unfolded(labels, each, shots, name), conventions)
    elif all(isinstance(row, list | tuple) for row in data) and set(map(len, data)) in ({2}, {3}):
        labels, outcomes, *amounts = ([row[at] for row in data] for at in range(len(data[0])))
        if not amounts and not (np.isscalar(outcomes[0]) or _is_shot(labels[0], outcomes[0])):
            return read_columns(_unfolded(labels, outcomes, [None] * len(data), name), conventions)
        if isinstance(labels[0], str) or is_label(labels[0]):
            table = Columns(
                labels, outcomes, amounts[0] if amounts else None, lambda at: f"{name}[{at}]"
            )
            return read_columns(table, conventions)
    raise InputError(
        f"{name} is a list that does not say in which bases it was measured: "
        f'{reprlib.repr(data)}. Give a dict such as {{"XZ": {{"01": 12}}}}, or the label of each '
        'entry, as in bases=["XX", "XY", ...].'
    )


def _read_matrix(by_role: Mapping[Any, Any], table: Any, conventions: Conventions) -> CountedState:
    """Read a list of settings, and a matrix with a row or a column of counts for each."""
    name = conventions.name
    try:
        settings, table = np.asarray(by_role["basis"]), np.asarray(table)
        if settings.dtype.kind in "iuf" and settings.max() == len(conventions.bases or ()):
            settings = settings - (settings.min() == 1)  # MATLAB counts from 1.
        rows = list(table.T if table.shape[1] == len(settings) != len(table) else table)
        if table.ndim == 2 and "outcome" in by_role:
            rows = [dict(zip(by_role["outcome"], row, strict=True)) for row in rows]
        shots = np.broadcast_to(np.array(by_role.get("shots")), len(rows)).tolist()
        is_table = len(rows) == len(settings) and table.ndim == 2
    except (TypeError, ValueError):
        is_table = False
    if not is_table:
        raise InputError(f"{name} must have one row of 2^n counts for each of its settings.")
    labels = [tuple(x) if isinstance(x, list) else x for x in _whole(settings).tolist()]
    return read_columns(_unfolded(labels, rows, shots, name), conventions)


def _is_shot(label: Any, outcome: Any) -> bool:
    """Tell one shot's bits or eigenvalues from a setting's list of shots or of 2^n counts."""
    fits = is_listed(outcome) and len(outcome) == len(plain_label(label))
    return fits and all(isinstance(item, Real) for item in outcome)


def _whole(array: np.ndarray) -> np.ndarray:
    """Return whole numbers as integers, since MATLAB and others store them as floats."""
    is_whole = array.dtype.kind == "f" and np.isfinite(array).all() and not (array % 1).any()
    return array.astype(int) if is_whole else array


def _holds_settings(data: Any) -> bool:
    """Tell a whole state's counts from one setting's, though either may stand under "counts"."""
    counts = data.get("counts") if isinstance(data, Mapping) else None
    return has_counts(counts if isinstance(counts, Mapping) else data)


def _unfolded(settings: list[Any], counts: list[Any], shots: list[Any], name: str) -> Columns:
    """List the records of some settings, from the counts of each and perhaps its shots."""
    shots = [n or _own_shots(each) for n, each in zip(shots, counts, strict=True)]
    counts = [
        each if type(each) is dict and "counts" not in each else _as_dict(each, label, name)
        for label, each in zip(settings, counts, strict=True)
    ]
    labels = [label for label, each in zip(settings, counts, strict=True) for _ in each]
    outcomes = [outcome for each in counts for outcome in each]
    amounts = [amount for each in counts for amount in each.values()]
    columns = Columns(labels, outcomes, amounts, lambda at: f"{name}, under {labels[at]!r:.80}")
    if any(each is None for each in shots):
        return columns
    return replace(columns, shots=[n for n, each in zip(shots, counts, strict=True) for _ in each])


def _own_shots(counts: Any) -> Any:
    """Return the shots that a distribution knows, or that stand beside a setting's counts."""
    shots = counts.get("shots") if type(counts) is dict else getattr(counts, "shots", None)
    return None if callable(shots) else shots


def _as_dict(counts: Any, label: Any, name: str) -> Mapping[Any, Any]:
    """Return one setting's counts, from a sampler's result, a list of shots or 2^n numbers."""
    width, counts = len(plain_label(label)), bits_of(counts)
    if len(entries := entries_of(counts) or ()) > 1 or math.prod(shape_of(counts)) > 1:
        found = f"{len(entries)} results" if entries else f"a sweep of shape {counts.shape}"
        raise InputError(
            f"{name} has {found} under {label!r}, which are different states. Give one of them, "
            "or give Counts a dict from each label to its swept result."
        )
    if hasattr(counts, "get_counts"):
        counts = counts.get_counts()
    if hasattr(counts, "binary_probabilities"):
        return counts.binary_probabilities(width)
    if isinstance(counts, Mapping):
        return _as_dict(counts["counts"], label, name) if "counts" in counts else counts
    if isinstance(counts, list | tuple) or hasattr(counts, "ndim"):
        with contextlib.suppress(TypeError, ValueError):
            array = _whole(np.asarray(counts))
            are_shots = array.dtype.kind in "biu" and -1 <= array.min() <= array.max() <= 1
            if are_shots and array.ndim == 2:
                rows, places = distinct_rows(array.astype(np.int8) + 1)
                return dict(zip(map(tuple, (rows - 1).tolist()), np.bincount(places), strict=True))
            if array.shape == (2**width,) and not all(isinstance(x, str) for x in counts):
                return {f"{outcome:0{width}b}": n for outcome, n in enumerate(array.tolist())}
            if are_shots and width == array.ndim == 1:
                return _as_dict(array[:, None], label, name)
            if all(isinstance(shot, str) for shot in counts):
                return Counter(counts)
    if np.isscalar(counts) and not plain_label(label).strip("01"):
        raise InputError(
            f"{name} holds the counts of one setting, with no basis named. Put each setting's "
            'counts under its label, as in {"XZ": {"01": 12}}.'
        )
    raise InputError(
        f"{name} has {reprlib.repr(counts)} under {reprlib.repr(label)}, where counts such as "
        '{"01": 12} belong, or one row of bits or of 1 and -1 for each shot. Expectation values '
        "cannot stand in for them."
    )
