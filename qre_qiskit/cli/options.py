"""Options that several subcommands share."""

import functools
import inspect
import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from typer import Option

from ..errors import InputError
from ..io.files import MB, read_text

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
    Option(
        metavar="0,1", help="The qubits of circuits and counts to keep, least significant first."
    ),
]
Order = Annotated[
    str | None,
    Option(
        metavar="little|big",
        help="The qubit order of matrix and vector files: little as in Qiskit (default), or big as "
        "in QuTiP and Cirq.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print the result's fields, alone, as JSON.")]
Yes = Annotated[bool, Option("--yes", "-y", help="Spend QPU time without asking first.")]
Progress = Annotated[
    bool, Option("--progress/--no-progress", help="Show a progress bar on standard error.")
]


@dataclass(frozen=True, kw_only=True)
class Flags:
    """An estimate's options as they were typed. None leaves the config's value, or the default."""

    quantity: Annotated[
        str | None,
        Option(metavar="NAME", help="Any that has a command, such as entropy or fidelity."),
    ] = None
    part: Annotated[
        str | None, Option(metavar="0,1", help="The qubits on one side of the cut.")
    ] = None
    a: Annotated[str | None, Option("--a", metavar="0,1", help="A in I(A:B | the rest).")] = None
    b: Annotated[str | None, Option("--b", metavar="2,3", help="B in I(A:B | the rest).")] = None
    observable: Annotated[
        str | None,
        Option(
            metavar="PAULI|FILE",
            help="The coherence is between its eigenspaces, or by default between basis states.",
        ),
    ] = None
    known: Annotated[
        str | None,
        Option(metavar="rho|sigma", help="This state is given exactly, and costs no shots."),
    ] = None
    hamiltonian: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Pauli terms of H. Its Gibbs state is sigma, or rho with --known rho.",
        ),
    ] = None
    beta: Annotated[float | None, Option(help="The Gibbs state's inverse temperature.")] = None
    log_partition: Annotated[float | None, Option(help="Its ln Z, for windows.")] = None
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="pilot, direct, few-body, windows, variational or paper, if not the default.",
        ),
    ] = None
    measure: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The witness: local or eigenbasis. It implies the pilot by default.",
        ),
    ] = None
    width: Annotated[int | None, Option(help="Use windows this many qubits across.")] = None
    graph: Annotated[
        str | None,
        Option(metavar="PAIRS", help="Use windows on these neighbours: 0-1,1-2,1-3, or a file."),
    ] = None
    backend: Backend = None
    sigma_backend: Annotated[
        str | None, Option(metavar="NAME", help="A second backend, for all measured on sigma.")
    ] = None
    shots: Shots = None
    precision: Annotated[
        float | None, Option(help="Stop at this standard error. --shots is then the cap.")
    ] = None
    relative_precision: Annotated[
        float | None, Option(help="The same, as a part of the value.")
    ] = None
    below: Annotated[
        float | None, Option(help="Certify that D is at most this. --shots is then the cap.")
    ] = None
    seed: Seed = None
    alpha: Annotated[
        float | None, Option(help="The order of a Rényi quantity, by default the Petz divergence.")
    ] = None
    t: Annotated[
        float | None, Option("--t", help="Estimate the f_t-divergence at this t, in [0, 1].")
    ] = None
    nodes: Annotated[int | None, Option(help="The number of quadrature nodes.")] = None
    base: Annotated[
        str | None, Option(metavar="NUMBER|e", help="Base of the logarithm, 2 by default.")
    ] = None
    confidence: Annotated[
        float | None, Option(help="Level of the interval and the bound, 0.95 by default.")
    ] = None
    mitigation: Annotated[
        str | None, Option(metavar="NAME", help="readout (default under noise), zne or none.")
    ] = None
    run_dir: Annotated[
        Path | None, Option(metavar="FOLDER", help="Store the run here. The same call resumes it.")
    ] = None
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save the result: estimates as CSV, counts as .npz, a fitted state as .npy.",
        ),
    ] = None
    qubits: Qubits = None
    order: Order = None
    counts_order: Annotated[
        str | None,
        Option(
            metavar="little|big",
            help="In a file of counts, whether qubit 0 is rightmost (little) or leftmost (big).",
        ),
    ] = None
    basis_order: Annotated[
        str | None,
        Option(metavar="little|big", help="The same for its basis labels, if they differ."),
    ] = None
    bases: Annotated[
        str | None,
        Option(metavar="Z,X,Y", help="The bases that it numbers 0, 1 and 2."),
    ] = None
    outcome_zero: Annotated[
        int | None,
        Option(metavar="0|1", help="The value that stands for |0> in a RandomMeas file."),
    ] = None
    counts_shots: Annotated[
        str | None,
        Option(metavar="N", help="The shots of each setting, if the file holds probabilities."),
    ] = None
    calibration: Annotated[
        str | None,
        Option(
            metavar="FILE|none", help="The counts' readout calibration. none ignores their own."
        ),
    ] = None
    condition: Annotated[
        str | None,
        Option(metavar="BITS", help="In conditional tomography, keep the shots with these bits."),
    ] = None
    measurement_indices: Annotated[
        str | None, Option(metavar="0,1", help="As given to qiskit-experiments' tomography.")
    ] = None


# The flags that only some of the commands have.
ARGUMENTS = ("quantity", "part", "observable", "a", "b", "alpha", "t", "below")
OF_TWO_STATES = ("sigma_backend", "known", "hamiltonian", "beta", "log_partition")
Command: TypeAlias = Callable[..., None]


def with_flags(*, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Show Typer the fields of `Flags` as options, in place of a command's parameter `flags`."""
    fields = [p for name, p in inspect.signature(Flags).parameters.items() if name not in without]

    def expand(command: Command) -> Command:
        @functools.wraps(command)
        def expanded(**values: Any) -> None:
            flags = Flags(**{field.name: values.pop(field.name) for field in fields})
            command(flags=flags, **values)

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for parameter in (fields if name == "flags" else [own])
        ]
        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {p.name: p.annotation for p in parameters}
        return expanded

    return expand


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


def parse_graph(given: Any, folder: Path = Path()) -> Any:
    """Interpret pairs such as "0-1,1-2", or read a file of them. Any marks may part the numbers."""
    if not isinstance(given, str):
        return given
    pairs = r"[-\d\s,;:()\[\]]*"
    text = given if re.fullmatch(pairs, given) else read_text(folder / given, MB, "a graph")
    text = re.sub("#.*", "", text)
    numbers = list(map(int, re.findall(r"\d{1,9}", text)))
    if len(numbers) % 2 or not re.fullmatch(pairs, text):
        raise InputError(
            f"graph must be pairs of qubits, such as 0-1,1-2, not {text.strip()!r:.80}."
        )
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def parse_qubits(text: str, flag: str = "--qubits") -> list[int]:
    """Interpret a list such as "0,1", whose items may be ranges with both ends, such as "2-5"."""
    qubits: list[int] = []
    for item in text.strip("[]() ").replace(",", " ").split():
        if not (ends := re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", item)):
            raise InputError(f"{flag} must be a list such as 0,1 or 0-49, not {text!r}.")
        first, last = int(ends[1]), int(ends[2] or ends[1])
        qubits += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    return qubits
