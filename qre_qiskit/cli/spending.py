"""Asking before QPU time is spent."""

from dataclasses import replace
from pathlib import Path

import typer

from ..execution.backends.ibm.settings import IBM
from ..execution.run_folder.folder import as_path, is_finished
from ..execution.run_folder.store import read_manifest
from .request import Request
from .sweep import SweepRequest


def approved(request: Request | SweepRequest, *, yes: bool) -> Request | SweepRequest:
    """Show the plan of a run on IBM hardware and ask. Return it tied to the devices shown."""
    options = dict(request.options)
    hardware = [key for key in ("backend", "sigma_backend") if isinstance(options.get(key), IBM)]
    if not hardware or ("run_dir" in options and is_finished(as_path(options["run_dir"]))):
        return request
    plan = request.plan()
    if not plan.paid:  # The states that hardware would measure are known, or counted.
        return request
    typer.echo(repr(plan), err=True)
    _ask(yes)
    # Another device may be the least busy by now.
    for key in hardware:
        options[key] = replace(options[key], device=plan.backends[0 if key == "backend" else -1])
    return replace(request, options=options)


def approve_top_up(run_dir: Path, shots: int, *, yes: bool) -> None:
    """Ask before a run on IBM hardware is given a larger budget."""
    manifest = read_manifest(run_dir)
    if devices := {spec["device"] for spec in manifest["specs"].values() if isinstance(spec, dict)}:
        places = " and ".join(sorted(devices))
        typer.echo(f"This tops the run on {places} up to {shots:,} shots in all.", err=True)
        _ask(yes)


def _ask(yes: bool) -> None:
    if not (yes or _agrees()):
        typer.echo("Nothing was submitted. --yes runs without asking.", err=True)
        raise typer.Exit(1)


def _agrees() -> bool:
    try:
        return typer.confirm("Spend this?", err=True)
    except typer.Abort:
        typer.echo(err=True)
        return False
