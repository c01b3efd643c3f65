"""The requests that measure first and ask afterwards: `measure`, `gradient` and `fitted_state`."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..api.fitted_state import fitted_state
from ..api.gradient import asked_for, result_of
from ..api.measuring import Measurement
from ..errors import InputError
from ..execution.planning import Plan
from ..io.files import MB, read_text
from ..io.states.failures import parsing
from ..io.states.lists import from_lists
from ..states.counts import Counts
from ..states.given import State
from .config import RunConfig
from .states import read_states
from .toml import ConfigPath, ConfigShots

SWEEPS = ("measure", "gradient", "fitted_state")


class SweepConfig(RunConfig):
    """Every key of a config. These ones need the quantity "measure" or "gradient"."""

    parameter_values: list[Any] | dict[str, Any] | ConfigPath | None = None
    shots_per_point: ConfigShots = None
    subsystems: list[Any] | None = None
    max_settings: int | None = None


@dataclass(frozen=True)
class SweepRequest:
    """A checked measurement, or counts to fit, and the keyword options that were given."""

    subject: Measurement | Counts
    options: dict[str, Any]

    @classmethod
    def of(cls, options: dict[str, Any]) -> "SweepRequest":
        """Take the states out of a config's keys and the flags. `qubits` is that of ρ alone."""
        if options["quantity"] == "fitted_state" or "rho" not in options:
            states = read_states(options)
            if isinstance(states["rho"], Counts):
                return cls(states["rho"], {"output": options.get("output")})
        else:
            table, qubits = options.pop("rho"), options.pop("qubits", None)
            order = table.order or options.get("order", "little")
            parts = table.real if table.imag is None else {"real": table.real, "imag": table.imag}
            given = table.path or from_lists(parts, "rho")
            states = read_states(options) | {"rho": State(given, qubits or table.qubits, order)}
        if options["quantity"] == "gradient" and "sigma" not in states:
            raise InputError("A gradient needs sigma. Give a second file, or --hamiltonian.")
        if isinstance(options.get("parameter_values"), Path):
            options["parameter_values"] = _read_values(options["parameter_values"])
        return cls(
            asked_for(states["rho"], states.get("sigma"), options | {"output": None}), options
        )

    def estimate(self, **more: Any) -> Any:
        """Run it."""
        if isinstance(self.subject, Counts):
            return fitted_state(self.subject)
        if not (self.subject.purpose or self.options.keys() & {"output", "run_dir"}):
            raise InputError("The counts would be lost. Give --output counts.npz, or --run-dir.")
        return result_of(self.subject, self.subject.run(self.options))

    def plan(self) -> Plan:
        """Work out what it would cost."""
        if isinstance(self.subject, Counts):
            raise InputError("A fit to counts spends nothing, so there is nothing to plan.")
        return self.subject.plan(self.options)


def _read_values(path: Path) -> Any:
    """Read a .npy file, or a table with a row for each point and perhaps a header of names."""
    with parsing(path, "parameter values"):
        if path.suffix == ".npy":
            return np.load(path, allow_pickle=False)
        text = read_text(path, 64 * MB, "parameter values").replace('"', "")
        if ";" in text:  # As a spreadsheet writes it where the decimal mark is a comma.
            text = text.replace(",", ".").replace(";", ",")
        lines = (line.strip().rstrip(", ") for line in text.splitlines())
        rows = [re.split(r"\s*,\s*|\s+", line) for line in lines if line]
        if not rows or len({*map(len, rows)}) > 1:
            raise InputError(f"{path} needs a row for each point, all with the same columns.")
        if re.match(r"[-+.\d]", rows[0][0]):
            return np.array(rows, float)
        return dict(zip(rows[0], np.array(rows[1:], float).T, strict=True))
