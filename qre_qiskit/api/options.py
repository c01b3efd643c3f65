"""The keyword options that the entry points share, declared and described once."""

from __future__ import annotations

import inspect
import os
import re
import textwrap
from collections.abc import Callable
from typing import Any, Literal, TypedDict, TypeVar, get_args, get_type_hints

import numpy as np

from ..execution.mitigation.settings import Mitigation
from ..inference.progress import Snapshot
from .methods import Method


class CommonOptions(TypedDict, total=False):
    """The options of `certify`, which every estimate has too."""

    method: str | Method | None
    backend: Any
    shots: int | float | Literal["exact"] | None
    nodes: int | None
    base: float
    confidence: float
    seed: int | np.random.Generator | None
    callback: Callable[[Snapshot], object] | None
    progress: bool
    pass_manager: Any
    max_shots: int | None
    mitigation: str | Mitigation | None
    run_dir: str | os.PathLike[str] | None


class OneStateOptions(CommonOptions, total=False):
    """The options of a quantity of one state."""

    precision: float | None
    relative_precision: float | None


class Options(OneStateOptions, total=False):
    """The options of a divergence of two states."""

    sigma_backend: Any


# The options that are not listed here are None by default.
DEFAULTS: dict[str, Any] = {
    "backend": "aer",
    "base": 2,
    "confidence": 0.95,
    "progress": False,
    "mitigation": "auto",
}

_DESCRIPTIONS = {
    "method": '"pilot", "few-body", "windows", "variational" or "paper", or a `Pilot`, `FewBody`, '
    "`Windows`, `Variational` or `Paper` object. By default the quantity and the size "
    'decide, as the manual says under "Choosing a method". The result names it.',
    "backend": '"aer", "matrix", "fake:NAME", "ibm:NAME", "ibm:least-busy", an `IBM` object, a '
    "`BackendV2`, a `BaseSamplerV2`, or a runtime `Session` or `Batch`.",
    "sigma_backend": "Where σ is measured, if not on `backend`.",
    "shots": 'The most that may be spent in all, or "exact" for a simulator\'s probabilities. IBM '
    "hardware requires a number. Elsewhere one is chosen by default.",
    "precision": "A target for the standard error, in the unit of the value. The run then spends "
    "in rounds and stops there, and `shots` is its cap.",
    "relative_precision": "The same, as a part of the value. With both, either ends the run.",
    "nodes": "The number of quadrature nodes. The method chooses by default.",
    "base": "The base of the logarithm. 2 gives bits, and `math.e` gives nats.",
    "confidence": "The probability with which the bounds and the interval should hold.",
    "seed": "An int or a NumPy Generator. On a simulator, the same seed gives the same result.",
    "callback": "A function that is given a `Snapshot` after each iteration or round.",
    "progress": "Whether to show a progress bar on standard error.",
    "pass_manager": "Transpiles every circuit, in place of our own choice. On a device it "
    "transpiles each state's preparation, and the measurements follow it to its qubits.",
    "max_shots": "The most shots that the backend takes for one circuit, if it does not say so "
    "itself. A circuit that needs more is repeated.",
    "mitigation": '"readout", "zne", None, or a `Mitigation`. "auto" corrects readout wherever '
    "there is noise.",
    "run_dir": "A folder that keeps the run, so that repeating the call resumes it. A run on IBM "
    "hardware is always stored, under qre-runs/ by default.",
}

Function = TypeVar("Function", bound=Callable[..., Any])


def spelt_out(function: Function) -> Function:
    """Show each key of `**options: Unpack[...]` in a function's signature and docstring.

    Type checkers read the keys from the annotation, but `help` and Jupyter's completion do not.
    The function itself is unchanged, and still checks the names that it is given.

    Args:
        function: Its docstring has one line under Args that begins with `**options:`.

    Returns:
        The same function.
    """
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    (options,) = get_args(get_type_hints(function)["options"])
    hints = {name: hint.__forward_arg__ for name, hint in options.__annotations__.items()}
    keywords = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULTS.get(name), annotation=hints[name]
        )
        for name in _DESCRIPTIONS
        if name in hints
    ]
    function.__signature__ = signature.replace(parameters=[*named, *keywords])  # type: ignore[attr-defined]

    def described(line: re.Match[str]) -> str:
        indent = line[1]
        wrapper = textwrap.TextWrapper(96, indent, indent + 4 * " ", break_on_hyphens=False)
        return "\n".join(wrapper.fill(f"{k.name}: {_DESCRIPTIONS[k.name]}") for k in keywords)

    function.__doc__ = re.sub(r"(?m)^( +)\*\*options:.*", described, function.__doc__ or "")
    return function
