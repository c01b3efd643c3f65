"""What `measure` and `gradient` add to a config, and running them from the command line."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import typer

from ..api.gradient import asked_for, result_of
from ..api.measuring import Measurement
from ..errors import InputError
from ..execution.planning import Plan
from ..io.files import MB, read_text
from ..io.states.failures import parsing
from ..states.counts import Counts
from ..states.given import State
from ..text import text_table, to_json
from .config import RunConfig
from .states import read_states
from .toml import ConfigPath, ConfigShots

SWEEPS = ("measure", "gradient")


class SweepConfig(RunConfig):
    """Every key of a config. These ones need the quantity "measure" or "gradient"."""

    parameter_values: list[Any] | dict[str, Any] | ConfigPath | None = None
    shots_per_point: ConfigShots = None
    subsystems: list[Any] | None = None
    max_settings: int | None = None
    output: ConfigPath | None = None


@dataclass(frozen=True)
class SweepRequest:
    """A checked measurement, the keyword options that were given, and the file for its counts."""

    measurement: Measurement
    options: dict[str, Any]
    output: Path | None

    @classmethod
    def of(cls, options: dict[str, Any]) -> "SweepRequest":
        """Take the states out of a config's keys and the flags. `qubits` is that of ρ alone."""
        table, qubits = options.pop("rho", None), options.pop("qubits", None)
        if table is None or table.path is None:
            raise InputError("The key 'rho' must give the path of the state to measure.")
        rho = State(
            table.path, qubits or table.qubits, table.order or options.get("order", "little")
        )
        sigma = read_states(options).get("sigma")
        if options["quantity"] == "gradient" and sigma is None:
            raise InputError("A gradient needs sigma. Give a second file, or --hamiltonian.")
        if isinstance(options.get("parameter_values"), Path):
            options["parameter_values"] = _read_values(options["parameter_values"])
        output = options.pop("output", None)
        if output and (output.is_dir() or not os.access(output.parent, os.W_OK)):
            raise InputError(f"Cannot write {output}. Give a file in a folder that exists.")
        return cls(asked_for(rho, sigma, options), options, output)

    def estimate(self, **more: Any) -> Any:
        """Run it, and save the counts."""
        if not (self.output or self.measurement.purpose or "run_dir" in self.options):
            raise InputError("The counts would be lost. Give --output counts.npz, or --run-dir.")
        counts = self.measurement.run(self.options)
        if self.output:
            counts.save(self.output)
        return result_of(self.measurement, counts)

    def plan(self) -> Plan:
        """Work out what it would cost."""
        return self.measurement.plan(self.options)


def print_counts(counts: Counts, *, as_json: bool) -> None:
    """Say what was measured."""
    facts = {key: getattr(counts, key) for key in ("shape", "num_qubits", "shots", "jobs")}
    rows = [(key.removeprefix("num_"), str(value)) for key, value in facts.items()]
    rows += [("warning", warning) for warning in counts.warnings]
    typer.echo(to_json(facts | {"warnings": counts.warnings}) if as_json else text_table(rows))


def _read_values(path: Path) -> Any:
    """Read a .npy file, or a table with a row for each point and perhaps a header of names."""
    with parsing(path, "parameter values"):
        if path.suffix == ".npy":
            return np.load(path, allow_pickle=False)
        lines = read_text(path, 64 * MB, "parameter values").strip().splitlines()
        rows = [re.split(r"[,\s]+", line.strip()) for line in lines if line.strip()]
        if re.match(r"[-+.\d]", rows[0][0]):
            return np.array(rows, float)
        return dict(zip(rows[0], np.array(rows[1:], float).T, strict=True))
