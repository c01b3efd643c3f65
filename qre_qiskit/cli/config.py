"""The keys of a config for `qre run`."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from ..errors import InputError
from ..execution.backends.ibm.settings import IBM
from ..execution.mitigation.settings import Mitigation
from ..io.states import read_circuit
from ..io.states.lists import from_lists
from ..methods.pilot.method import Pilot
from ..methods.variational.method import Variational
from ..methods.variational.paper import Paper
from ..methods.windows.method import Windows
from ..states.operators import is_formula
from .options import parse_base, parse_graph, parse_qubits
from .toml import Config, ConfigPath, ConfigShots, Table, table_of


def _beside(value: Any, info: ValidationInfo) -> Any:
    """Take text for a path, and leave anything else as it is."""
    if not isinstance(value, str):
        return value
    return TypeAdapter(ConfigPath).validate_python(value, context=info.context)


def _listed(value: Any, info: ValidationInfo) -> Any:
    return parse_qubits(value, str(info.field_name)) if isinstance(value, str) else value


def _operator(value: Any, info: ValidationInfo) -> Any:
    """Leave a sum of Pauli strings as it is, and find a file."""
    if isinstance(value, list):
        return from_lists(value, str(info.field_name))
    path = TypeAdapter(ConfigPath).validate_python(value, context=info.context)
    is_string = re.fullmatch(r"[+-]?[IXYZ]+", str(value))
    return value if is_string or (is_formula(str(value)) and not os.path.exists(path)) else path


_Operator = Annotated[Any, PlainValidator(_operator)]
_Qubits = Annotated[list[Any] | None, BeforeValidator(_listed)]
# The keywords of `Counts` that say how to read a file, beside `qubits` and `order`.
CONVENTIONS = (
    "basis_order",
    "outcome_zero",
    "shots",
    "condition",
    "state",
    "bases",
    "calibration",
    "measurement_indices",
)


class StateTable(Table):
    """A state: a file and how to read it, numbers written in the config, or a Gibbs state."""

    path: ConfigPath | None = None
    qubits: _Qubits = None
    real: list[Any] | None = None
    imag: list[Any] | None = None
    hamiltonian: _Operator = None
    beta: float | None = None
    log_partition: float | None = None
    known: bool = False
    order: str | None = None
    basis_order: str | None = None
    outcome_zero: int | None = None
    shots: ConfigShots = None
    condition: str | None = None
    state: str | int | None = None
    bases: list[Any] | dict[str, Any] | None = None
    measurement_indices: list[Any] | None = None
    calibration: Annotated[Path | bool | None, BeforeValidator(_beside)] = None

    @model_validator(mode="after")
    def _check_form(self) -> "StateTable":
        forms = {
            "path": {"qubits", *CONVENTIONS},
            "real": {"imag"},
            "hamiltonian": {"beta", "log_partition"},
        }
        keys = self.model_fields_set - {"known", "order"}
        if not any(main in keys and keys - {main} <= rest for main, rest in forms.items()):
            raise InputError(
                "a state needs either path, with qubits if wanted, or real, with imag if wanted, "
                f"or hamiltonian with beta, not {sorted(self.model_fields_set)}."
            )
        return self


def _as_state_table(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    return {"real" if isinstance(value, list) else "path": value}


def _graph(value: Any, info: ValidationInfo) -> Any:
    return parse_graph(value, (info.context or {}).get("folder", Path()))


def _ansatz(value: Any, info: ValidationInfo) -> Any:
    """Leave a name as it is, and read a file."""
    if not isinstance(value, str) or not Path(value).suffix:
        return value
    return read_circuit(_beside(value, info))


def _no_device(value: Any) -> None:
    raise InputError(f'name the device in the key backend instead: backend = "ibm:{value}".')


_State = Annotated[StateTable, BeforeValidator(_as_state_table)]
_Mitigation: Any = table_of(Mitigation, or_name=True)
_Variational: Any = table_of(Variational, ansatz=Annotated[Any, PlainValidator(_ansatz)])
# Consent to pay twice is given for one call, so a config cannot hold it.
_IBM: Any = table_of(
    IBM, device=Annotated[Any, PlainValidator(_no_device)], options=dict[str, Any], repeat_lost=None
)
_Pilot: Any = table_of(Pilot)
_Windows: Any = table_of(Windows, graph=Annotated[Any, PlainValidator(_graph)])
_Paper: Any = table_of(Paper)


class RunConfig(Config):
    """The states and the options of one estimate. A key that is left out keeps its default."""

    rho: _State | None = None
    sigma: _State | None = None
    quantity: str | None = None
    part: _Qubits = None
    a: _Qubits = None
    b: _Qubits = None
    observable: _Operator = None
    known: str | None = None
    hamiltonian: _Operator = None
    beta: float | None = None
    log_partition: float | None = None
    order: str | None = None
    alpha: float | None = None
    t: float | None = None
    method: str | None = None
    backend: str | None = None
    sigma_backend: str | None = None
    shots: ConfigShots = None
    precision: float | None = None
    relative_precision: float | None = None
    below: float | None = None
    seed: int | None = None
    nodes: int | None = None
    base: Annotated[float | None, BeforeValidator(parse_base)] = None
    confidence: float | None = None
    mitigation: _Mitigation = None
    run_dir: ConfigPath | None = None
    output: ConfigPath | None = None
    ibm: _IBM = None
    variational: _Variational = None
    pilot: _Pilot = None
    windows: _Windows = None
    paper: _Paper = None
