"""Counts in dicts and lists, as Python programs build them and JSON stores them."""

import re
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ...data.records import CountedState
from ...errors import InputError
from .amounts import Columns
from .conventions import Conventions
from .labelled import read_columns
from .outcomes import plain_label
from .tables import is_label, read_cells

_CONTAINERS = ("counts", "data", "results", "measurements", "probabilities")
_MAX_STATES = 1000
_NOTES = ("shots", "metadata", "calibration")


def has_counts(data: Any) -> bool:
    """Tell whether a dict or a list begins with a setting and its counts, or with a table's row."""
    if isinstance(data, list | tuple) and data:
        row = data[0]
        if isinstance(row, list | tuple):
            return len(row) > 1 and isinstance(row[0], str) and is_label(row[0])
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
    conventions.check_size(len(data), 1)
    key, value = next(iter(data.items()))
    if isinstance(key, tuple) and np.isscalar(value):
        return read_list([(*key, value) for key, value in data.items()], conventions)
    if isinstance(data.get("columns"), list) and isinstance(data.get("data"), list):
        rows = [row if isinstance(row, list) else [] for row in data["data"]]
        return read_list(
            [dict(zip(map(str, data["columns"]), row, strict=False)) for row in rows], conventions
        )
    if "basis" in data and "outcome" in data:
        # pandas keeps a column as a dict from its index.
        listed = (list(x.values()) if isinstance(x, Mapping) else x for x in data.values())
        columns = [
            list(x) if isinstance(x, Iterable) and not np.isscalar(x) else None for x in listed
        ]
        if None in columns or len({len(cells or ()) for cells in columns}) > 1:
            raise InputError(f"The columns of {name} must be lists of one length.")
        filled = [cells or [] for cells in columns]
        return read_cells(list(map(str, data)), filled, lambda at: f"{name}, row {at}", conventions)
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
    conventions.check_size(len(data), 1)
    if all(isinstance(row, Mapping) for row in data):
        header = list(data[0])
        if not any(isinstance(value, Mapping) for value in data[0].values()):
            columns = [[row.get(key, "") for row in data] for key in header]
            return read_cells(
                list(map(str, header)), columns, lambda at: f"{name}[{at}]", conventions
            )
        label = next((key for key in ("basis", "setting", "label", "pauli") if key in header), None)
        counts = next((key for key in _CONTAINERS if key in header), None)
        if label and counts:
            labels, each, shots = ([row.get(k) for row in data] for k in (label, counts, "shots"))
            return read_columns(_unfolded(labels, each, shots, name), conventions)
    elif all(isinstance(row, list | tuple) for row in data) and set(map(len, data)) in ({2}, {3}):
        labels, outcomes, *amounts = ([row[at] for row in data] for at in range(len(data[0])))
        if not amounts and not np.isscalar(outcomes[0]):
            return read_columns(_unfolded(labels, outcomes, [None] * len(data), name), conventions)
        if isinstance(labels[0], str):
            table = Columns(
                labels, outcomes, amounts[0] if amounts else None, lambda at: f"{name}[{at}]"
            )
            return read_columns(table, conventions)
    raise InputError(
        f"{name} is a list that does not say in which bases it was measured: "
        f'{reprlib.repr(data)}. Give a dict such as {{"XZ": {{"01": 12}}}}.'
    )


def _holds_settings(data: Any) -> bool:
    """Tell a whole state's counts from one setting's, though either may stand under "counts"."""
    counts = data.get("counts") if isinstance(data, Mapping) else None
    return has_counts(counts if isinstance(counts, Mapping) else data)


def _unfolded(settings: list[Any], counts: list[Any], shots: list[Any], name: str) -> Columns:
    """List the records of some settings, from the counts of each and perhaps its shots."""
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


def _as_dict(counts: Any, label: Any, name: str) -> Mapping[Any, Any]:
    """Return one setting's counts, from a sampler's result, a list of shots or 2^n numbers."""
    if hasattr(counts, "join_data"):
        counts = counts.join_data()
    if hasattr(counts, "get_counts"):
        counts = counts.get_counts()
    if isinstance(counts, Mapping):
        return _as_dict(counts["counts"], label, name) if "counts" in counts else counts
    if isinstance(counts, np.ndarray):
        counts = counts.tolist()
    if isinstance(counts, list | tuple):
        width = len(plain_label(label))
        if all(isinstance(shot, str) for shot in counts):
            return Counter(counts)
        if len(counts) == 2**width and all(map(np.isscalar, counts)):
            return {f"{outcome:0{width}b}": count for outcome, count in enumerate(counts)}
    if np.isscalar(counts) and not plain_label(label).strip("01"):
        raise InputError(
            f"{name} holds the counts of one setting, with no basis named. Put each setting's "
            'counts under its label, as in {"XZ": {"01": 12}}.'
        )
    raise InputError(
        f"{name} has {reprlib.repr(counts)} under {reprlib.repr(label)}, where counts such as "
        '{"01": 12} belong. Expectation values cannot stand in for them.'
    )
