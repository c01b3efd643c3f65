"""From state files or a config's tables, with the flags on how to read them, to checked states."""

from pathlib import Path
from typing import Any

import numpy as np
import typer

from ..errors import InputError, check_choice
from ..io.counts.formats import holds_counts
from ..io.states.lists import from_lists
from ..states.counts import Counts
from ..states.given import CheckedState, Gibbs, Known, State, as_state, is_on_qubits
from ..states.known import KnownState, Thermal
from ..states.source import Source
from .config import CONVENTIONS, StateTable

_SIDES = ("rho", "sigma")
# Each flag for files of counts, with the key of a state's table that it sets.
_COUNTS_FLAGS = {
    "counts_order": "order",
    "basis_order": "basis_order",
    "bases": "bases",
    "outcome_zero": "outcome_zero",
    "counts_shots": "shots",
    "calibration": "calibration",
    "condition": "condition",
    "measurement_indices": "measurement_indices",
}


def in_file(path: Path) -> StateTable:
    """Return the table of a file that is named on the command line."""
    return StateTable.model_construct(path=path)


def read_states(options: dict[str, Any]) -> dict[str, Any]:
    """Take the states and their options out of `options`. Return checked states, or `Counts`."""
    tables = _tables(options)
    qubits, order = options.pop("qubits", None), options.pop("order", None)
    check_choice("order", order or "little", ("little", "big"))
    counts = [side for side, table in tables.items() if _is_counts(table)]
    for flag, key in _COUNTS_FLAGS.items():
        if (value := options.pop(flag, None)) is not None:
            if not counts:
                name = flag.replace("_", "-")
                raise InputError(f"--{name} says how to read counts, but no file here holds any.")
            tables |= {side: tables[side].model_copy(update={key: value}) for side in counts}

    states: dict[str, Any] = {
        s: _read(table, s, qubits, order) for s, table in tables.items() if s not in counts
    }
    # A matrix from QuTiP is often compared with counts from Qiskit, so its order is not theirs.
    if order == "big" and any(map(_is_matrix, states.values())):
        order = None
        if any(tables[side].order is None for side in counts):
            advice = "If the counts have qubit 0 leftmost too, add --counts-order big."
            typer.echo(f"Note: --order big was applied to the matrix alone. {advice}", err=True)
    states |= {side: _read(tables[side], side, qubits, order) for side in counts}
    if qubits is not None and not (counts or any(map(is_on_qubits, states.values()))):
        raise InputError(
            "--qubits picks qubits of circuits and of counts, but neither state is a circuit or a "
            "file of counts."
        )
    return states


def _tables(options: dict[str, Any]) -> dict[str, StateTable]:
    """Take out each state's table, with `known`, `hamiltonian` and `beta` written into it."""
    tables = {side: options.pop(side) for side in _SIDES if side in options}
    if (known := options.pop("known", None)) is not None:
        check_choice("known", known, _SIDES)
    if (hamiltonian := options.pop("hamiltonian", None)) is not None:
        side = known or "sigma"
        beta = tables[side].beta if side in tables else None
        tables[side] = StateTable.model_construct(hamiltonian=hamiltonian, beta=beta)
    elif known in tables:
        tables[known] = tables[known].model_copy(update={"known": True})
    elif known:
        raise InputError(f"known names {known}, but there is no such state here.")
    thermal = [side for side, table in tables.items() if table.hamiltonian is not None]
    for key in ("beta", "log_partition"):
        if (value := options.pop(key, None)) is not None:
            if not thermal:
                raise InputError(f"{key} belongs to a Gibbs state. Give its hamiltonian too.")
            tables |= {side: tables[side].model_copy(update={key: value}) for side in thermal}
    return tables


def _read(
    table: StateTable, side: str, qubits: list[int] | None, order: str | None
) -> CheckedState | Counts:
    """Read one state. `qubits` overrides the table's own, and `order` is a default for its own."""
    kept, order = table.qubits if qubits is None else qubits, table.order or order
    state: Any
    if table.hamiltonian is not None:
        if table.beta is None:
            raise InputError("A Gibbs state needs its inverse temperature. Give beta: --beta 1.")
        state = Gibbs(table.hamiltonian, table.beta, order or "little", table.log_partition)
    elif _is_counts(table):
        # Formats that fix their own order refuse the option, so its default is not passed on.
        conventions = _conventions(table)
        conventions["order"] = "big" if order == "big" else table.order
        state = Counts(table.path, kept, **conventions)
        if not table.known:
            return state
    elif table.path is not None:
        state = State(table.path, kept, order=order or "little")
    else:
        parts = table.real if table.imag is None else {"real": table.real, "imag": table.imag}
        state = State(from_lists(parts, side), order=order or "little")
    return as_state(Known(state) if table.known else state, side, shared_qubits=qubits is not None)


def _conventions(table: StateTable) -> dict[str, Any]:
    return {key: value for key, value in table if key in CONVENTIONS and value is not None}


def _is_counts(table: StateTable) -> bool:
    return table.path is not None and bool(_conventions(table) or holds_counts(table.path))


def _is_matrix(state: CheckedState | Counts) -> bool:
    given = state.given if isinstance(state, KnownState) else state
    if isinstance(given, Thermal):
        return isinstance(given.hamiltonian, np.ndarray)
    return isinstance(given, Source) and not is_on_qubits(given)
