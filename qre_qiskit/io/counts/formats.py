"""Telling the formats of counts apart, from each other and from matrices and circuits."""

import math
import os
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult
from qiskit.quantum_info import PauliList
from qiskit.result import Result

from ...data.records import CountedState, Records
from ...errors import InputError
from .bases import as_records
from .conventions import Conventions
from .experiments import is_experiment_list, read_experiment
from .files import file_holds_counts, load, located
from .huang import is_huang, read_huang
from .mappings import bits_of, entries_of, has_counts, read_list, read_mapping, shape_of
from .outcomes import is_listed
from .shadows import read_pennylane, read_povm, read_povm_counts, read_randommeas
from .tables import is_counts_frame, is_label, read_frame, read_table, table_in

_Reader: TypeAlias = Callable[[Conventions], CountedState]


def holds_counts(data: Any) -> bool:
    """Tell counts from a matrix, a vector or a circuit, without reading them all.

    Args:
        data: A path, or any object.

    Returns:
        Whether it is one for `Counts`. False for a file that cannot be read, so that the reader
        of states can say why.
    """
    if isinstance(data, str | os.PathLike):
        return file_holds_counts(data)
    if hasattr(data, "iloc"):
        return is_counts_frame(data)
    if _is_pair(data):
        return "int" in str(getattr(data[1], "dtype", ""))
    return _library_reader(data) is not None or has_counts(data) or _is_result(data)


def read_sweep(data: Any, conventions: Conventions) -> tuple[tuple[int, ...], list[CountedState]]:
    """Read counts that may hold one state for each row of a sampler's parameter values.

    Args:
        data: As for `read_counts`.
        conventions: The user's options.

    Returns:
        The shape of the sweep, which is () for one state, and the counts of each point in turn.

    Raises:
        InputError: If the data is not understood, or its settings have sweeps of different shapes.
    """
    data, conventions = _under_labels(data, conventions)
    pairs = list(islice(data.items(), 1)) if isinstance(data, Mapping) else data
    is_paired = isinstance(pairs, list | tuple) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs
    )
    if not (is_paired and pairs and math.prod(shape_of(bits_of(pairs[0][1]))) > 1):
        return (), [read_counts(data, conventions)]
    pairs = [(key, bits_of(x)) for key, x in (data.items() if isinstance(data, Mapping) else data)]
    shape = shape_of(pairs[0][1])
    for label, bits in pairs:
        if shape_of(bits) != shape:
            raise InputError(
                f"{conventions.name} has a sweep of shape {shape} under {pairs[0][0]!r}, but of "
                f"{shape_of(bits)} under {label!r}. Give every setting the same parameter values."
            )
    points = ([(label, bits[index]) for label, bits in pairs] for index in np.ndindex(shape))
    return shape, [read_list(point, conventions) for point in points]


def _is_result(data: Any) -> bool:
    """Tell whether this is a job's whole result, and not povm-toolbox's, which has its bases."""
    return isinstance(data, Result) or (
        isinstance(data, PrimitiveResult) and not any(map(_is_povm, data))
    )


def _under_labels(data: Any, conventions: Conventions) -> tuple[Any, Conventions]:
    """Pair each circuit of a job with its label, where `bases` lists those."""
    labels = conventions.bases
    labels = list(labels) if is_listed(labels) or isinstance(labels, PauliList) else []
    is_plain = isinstance(data, list | tuple) and labels and not has_counts(data)
    if is_plain and len(data) == len(labels) and all(map(_is_unlabelled, data)):
        entries = list(data)
    elif _is_result(data):
        entries = entries_of(data) or []
    else:
        return data, conventions
    if len(entries) != len(labels):
        raise InputError(
            f"{conventions.name} has the counts of {len(entries)} circuits, and {len(labels)} "
            'labels. List the setting of each circuit in turn, as in bases=["XX", "XY", ...].'
        )
    return list(zip(labels, entries, strict=True)), replace(conventions, bases=None)


def _is_unlabelled(entry: Any) -> bool:
    """Tell the counts of one circuit from a table's row, and from a whole set of counts."""
    if isinstance(entry, Mapping):
        return all(isinstance(x, Real) for x in entry.values()) and not _is_whole_set(entry)
    return isinstance(bits_of(entry), BitArray | Mapping)


