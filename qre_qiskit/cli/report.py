"""Printing and saving a result: estimates, counts or a fitted state."""

import contextlib
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np
import typer

from ..results.estimate import Certificate, Estimate
from ..results.estimates import Estimates
from ..states.counts import Counts
from ..text import text_table, to_json
from .request import Request
from .spending import approved
from .sweep import SweepRequest

# Exit statuses. 1 and 2 stand for a run that stopped, and for bad input.
_VERDICTS = {True: 0, False: 3, None: 4}


def run_and_report(
    request: Request | SweepRequest, *, as_json: bool, progress: bool, yes: bool
) -> None:
    """Run the request, once any spending has been agreed to, and print and save its result."""
    # Standard output holds the result alone, whatever a library prints.
    with contextlib.redirect_stdout(sys.stderr):
        result = approved(request, yes=yes).estimate(progress=progress)
    if output := request.options.get("output"):
        _save(result, output)
    exact_value = None
    if isinstance(request, Request) and not as_json and request.question.has_cheap_matrices:
        exact_value = request.question.exact_value()
    print_result(result, as_json=as_json, exact_value=exact_value)


def print_result(result: Any, *, as_json: bool, exact_value: float | None = None) -> None:
    """Print the result's fields as JSON, or a summary with the exact value under the estimate."""
    if isinstance(result, Estimate | Estimates):
        fields = result.to_dict()
        lines = repr(result).split("\n")
    elif isinstance(result, Counts):
        fields = {key: getattr(result, key) for key in ("shape", "num_qubits", "shots", "jobs")}
        rows = [(key.removeprefix("num_"), str(value)) for key, value in fields.items()]
        lines = [text_table(rows + [("warning", warning) for warning in result.warnings])]
        fields["warnings"] = result.warnings
    else:
        matrices = np.asarray(result)
        fields = {"real": matrices.real.tolist(), "imag": matrices.imag.tolist()}
        lines = [np.array2string(matrices, max_line_width=100, precision=4, suppress_small=True)]
    if exact_value is not None:
        text = f"{exact_value:.6f} {result.unit}".strip()
        if math.isfinite(exact_value) and abs(exact_value) > 1e-6:
            text += f" (the estimate is off by {result.value / exact_value - 1:+z.2%})"
        lines.insert(1 + isinstance(result, Certificate), text_table([("exact", text)]))
    typer.echo(to_json(fields) if as_json else "\n".join(lines))
    if isinstance(result, Certificate):
        raise typer.Exit(_VERDICTS[result.verdict])


def _save(result: Any, path: Path) -> None:
    if isinstance(result, Counts):
        result.save(path)
    elif isinstance(result, Estimate | Estimates):
        Estimates([result] if isinstance(result, Estimate) else result).to_csv(path)
    else:
        with path.open("wb") as file:
            np.save(file, np.asarray(result))
