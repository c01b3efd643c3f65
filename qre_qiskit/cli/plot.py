"""`qre plot`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ..errors import InputError, check_choice
from .options import Qubits, parse_qubits

_KINDS = ("losses", "shares", "quadrature", "convergence")


def plot(
    result: Annotated[Path, Argument(help="A run folder, or a file of --json output.")],
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="Where to save. By default, in the run folder or beside the file.",
        ),
    ] = None,
    kind: Annotated[
        list[str] | None, Option(metavar="NAME", help=f"Only this one of {', '.join(_KINDS)}.")
    ] = None,
    image_format: Annotated[
        str, Option("--format", metavar="NAME", help="png, pdf or svg.")
    ] = "png",
    rho: Annotated[
        Path | None, Option(metavar="FILE", help="With --sigma, adds exact values.")
    ] = None,
    sigma: Annotated[Path | None, Option(metavar="FILE", help="Likewise.")] = None,
    qubits: Qubits = None,
) -> None:
    """Save figures of a result: losses, shares, quadrature and convergence."""
    check_choice("--format", image_format, ("png", "pdf", "svg"))
    kinds = [check_choice("--kind", name, _KINDS) for name in kind or _KINDS]

    from .. import plots
    from ..plots.subject import subject_of
    from .request import sources_in_files

    if rho and sigma:
        kept = None if qubits is None else parse_qubits(qubits)
        subject = subject_of(result, *sources_in_files(rho, sigma, kept))
    elif qubits is not None:
        raise InputError("--qubits picks qubits of --rho and --sigma. Give both, or leave it out.")
    else:
        subject = subject_of(result, rho, sigma)
    if not kind and not any(node.history for node in subject.estimate.nodes):
        kinds = ["shares", "quadrature"]
    folder = output or (result if result.is_dir() else result.parent)
    prefix = "" if result.is_dir() else f"{result.stem}-"
    folder.mkdir(parents=True, exist_ok=True)
    for name in kinds:
        path = folder / f"{prefix}{name}.{image_format}"
        getattr(plots, name)(subject).savefig(path, dpi=200)
        typer.echo(path)
