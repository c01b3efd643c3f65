"""`qre plot`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ...errors import InputError, check_choice
from ..options import Order, Qubits, parse_qubits

_KINDS = ("losses", "shares", "quadrature", "convergence", "interval", "sites", "graph")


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
        Path | None, Option(metavar="FILE", help="The state rho, to add exact values.")
    ] = None,
    sigma: Annotated[Path | None, Option(metavar="FILE", help="Sigma, for a divergence.")] = None,
    qubits: Qubits = None,
    order: Order = None,
) -> None:
    """Save the figures that suit a result."""
    check_choice("--format", image_format, ("png", "pdf", "svg"))
    kinds = [check_choice("--kind", name, _KINDS) for name in kind or ()]
    if rho is None and (qubits, order) != (None, None):
        raise InputError("--qubits and --order say how to read --rho and --sigma. Give those too.")

    from ... import plots
    from ...plots.subject import subject_of
    from ..states import in_file, read_states

    files = {side: in_file(path) for side, path in {"rho": rho, "sigma": sigma}.items() if path}
    kept = None if qubits is None else parse_qubits(qubits)
    states = read_states(files | {"qubits": kept, "order": order})
    subject = subject_of(result, states.get("rho"), states.get("sigma"))
    if not kinds:
        nodes = subject.estimate.nodes
        kinds = ["shares", "quadrature"] if nodes else []
        if any(node.history for node in nodes):
            kinds = ["losses", *kinds, "convergence"]
        if not nodes or not subject.estimate.symbol.startswith("D"):
            kinds.append("interval")
        if subject.estimate.sites:
            kinds.append("sites")
        if any(second != first + 1 for first, second, _ in subject.estimate.edges):
            kinds.append("graph")
    folder = output or (result if result.is_dir() else result.parent)
    prefix = "" if result.is_dir() else f"{result.stem}-"
    folder.mkdir(parents=True, exist_ok=True)
    for name in kinds:
        path = folder / f"{prefix}{name}.{image_format}"
        getattr(plots, name)(subject).savefig(path, dpi=200)
        typer.echo(path)
