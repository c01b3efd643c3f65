"""The states of a sweep: one state, a list of them, or a circuit with rows of parameter values."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, cast

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.primitives.containers.bindings_array import BindingsArray

from ..data.records import Side
from ..errors import InputError
from ..io.counts.formats import holds_counts
from ..io.states import read_state
from ..states.given import State, as_source
from ..states.source import Source, source_of
from .bases import SWEPT


@dataclass(frozen=True, eq=False)
class Family:
    """Checked states, each of which is prepared at some rows of parameter values.

    Attributes:
        shape: That of the sweep. Its points are in C order, by state and then by row.
        sources: By the names under which an executor and a run folder know them. Their
            parameters, if any, are the vector `SWEPT`.
        values: For each state, of shape (rows, parameters).
        allocation: Each point's portion of the shots, as positive integers.
    """

    shape: tuple[int, ...]
    sources: Mapping[Side, Source]
    values: Mapping[Side, np.ndarray]
    allocation: np.ndarray

    @property
    def num_qubits(self) -> int:
        """The number of qubits in each state."""
        return self.sources["rho"].num_qubits


def as_family(state: Any, values: Any, option: str = "parameter_values") -> Family:
    """Check what is to be measured.

    Args:
        state: Any state that can be prepared, or a list of them, which may be nested.
        values: For a circuit's parameters, as in a PUB, or None.
        option: What errors call `values`.

    Returns:
        The states.

    Raises:
        InputError: If a state cannot be prepared, or the values do not fit.
    """
    if _is_list(state):
        if values is not None:
            raise InputError(f"{option} belongs to one circuit, but the state is a list.")
        return _listed(*_flattened(state))
    circuit, qubits = (state.circuit, state.qubits) if isinstance(state, State) else (state, None)
    if isinstance(circuit, str | os.PathLike) and not holds_counts(circuit):
        circuit = read_state(circuit)
    if not isinstance(circuit, QuantumCircuit) or not circuit.parameters:
        if values is not None:
            raise InputError(f"The state has no parameters, so {option} cannot apply to it.")
        return _listed((), [state])
    table = _as_values(values, circuit, option)
    rows = table.reshape(-1, circuit.num_parameters)
    try:
        source = source_of(circuit, qubits, "state", free=True)
    except (InputError, TypeError):
        # A gate such as exp(-iHt) has a definition only once it is bound. Any other fault recurs.
        bound = [State(circuit.assign_parameters(row), qubits) for row in rows]
        return _listed(table.shape[:-1], bound)
    names = ParameterVector(SWEPT, circuit.num_parameters)
    renaming = dict(zip(circuit.parameters, names, strict=True))
    gates = source.circuit.assign_parameters(renaming, strict=False)
    angles = {x for step in gates.data if step.is_parameterized() for x in step.params}
    for angle, row in product(angles, rows):
        angle_at(angle, row)
    swept = replace(source, given=gates)
    return Family(table.shape[:-1], {"rho": swept}, {"rho": rows}, np.ones(len(rows), int))


def angle_at(angle: Any, values: np.ndarray) -> float:
    """Evaluate an expression in the parameters `SWEPT`, which must give a finite real number."""
    try:
        free = getattr(angle, "parameters", ())
        found = float(angle.bind({p: values[p.index] for p in free}) if free else angle)
        if np.isfinite(found):
            return found
    except (TypeError, ArithmeticError, RuntimeError):
        pass
    raise InputError(f"An angle or its slope is no finite real number at the values {values}.")


def _is_list(given: Any) -> bool:
    """Tell a list of states from the rows of a matrix."""
    if isinstance(given, np.ndarray) and given.dtype != object:
        return given.ndim > 2
    return isinstance(given, list | tuple | np.ndarray) and any(
        isinstance(item, QuantumCircuit | State | os.PathLike)
        or hasattr(item, "dims")
        or (isinstance(item, str) and os.path.isfile(item))
        or getattr(item, "ndim", 0) == 2
        or (
            isinstance(item, list | tuple)
            and any(np.iterable(x) and not np.isscalar(x) for x in item)
        )
        or _is_list(item)
        for item in given
    )


def _flattened(given: Any) -> tuple[tuple[int, ...], list[Any]]:
    if not _is_list(given):
        return (), [given]
    shapes, states = zip(*map(_flattened, given), strict=True)
    if len(set(shapes)) > 1:
        raise InputError(
            f"The lists of states have different shapes: {sorted(set(shapes))}. Make them equal, "
            "or give one flat list."
        )
    return (len(given), *shapes[0]), [state for own in states for state in own]


def _listed(shape: tuple[int, ...], states: list[Any]) -> Family:
    names = [f"state{list(index) or ''}" for index in np.ndindex(shape)]
    sources = tuple(map(as_source, states, names))
    for name, source in zip(names, sources, strict=True):
        if source.num_qubits != sources[0].num_qubits:
            raise InputError(
                f"{name} has {source.num_qubits} qubits, but {names[0]} has "
                f"{sources[0].num_qubits}. The states of a sweep must have the same size."
            )
    sides: list[Side] = ["rho", *(cast(Side, f"rho_{at}") for at in range(1, len(states)))]
    values = dict.fromkeys(sides, np.empty((1, 0)))
    return Family(shape, dict(zip(sides, sources, strict=True)), values, np.ones(len(sides), int))


def _as_values(values: Any, circuit: QuantumCircuit, option: str) -> np.ndarray:
    """Return an array whose last axis runs over the circuit's parameters."""
    count = circuit.num_parameters
    wanted = (
        f"The circuit has {count} parameter{'s' * (count > 1)} "
        f"({', '.join(p.name for p in circuit.parameters):.100}). {option} must give each a "
        "finite real number, in that order along its last axis, or be a dict of arrays of one shape"
    )
    if values is None:
        raise InputError(f"{wanted}, but it is missing.")
    try:
        if hasattr(values, "columns") and all(isinstance(name, str) for name in values.columns):
            values = {name: values[name].to_numpy() for name in values.columns}
        if isinstance(values, Mapping):
            # A single number holds throughout the sweep.
            shape = max(map(np.shape, values.values()), key=len, default=())
            values = {key: x if np.ndim(x) else np.full(shape, x) for key, x in values.items()}
        elif not isinstance(values, BindingsArray):
            values = np.asarray(values)
            if count > 1 and values.shape[-1:] != (count,):
                raise ValueError(f"it has shape {values.shape}")
            values = {tuple(circuit.parameters): values}
        if isinstance(values, Mapping) and any(map(np.iscomplexobj, values.values())):
            raise ValueError("it is complex")
        table = BindingsArray.coerce(values).as_array(circuit.parameters)
        if not table.size or not np.isfinite(table).all():
            raise ValueError("it holds NaN or infinity" if table.size else "it is empty")
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(f"{wanted}, but: {str(error).rstrip('.')}.") from error
    return table
