"""Printing an estimate."""

import contextlib
import math
import sys
from typing import Any

import typer

from ..states.counts import Counts
from ..text import text_table, to_json
from .request import Request
from .spending import approved
from .sweep import SweepRequest, print_counts


def run_and_report(
    request: Request | SweepRequest, *, as_json: bool, progress: bool, yes: bool
) -> None:
    """Run the estimate, once any spending has been agreed to, and print it."""
    # Standard output holds the result alone, whatever a library prints.
    with contextlib.redirect_stdout(sys.stderr):
        estimate = approved(request, yes=yes).estimate(progress=progress)
    if isinstance(request, SweepRequest):
        return print_estimate(estimate, as_json=as_json)
    is_shown = not as_json and request.question.has_cheap_matrices
    exact_value = request.question.exact_value() if is_shown else None
    print_estimate(estimate, as_json=as_json, exact_value=exact_value)


def print_estimate(estimate: Any, *, as_json: bool, exact_value: float | None = None) -> None:
    """Print the result's fields as JSON, or a summary with the exact value under the estimate."""
    if isinstance(estimate, Counts):
        return print_counts(estimate, as_json=as_json)
    if as_json:
        typer.echo(to_json(estimate.to_dict()))
        return
    lines = repr(estimate).split("\n")
    if exact_value is not None:
        text = f"{exact_value:.6f} {estimate.unit}".strip()
        if math.isfinite(exact_value) and abs(exact_value) > 1e-6:
            text += f" (the estimate is off by {estimate.value / exact_value - 1:+z.2%})"
        lines.insert(1, text_table([("exact", text)]))
    typer.echo("\n".join(lines))
