"""Options that several subcommands share."""

import functools
import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from ..errors import InputError

Backend = Annotated[
    str | None,
    Option(metavar="NAME", help="aer (default), matrix, fake:NAME, ibm:NAME or ibm:least-busy."),
]
Shots = Annotated[
    str | None,
    Option(metavar="N|exact", help="The budget for the whole run, such as 1e6, or exact."),
]
Seed = Annotated[int | None, Option(help="On a simulator, the same seed gives the same result.")]
Qubits = Annotated[
    str | None,
    Option(metavar="0,1", help="The qubits of circuit files to keep, least significant first."),
]
Json = Annotated[bool, Option("--json", help="Print the result's fields, alone, as JSON.")]
Yes = Annotated[bool, Option("--yes", "-y", help="Spend QPU time without asking first.")]
Progress = Annotated[
    bool, Option("--progress/--no-progress", help="Show a progress bar on standard error.")
]


@dataclass(frozen=True, kw_only=True)
class Flags:
    """An estimate's options as they were typed. None leaves the config's value, or the default."""

    method: Annotated[
        str | None, Option(metavar="NAME", help="variational (default), pilot or paper.")
    ] = None
    backend: Backend = None
    sigma_backend: Annotated[
        str | None, Option(metavar="NAME", help="A second backend, for all measured on sigma.")
    ] = None
    shots: Shots = None
    seed: Seed = None
    alpha: Annotated[
        float | None, Option(help="Estimate the Petz Rényi divergence of this order, in (0, 2].")
    ] = None
    t: Annotated[
        float | None, Option("--t", help="Estimate the f_t-divergence at this t, in [0, 1].")
    ] = None
    nodes: Annotated[int | None, Option(help="The number of quadrature nodes.")] = None
    base: Annotated[
        str | None, Option(metavar="NUMBER|e", help="Base of the logarithm, 2 by default.")
    ] = None
    confidence: Annotated[
        float | None, Option(help="Level of the interval and the lower bound, 0.95 by default.")
    ] = None
    mitigation: Annotated[
        str | None, Option(metavar="NAME", help="readout (default under noise), zne or none.")
    ] = None
    run_dir: Annotated[
        Path | None, Option(metavar="FOLDER", help="Store the run here. The same call resumes it.")
    ] = None
    qubits: Qubits = None


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of `Flags` as an option, in place of the parameter `flags`."""
    fields = inspect.signature(Flags).parameters

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        flags = Flags(**{name: values.pop(name) for name in fields})
        command(flags=flags, **values)

    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name, own in inspect.signature(command).parameters.items()
        for parameter in (fields.values() if name == "flags" else [own])
    ]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def parse_shots(value: object) -> int | Literal["exact"] | None:
    """Interpret a budget such as 1000, 1e6, "1,000,000" or "exact". None stays None."""
    if value is None:
        return None
    text = str(value).strip().lower()
    if text == "exact":
        return "exact"
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):  # As our own messages write a budget
        text = text.replace(",", "")
    try:
        number = int(text) if text.isdecimal() else float(text)
        if number >= 1 and number == int(number):
            return int(number)
    except (ValueError, OverflowError):
        pass
    raise InputError(
        f"shots must be a positive whole number, such as 1e6, or 'exact', not {value!r}."
    )


def parse_base(value: object) -> float:
    """Interpret the base of the logarithm: a number, or "e"."""
    try:
        return math.e if value == "e" else float(str(value))
    except ValueError:
        raise InputError(f"base must be a number above 1, or 'e', not {value!r}.") from None


def parse_qubits(text: str) -> list[int]:
    """Interpret a list such as "0,1"."""
    try:
        return [int(part) for part in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--qubits must be a list such as 0,1, not {text!r}.") from None