def read_counts(data: Any, conventions: Conventions) -> CountedState:
    """Read a file or an object in any format.

    Args:
        data: As for `Counts`, but not a run folder.
        conventions: The user's options.

    Returns:
        The counts of all its qubits.

    Raises:
        InputError: If it is not understood.
    """
    data, conventions = _under_labels(data, conventions)
    if isinstance(data, str | os.PathLike):
        path, named = located(data)
        conventions = replace(conventions, name=str(path), state=named or conventions.state)
        data = load(path)
        if isinstance(data, str):
            if is_huang(data):
                return read_huang(data, conventions)
            data = table_in(data, conventions)  # The text is let go, since it may be large.
            return read_table(data, conventions)
    elif isinstance(data, list | tuple) and data and all(map(_is_whole_set, data)):
        return _pooled(data, conventions)
    if reader := _library_reader(data):
        return reader(conventions)
    if hasattr(data, "iloc"):
        return read_frame(data, conventions)
    if isinstance(data, Mapping):
        return read_mapping(data, conventions)
    if isinstance(data, list | tuple):
        return read_list(data, conventions)
    found = (
        f"an array of shape {data.shape}" if isinstance(data, np.ndarray) else reprlib.repr(data)
    )
    raise InputError(
        f"{conventions.name} is {found}, which does not hold outcomes with their bases. Give a "
        'dict such as {"XZ": {"01": 12}}, a table, or the result of a tomography or shadow library.'
    )


def _library_reader(data: Any) -> _Reader | None:
    """Recognise another library's object by its attributes, since none is imported."""
    if isinstance(data, Mapping):
        if "measurement_results" in data:
            return partial(read_randommeas, data)
        if "bits" in data and "recipes" in data:
            return partial(read_pennylane, data["bits"], data["recipes"])
        key = next(iter(data), None)
        if isinstance(key, tuple) and key and all(isinstance(entry, Integral) for entry in key):
            return partial(read_povm_counts, data)
        inner = data.get("data")
        return partial(read_experiment, inner) if is_experiment_list(inner) else None
    if hasattr(data, "bits") and hasattr(data, "recipes"):
        return partial(read_pennylane, data.bits, data.recipes)
    if is_experiment_list(data) or callable(getattr(data, "data", None)):
        return partial(read_experiment, data)
    if _is_povm(data):
        return partial(read_povm, data)
    if isinstance(data, PrimitiveResult) and len(data) and _is_povm(data[0]):
        return partial(_read_pubs, data)
    return partial(read_pennylane, *data) if _is_pair(data) else None


def _is_pair(data: Any) -> bool:
    """Tell whether this is two tables of numbers, as bits and recipes are."""
    if isinstance(data, list | tuple):
        return len(data) == 2 and all(getattr(each, "ndim", 0) == 2 for each in data)
    return getattr(data, "ndim", 0) == 3 and len(data) == 2


def _is_povm(data: Any) -> bool:
    metadata = getattr(data, "metadata", None)
    return hasattr(metadata, "povm_implementation") or hasattr(metadata, "pvm_keys")


def _read_pubs(result: Any, conventions: Conventions) -> CountedState:
    if len(result) == 1:
        return read_povm(result[0], conventions)
    index = conventions.choose([str(at) for at in range(len(result))], "PUBs")
    return read_povm(result[int(index)], replace(conventions, state=None))


def _is_whole_set(item: Any) -> bool:
    """Tell a file, or a set of counts, from a row of a table."""
    if isinstance(item, Mapping) and item and is_label(next(iter(item))):
        return has_counts(item)
    if isinstance(item, str):
        return bool(item.strip("01 "))
    return isinstance(item, os.PathLike) or _library_reader(item) is not None


def _pooled(sets: list[Any] | tuple[Any, ...], conventions: Conventions) -> CountedState:
    """Read several files or results of one state, and join those that have no calibration."""
    parts: list[Records] = []
    warnings: tuple[str, ...] = ()
    for at, data in enumerate(sets):
        counted = read_counts(data, replace(conventions, name=f"{conventions.name}[{at}]"))
        parts, warnings = [*parts, *counted.parts], warnings + counted.warnings
        if counted.num_qubits != parts[0].num_qubits:
            raise InputError(
                f"{conventions.name}[{at}] has {counted.num_qubits} qubits, but the first has "
                f"{parts[0].num_qubits}. A list must hold counts of one state."
            )
        conventions.check_size(sum(len(part.bits) for part in parts), counted.num_qubits)
    if conventions.calibration is None and any(part.flips is not None for part in parts):
        return CountedState(tuple(parts), warnings)
    bases = np.cumsum([0, *(len(part.bases) for part in parts)])
    settings = np.cumsum([0, *(len(part.settings) for part in parts)])
    shifted = [
        (part.bases, part.settings + np.uint32(a), part.setting + b, part.bits, part.repeats)
        for part, a, b in zip(parts, bases, settings, strict=False)
    ]
    arrays = map(np.concatenate, zip(*shifted, strict=True))
    return CountedState((as_records(conventions, *arrays),), warnings)
