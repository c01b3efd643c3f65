"""The keys of a config for `qre run`."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from ..errors import InputError
from ..execution.backends.ibm.settings import IBM
from ..execution.mitigation.settings import Mitigation
from ..methods.pilot.method import Pilot
from ..methods.variational.method import Variational
from ..methods.variational.paper import Paper
from ..states.readers import read_circuit
from .options import parse_base
from .toml import ConfigPath, ConfigShots, Table, table_of


class StateTable(Table):
    """A state: a file, perhaps with the qubits to keep, or numbers written in the config."""

    path: ConfigPath | None = None
    qubits: list[Any] | None = None
    real: list[Any] | None = None
    imag: list[Any] | None = None

    @model_validator(mode="after")
    def _check_form(self) -> "StateTable":
        if self.model_fields_set not in ({"path"}, {"path", "qubits"}, {"real"}, {"real", "imag"}):
            raise InputError(
                "a state needs either path, with qubits if wanted, or real, with imag if wanted, "
                f"not {sorted(self.model_fields_set)}."
            )
        return self


def _as_state_table(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    return {"real" if isinstance(value, list) else "path": value}


def _ansatz(value: Any, info: ValidationInfo) -> Any:
    """Leave a name as it is, and read a file."""
    if not isinstance(value, str) or not Path(value).suffix:
        return value
    return read_circuit(TypeAdapter(ConfigPath).validate_python(value, context=info.context))


def _no_device(value: Any) -> None:
    raise InputError(f'name the device in the key backend instead: backend = "ibm:{value}".')


_State = Annotated[StateTable, BeforeValidator(_as_state_table)]
_Mitigation: Any = table_of(Mitigation, or_name=True)
_Variational: Any = table_of(Variational, ansatz=Annotated[Any, PlainValidator(_ansatz)])
_IBM: Any = table_of(IBM, device=Annotated[Any, PlainValidator(_no_device)], options=dict[str, Any])
_Pilot: Any = table_of(Pilot)
_Paper: Any = table_of(Paper)


class RunConfig(Table):
    """Two states and the options of one estimate. A key that is left out keeps its default."""

    rho: _State
    sigma: _State
    alpha: float | None = None
    t: float | None = None
    method: str | None = None
    backend: str | None = None
    sigma_backend: str | None = None
    shots: ConfigShots = None
    seed: int | None = None
    nodes: int | None = None
    base: Annotated[float | None, BeforeValidator(parse_base)] = None
    confidence: float | None = None
    mitigation: _Mitigation = None
    run_dir: ConfigPath | None = None
    ibm: _IBM = None
    variational: _Variational = None
    pilot: _Pilot = None
    paper: _Paper = None
