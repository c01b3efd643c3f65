"""The keys of a config for `qre scan`."""

import math
from pathlib import Path
from typing import Any

from ..channels.scan.grid import Scan, steps
from ..channels.search import Fast
from ..errors import InputError, check_real
from .toml import Config, load_config, table_of

_SearchTable = table_of(Fast)


class ScanConfig(Config):
    """The fields of a `Scan`. A key that is left out keeps its default."""

    family: str
    grid: dict[str, Any]
    uses: int | None = None
    seed: int | None = None
    tolerance: float | None = None
    search: _SearchTable = None  # type: ignore[valid-type]


def load_scan(path: Path, **overrides: Any) -> Scan:
    """Read a config. Each override that is not None replaces the config's value."""
    config = load_config(path, ScanConfig)
    given = {key: value for key, value in [*config, *overrides.items()] if value is not None}
    given.pop("format_version", None)
    given["grid"] = {name: _axis(path, name, values) for name, values in config.grid.items()}
    return Scan(**given)


def _axis(path: Path, name: str, values: Any) -> tuple[float, ...]:
    """Interpret a number, a list of numbers, or a table of start, stop and step."""
    try:
        if not isinstance(values, dict):
            listed = values if isinstance(values, list) else [values]
            numbers = {check_real("a value", x, -math.inf, math.inf, "()") for x in listed}
            return tuple(sorted(numbers))
        if values.keys() != {"start", "stop", "step"}:
            raise InputError(f"a range needs start, stop and step, not {', '.join(values)}.")
        return steps(**values)
    except InputError as error:
        raise InputError(f"{path}: in grid.{name}, {error}") from None
