"""Printing an estimate."""

import contextlib
import math
import sys

import numpy as np
import typer

from .. import exact
from ..result import Estimate, text_table, to_json
from ..states import Source
from .request import Request

# Up to these sizes the exact value takes about a second at most.
_CHEAP_QUBITS = 9
_CHEAP_WORK = 2**27


def run_and_report(request: Request, *, as_json: bool, progress: bool) -> None:
    """Run the estimate and print it."""
    # Standard output holds the result alone, whatever a library prints.
    with contextlib.redirect_stdout(sys.stderr):
        estimate = request.estimate(progress=progress)
    print_estimate(estimate, as_json=as_json, exact_value=None if as_json else _exact(request))


def print_estimate(estimate: Estimate, *, as_json: bool, exact_value: float | None = None) -> None:
    """Print the result's fields as JSON, or a summary with the exact value under the estimate."""
    if as_json:
        typer.echo(to_json(estimate.to_dict()))
        return
    lines = repr(estimate).split("\n")
    if exact_value is not None:
        text = f"{exact_value:.6f} {estimate.unit}".strip()
        if math.isfinite(exact_value) and abs(exact_value) > 1e-6:
            text += f" (the estimate is off by {estimate.value / exact_value - 1:+.2%})"
        lines.insert(1, text_table([("exact", text)]))
    typer.echo("\n".join(lines))


def _exact(request: Request) -> float | None:
    if not (_is_cheap(request.rho) and _is_cheap(request.sigma)):
        return None
    states, base = (request.rho, request.sigma), request.divergence.base
    if base is None:
        return exact.ft_divergence(*states, request.parameter)
    return exact.petz_renyi(*states, request.parameter, base=base)


def _is_cheap(source: Source) -> bool:
    given = source.given
    work = 0 if isinstance(given, np.ndarray) else 2**given.num_qubits * (len(given) + 8)
    return source.num_qubits <= _CHEAP_QUBITS and work <= _CHEAP_WORK
