"""Counts in dicts and lists, as Python programs build them and JSON stores them."""

import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ..records import CountedState
from .amounts import Columns
from .conventions import Conventions
from .labelled import plain_label, read_columns
from .tables import read_cells

_CONTAINERS = ("counts", "data", "results", "measurements", "probabilities")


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
    if "basis" in data and "outcome" in data:
        columns = [list(cells) if np.ndim(cells) == 1 else None for cells in data.values()]
        if None in columns or len({len(cells or ()) for cells in columns}) > 1:
            raise InputError(f"The columns of {name} must be lists of one length.")
        filled = [cells or [] for cells in columns]
        return read_cells(list(map(str, data)), filled, lambda at: f"{name}, row {at}", conventions)
    shots = data.get("shots")
    inner = next((data[key] for key in _CONTAINERS if isinstance(data.get(key), Mapping)), data)
    entries = (
        (key, value, shots) for key, value in inner.items() if key not in ("shots", "metadata")
    )
    return read_columns(_unfolded(entries, name), conventions)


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
            entries = ((row.get(label), row.get(counts), row.get("shots")) for row in data)
            return read_columns(_unfolded(entries, name), conventions)
    elif all(isinstance(row, list | tuple) for row in data) and set(map(len, data)) in ({2}, {3}):
        labels, outcomes, *amounts = ([row[at] for row in data] for at in range(len(data[0])))
        if not amounts and not np.isscalar(outcomes[0]):
            return read_columns(_unfolded(((*row, None) for row in data), name), conventions)
        if isinstance(labels[0], str):
            table = Columns(
                labels, outcomes, amounts[0] if amounts else None, lambda at: f"{name}[{at}]"
            )
            return read_columns(table, conventions)
    raise InputError(
        f"{name} is a list that does not say in which bases it was measured: "
        f'{reprlib.repr(data)}. Give a dict such as {{"XZ": {{"01": 12}}}}.'
    )


def _unfolded(entries: Iterable[tuple[Any, Any, Any]], name: str) -> Columns:
    """List the records of some settings, each given with its counts and perhaps its shots."""
    labels: list[Any] = []
    outcomes: list[Any] = []
    amounts: list[Any] = []
    totals: list[Any] = []
    for label, counts, shots in entries:
        if not isinstance(counts, dict) or "counts" in counts:
            counts = _as_dict(counts, label, name)
        labels += [label] * len(counts)
        outcomes += counts
        amounts += counts.values()
        totals += [shots.get(label) if isinstance(shots, dict) else shots] * len(counts)
    columns = Columns(labels, outcomes, amounts, lambda at: f"{name}, under {labels[at]!r:.80}")
    return columns if None in totals else replace(columns, shots=totals)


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
