"""What the minimiser returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from ..errors import read_warnings, written_warnings
from ..text import html_table, text_table

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Minimum:
    """The operators that training found, and the objective there.

    Attributes:
        value: Tr ρP + Tr σQ at `operators`, measured on fresh shots.
        stderr: Its standard error, from shots, calibration and sampled tuples.
        upper_bound: At or above the true minimum with probability `confidence`, however training
            went. None under device noise, or where tuples were sampled.
        confidence: The level of `upper_bound`.
        operators: A matrix for each name.
        converged: Whether training came to rest. Unless the problem is convex, that may be local.
        history: The objective as measured at each iteration.
        shots: Shots really spent. 0 with `shots="exact"`.
        jobs: Jobs really submitted.
        backend: The name of the backend, or of both.
        warnings: Reasons to doubt the value, each with what to do.
    """

    value: float
    stderr: float
    upper_bound: float | None
    confidence: float
    operators: dict[str, np.ndarray]
    converged: bool
    history: tuple[float, ...]
    shots: int
    jobs: int
    backend: str
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain data for JSON, with the format's version.

        Each operator becomes {"real": rows, "imag": rows}.
        """
        operators = {
            name: {"real": matrix.real.tolist(), "imag": matrix.imag.tolist()}
            for name, matrix in self.operators.items()
        }
        own = {"operators": operators, **written_warnings(self.warnings)}
        return {"format_version": FORMAT_VERSION, **asdict(self), **own}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Minimum":
        """Undo `to_dict`.

        Args:
            data: What that returned.

        Returns:
            The result.
        """
        own = {field.name: data[field.name] for field in fields(cls)}
        parts = data["operators"].items()
        own["operators"] = {name: z["real"] + 1j * np.array(z["imag"]) for name, z in parts}
        own.update(history=tuple(data["history"]), warnings=read_warnings(data))
        return cls(**own)

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("minimum", f"{self.value:.6g} ± {self.stderr:.2g}")]
        if self.upper_bound is not None:
            rows.append((f"{100 * self.confidence:g}% upper bound", f"{self.upper_bound:.6g}"))
        rows += [(f"‖{k}‖", f"{np.linalg.norm(z, 2):.4g}") for k, z in self.operators.items()]
        rows.append(("cost", f"{self.shots:,} shots in {self.jobs:,} jobs on {self.backend}"))
        return rows + [("warning", warning) for warning in self.warnings]

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())
