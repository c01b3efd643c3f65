"""`qre measure` and `qre gradient`."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, echo

from ...errors import InputError
from ..options import Flags, Json, Yes, parse_qubits, parse_shots, with_flags

_RUNNING = {"backend", "shots", "max_shots", "seed", "mitigation", "run_dir", "output"}
_OF_GRADIENT = {"known", "hamiltonian", "beta", "sigma_backend", "base", "confidence"}
_OTHERS = {field.name for field in fields(Flags)} - _RUNNING - {"qubits", "order"}
_State = Annotated[Path, Argument(help="A circuit, which may have parameters, or a config.")]
_Values = Annotated[
    str | None,
    Option(
        metavar="FILE|0.1,0.2",
        help="Those of the circuit's parameters. A .npy or .csv file has a row for each point.",
    ),
]
_Plan = Annotated[bool, Option("--plan", help="Show what it would cost, and submit nothing.")]


@with_flags(without=_OTHERS)
def measure(
    state: _State,
    *,
    parameter_values: _Values = None,
    shots_per_point: Annotated[str | None, Option(metavar="N", help="In place of --shots.")] = None,
    subsystem: Annotated[
        list[str] | None,
        Option(metavar="0,1", help="Qubits that must meet all their settings. It may be repeated."),
    ] = None,
    max_settings: Annotated[int | None, Option(help="A limit on each point's settings.")] = None,
    flags: Flags,
    plan: _Plan = False,
    as_json: Json = False,
    yes: Yes = False,
) -> None:
    """Measure a state or a sweep once, and save the counts for any question."""
    more: dict[str, Any] = {"max_settings": max_settings}
    more["shots_per_point"] = parse_shots(shots_per_point)
    more["subsystems"] = [parse_qubits(text, "--subsystem") for text in subsystem or ()] or None
    _run([state], replace(flags, quantity="measure"), parameter_values, more, plan, as_json, yes)


@with_flags(without=_OTHERS - _OF_GRADIENT)
def gradient(
    state: _State,
    sigma: Annotated[Path | None, Argument(help="The target. --hamiltonian replaces it.")] = None,
    *,
    parameter_values: _Values = None,
    flags: Flags,
    plan: _Plan = False,
    as_json: Json = False,
    yes: Yes = False,
) -> None:
    """Estimate the gradient of the relative entropy to a target, in a circuit's parameters."""
    files = [state, sigma] if sigma else [state]
    _run(files, replace(flags, quantity="gradient"), parameter_values, {}, plan, as_json, yes)


def _run(
    files: list[Path],
    flags: Flags,
    values: str | None,
    more: dict[str, Any],
    plan: bool,
    as_json: bool,
    yes: bool,
) -> None:
    from ...text import to_json
    from ..report import run_and_report
    from ..request import make_request

    if values is not None and Path(values).is_file():
        more["parameter_values"] = Path(values)
    elif values is not None:
        try:
            more["parameter_values"] = [float(value) for value in values.split(",")]
        except ValueError:
            raise InputError(f"{values!r} is neither a file nor numbers such as 0.1,0.2.") from None
    request = make_request(files, flags, more=more)
    if plan:
        echo(to_json(request.plan().to_dict()) if as_json else repr(request.plan()))
    else:
        run_and_report(request, as_json=as_json, progress=False, yes=yes)
