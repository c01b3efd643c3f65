"""From arguments or a config to one estimate that is ready to run."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from ..divergences import Divergence
from ..errors import InputError
from ..estimate import ft_divergence, petz_renyi, plan
from ..execution.backends.ibm.settings import IBM
from ..execution.planning import Plan
from ..methods.named import METHODS
from ..result import Estimate
from ..states import Source, as_sources
from ..states.readers import read_state
from ..states.readers.arrays import from_lists
from ..states.source import source_of
from .config import RunConfig, StateTable
from .options import Flags, parse_base, parse_qubits, parse_shots
from .toml import load_config


@dataclass(frozen=True)
class Request:
    """Two checked states, which divergence is wanted, and the keyword options that were given."""

    rho: Source
    sigma: Source
    divergence: Divergence
    options: dict[str, Any]

    def estimate(self, **more: Any) -> Estimate:
        """Run it, with further options such as `progress`."""
        function = petz_renyi if self.divergence.t is None else ft_divergence
        return function(self.rho, self.sigma, self.parameter, **self.options, **more)

    def plan(self) -> Plan:
        """Work out what it would cost."""
        return plan(
            self.rho, self.sigma, self.divergence.alpha, t=self.divergence.t, **self.options
        )

    @property
    def parameter(self) -> float:
        """α, which is 1 for the relative entropy, or t."""
        return 1.0 if self.divergence.parameter is None else self.divergence.parameter


def make_request(inputs: Sequence[Path], flags: Flags) -> Request:
    """Interpret one config, or two state files, with flags that override the config."""
    if len(inputs) == 1:
        config = load_config(inputs[0], RunConfig)
    elif len(inputs) == 2:
        tables = [StateTable.model_construct(path=path) for path in inputs]
        config = RunConfig.model_construct(rho=tables[0], sigma=tables[1])
    else:
        raise InputError(f"Give one config, or two state files, not {len(inputs)} arguments.")
    options = {key: value for key, value in config if value is not None}
    typed = {key: value for key, value in asdict(flags).items() if value is not None}
    for key, parse in {"shots": parse_shots, "base": parse_base, "qubits": parse_qubits}.items():
        if key in typed:
            typed[key] = parse(typed[key])
    if typed.keys() & {"alpha", "t"}:
        options |= {"alpha": None, "t": None}
    options |= typed
    _choose_method(options)
    _apply_ibm_table(options)
    divergence = Divergence.chosen(
        options.pop("alpha", None), options.pop("t", None), options.get("base", 2)
    )
    rho, sigma = _sources(options.pop("rho"), options.pop("sigma"), options.pop("qubits", None))
    return Request(rho, sigma, divergence, options)


def _choose_method(options: dict[str, Any]) -> None:
    """Replace the method's name by its table. A config's only table needs no name."""
    tables = {name: options.pop(name) for name in METHODS if name in options}
    if "method" in options:
        options["method"] = tables.get(options["method"], options["method"])
    elif len(tables) == 1:
        (options["method"],) = tables.values()
    elif tables:
        raise InputError(
            f"The config has tables for {' and '.join(tables)}. Choose one with the key method."
        )


def _apply_ibm_table(options: dict[str, Any]) -> None:
    """Give the table's settings to each backend that is IBM's."""
    settings = options.pop("ibm", IBM())
    for key in options.keys() & {"backend", "sigma_backend"}:
        if options[key].startswith("ibm:"):
            options[key] = replace(settings, device=options[key])


def sources_in_files(rho: Path, sigma: Path, qubits: list[int] | None) -> tuple[Source, Source]:
    """Read two state files as `qre estimate` does."""
    first, second = (StateTable.model_construct(path=path) for path in (rho, sigma))
    return _sources(first, second, qubits)


def _sources(rho: StateTable, sigma: StateTable, qubits: list[int] | None) -> tuple[Source, Source]:
    """Read both states. `qubits` applies to whichever of them are circuits."""
    tables = {"rho": rho, "sigma": sigma}
    given = {name: _read(table, name) for name, table in tables.items()}
    circuits = [name for name in given if isinstance(given[name], QuantumCircuit)]
    if qubits is not None and not circuits:
        raise InputError("--qubits picks qubits of circuit files, but neither state is a circuit.")
    first, second = (
        source_of(
            given[name],
            qubits if qubits is not None and name in circuits else table.qubits,
            f"{name} ({table.path})" if table.path else name,
        )
        for name, table in tables.items()
    )
    return as_sources(first, second)


def _read(table: StateTable, name: str) -> Any:
    if table.path is not None:
        return read_state(table.path)
    parts = {"real": table.real, "imag": table.imag}
    return from_lists(table.real if table.imag is None else parts, name)
