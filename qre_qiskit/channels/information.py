"""The front door for channels: find a code, or confirm one."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike
from qiskit.quantum_info import Statevector
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from ..api.methods import Method, stored_method
from ..api.options import spelt_out
from ..errors import Caution, InputError, check_choice, check_names, check_real
from ..execution.backends.choice import is_paid, normalised
from ..execution.mitigation.settings import Mitigation
from ..execution.run_folder.inputs import encode
from ..execution.run_folder.store import MANIFEST, RESULT, as_path, write_json
from ..io.objects import numbers_in
from ..methods.pilot.first_stage import MAX_QUBITS as MAX_PILOT_QUBITS
from ..results.estimate import Estimate
from ..seeds import as_seed
from .circuits import code_circuit, qubits_for, sampled_qubits
from .evolution import SEARCH, Evolution, estimate_folder, evolve
from .kraus import MAX_INPUT, ChannelLike, check_uses, checked_channel
from .predicted import Predicted
from .result import TOLERANCE, CoherentInformation, input_state
from .sampled import Reading, measure, reading_of
from .search import Fast, best_codes

_ROUTES = {"fast": Fast, "paper": Evolution}


class SamplingOptions(TypedDict, total=False):
    """The options of a divergence that apply when a code is measured."""

    method: str | Method | None
    backend: Any
    sigma_backend: Any
    shots: int | float | Literal["exact"] | None
    nodes: int | None
    confidence: float
    progress: bool
    pass_manager: Any
    max_shots: int | None
    mitigation: str | Mitigation | None
    run_dir: str | os.PathLike[str] | None


@spelt_out
def coherent_information(
    channel: ChannelLike,
    uses: int = 1,
    *,
    route: str | Fast | Evolution = "fast",
    tolerance: float = TOLERANCE,
    seed: int | np.random.Generator | None = None,
    **options: Unpack[SamplingOptions],
) -> CoherentInformation:
    """Search for the input that maximises S(B) - S(RB) over `uses` uses of a channel.

    The options from `method` on are for the paper's route, which measures each code as
    `channels.confirm` does. There `shots` is the budget for the whole search. Of those options,
    the fast route takes `progress` alone.

    Args:
        channel: A Qiskit `QuantumChannel`, a list of Kraus matrices, a circuit without
            measurements, an Aer error, or a QuTiP superoperator. Its input and output may differ
            in size. Small flaws from rounding or tomography are repaired, with a warning.
        uses: The number of parallel uses.
        route: "fast" climbs gradients on dense matrices. "paper" evolves a circuit, scored from
            samples. A `channels.Fast` or a `channels.Evolution` tunes them.
        tolerance: The margin over one use, in bits per use, for a claim of superadditivity.
        seed: An int or a NumPy Generator.
        **options: Spelt out by the decorator.

    Returns:
        The best code found, and its value in bits per use.

    Raises:
        InputError: If the map is no channel, or is too large, or an option cannot be used.

    Example:
        >>> import qre_qiskit as qre
        >>> damping = [[[1, 0], [0, 0.8**0.5]], [[0, 0.2**0.5], [0, 0]]]
        >>> round(qre.coherent_information(damping, seed=1).value, 4)
        0.5062
    """
    kraus, repairs = checked_channel(channel)
    uses = check_uses(kraus, uses)
    tolerance = _checked(tolerance, options, "uses", "route")
    if not isinstance(route, Fast | Evolution):
        route = _ROUTES[check_choice("route", route, _ROUTES)]()
    if isinstance(route, Evolution):
        return _by_evolution(kraus, uses, route, tolerance, seed, repairs, dict(options))
    for name, given in options.items():
        if name != "progress":
            raise InputError(
                f"The fast route takes no samples, so it cannot use {name}={given!r}. Pass its "
                'input_state to channels.confirm, or give route="paper".'
            )
    with (
        threadpool_limits(1, "blas"),
        tqdm(desc="searching", unit=" codes", disable=not options.get("progress")) as bar,
    ):
        codes = best_codes(kraus, uses, route, as_seed(seed), bar.update)
    one_use, state = codes[0].value, input_state(codes[-1].amplitudes, uses)
    value = max(codes[-1].value / uses, one_use)
    return CoherentInformation(value, state, uses, "fast", one_use, tolerance, warnings=repairs)


@spelt_out
def confirm(
    channel: ChannelLike,
    code: CoherentInformation | Statevector | ArrayLike,
    *,
    tolerance: float = TOLERANCE,
    seed: int | np.random.Generator | None = None,
    **options: Unpack[SamplingOptions],
) -> CoherentInformation:
    """Measure a code's coherent information from samples, with a confidence bound.

    The code and the channel run as circuits, and `relative_entropy` gives
    D(ρ_RB ‖ I/d_R ⊗ ρ_B) = S(B) - S(RB) + log d_R. Here the default method is the pilot. Past
    its 5 qubits, the default is to measure in the bases that the code predicts.

    Args:
        channel: As for `coherent_information`.
        code: A result, or a state laid out as its `input_state` is, which fixes the uses.
        tolerance: The margin over one use, in bits per use, for a claim of superadditivity.
        seed: An int or a NumPy Generator.
        **options: Spelt out by the decorator.

    Returns:
        The measured value in bits per use, with its standard error and a lower bound. It warns if
        the shots were too few to tell whether the code beats one use.

    Raises:
        InputError: If the code does not fit the channel, or an option cannot be used.

    Example:
        >>> import qre_qiskit as qre
        >>> bell = [0.5**0.5, 0, 0, 0.5**0.5]
        >>> channel = qre.channels.depolarizing(0.1)
        >>> result = qre.channels.confirm(channel, bell, backend="matrix", shots="exact")
        >>> round(result.value, 2)
        0.5
    """
    kraus, repairs = checked_channel(channel)
    tolerance = _checked(tolerance, options)
    amplitudes, uses = _as_amplitudes(code, kraus.shape[2])
    circuit = code_circuit(amplitudes, kraus.shape[2], check_uses(kraus, uses))
    sampling: dict[str, Any] = {**options, "seed": seed}
    if options.get("method") is None and sampled_qubits(circuit, kraus, uses) > MAX_PILOT_QUBITS:
        sampling["method"] = Predicted.of(circuit, kraus, uses)
    references = circuit.num_qubits - uses * qubits_for(kraus.shape[2])
    arguments: dict[str, Any] = {"kraus": kraus, "amplitudes": amplitudes, "uses": uses}
    arguments |= {"references": references, "tolerance": tolerance, "repairs": repairs}
    reading = measure(circuit, kraus, uses, sampling, {"name": "confirm", "arguments": arguments})
    return confirmation(reading.estimate, **arguments)


def confirmation(
    estimate: Estimate,
    kraus: np.ndarray,
    amplitudes: np.ndarray,
    uses: int,
    references: int,
    tolerance: float = TOLERANCE,
    repairs: Sequence[str] = (),
) -> CoherentInformation:
    """Return what `confirm` makes of its estimate, for a reference of so many qubits."""
    reading = reading_of(estimate, references, uses)
    fields = _sampled_fields(kraus, amplitudes, uses, reading)
    fields["warnings"] = (*repairs, *fields["warnings"])
    result = CoherentInformation(
        **fields,
        route="confirmation",
        tolerance=tolerance,
        shots=reading.estimate.shots,
        jobs=reading.estimate.jobs,
        evaluations=1,
    )
    may_beat_one_use = uses > 1 and result.gap + 3 * result.stderr > tolerance
    if may_beat_one_use and result.stderr and not result.superadditive:
        undecided = (
            f"{result.shots:,} shots neither show that this code beats one use nor rule it out. "
            "Give more shots."
        )
        return replace(result, warnings=(*result.warnings, Caution("code-undecided", undecided)))
    return result


def _by_evolution(
    kraus: np.ndarray,
    uses: int,
    route: Evolution,
    tolerance: float,
    seed: Any,
    repairs: Sequence[str],
    options: dict[str, Any],
) -> CoherentInformation:
    given = [name for name in ("backend", "sigma_backend") if options.get(name) is not None]
    paid = any(is_paid(normalised(options[name], name)) for name in given)
    if paid and options.get("run_dir") is None:
        raise InputError(
            "A search on IBM hardware needs run_dir, so that a restart does not pay again. Add "
            'run_dir="qre-runs/search" and an int seed.'
        )
    if options.get("run_dir") is not None and not isinstance(seed, Integral):
        raise InputError(
            f"A stored search resumes only if it makes the same choices, so run_dir needs an int "
            f"seed, not {seed!r}. Add seed=1."
        )
    arguments = {"kraus": kraus, "uses": uses, "route": asdict(route), "tolerance": tolerance}
    arguments |= {"seed": seed, "repairs": repairs}
    folder = None if options.get("run_dir") is None else as_path(options["run_dir"])
    if folder and not estimate_folder(folder, 0).exists():
        _store_search(folder, arguments, options)
    evolved = evolve(kraus, uses, route, as_seed(seed), options)
    fields = _sampled_fields(kraus, evolved.amplitudes, uses, evolved.reading)
    fields["warnings"] = (*repairs, *fields["warnings"])
    if fields["value"] + 3 * fields["stderr"] + tolerance < fields["one_use"]:
        text = (
            f"The search ended below the one-use value, {fields['one_use']:.4g}. Give "
            "channels.Evolution more reference_qubits, layers or generations, or use the fast "
            "route."
        )
        fields["warnings"] += (Caution("search-below-one-use", text),)
    result = CoherentInformation(
        **fields,
        route="paper",
        tolerance=tolerance,
        shots=evolved.shots,
        jobs=evolved.jobs,
        evaluations=evolved.evaluations,
        history=evolved.history,
    )
    if folder:
        _store_search(folder, arguments, options)
        write_json(folder / RESULT, result.to_dict())
    return result


def _store_search(folder: Path, arguments: dict[str, Any], options: dict[str, Any]) -> None:
    """Keep what the folders of a search's estimates do not tell."""
    if (folder / MANIFEST).exists():
        raise InputError(f"{folder} belongs to another kind of run. Use a new run_dir.")
    own = {key: options[key] for key in options.keys() & {"method", "nodes", "confidence"}}
    own["shots"] = options.get("shots")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_json(folder / SEARCH, encode({"name": "search", "arguments": arguments, "own": own}))
    except OSError as error:
        raise InputError(f"Cannot write to the run folder {folder}: {error.strerror}.") from None


def resume_search(call: dict[str, Any], options: dict[str, Any]) -> CoherentInformation:
    """Carry on the search that a folder describes, with the backends in `options`."""
    arguments, options = dict(call["arguments"]), options | call["own"]
    if isinstance(options.get("method"), dict):
        options["method"] = stored_method({"inputs": {"method": encode(options["method"])}})
    del options["seed"]
    arguments["route"] = Evolution(**arguments["route"])
    return _by_evolution(**arguments, options=options)


def _sampled_fields(
    kraus: np.ndarray, amplitudes: np.ndarray, uses: int, reading: Reading
) -> dict[str, Any]:
    return reading._asdict() | {
        "input_state": input_state(amplitudes, uses),
        "uses": uses,
        "one_use": coherent_information(kraus, seed=0).value,
        "warnings": reading.estimate.warnings,
    }


def _checked(tolerance: Any, options: SamplingOptions, *others: str) -> float:
    """Check the options' names, and return the tolerance."""
    check_names(options, [*SamplingOptions.__annotations__, "tolerance", "seed", *others])
    return check_real("tolerance", tolerance, 0, math.inf, "[)")


def _as_amplitudes(code: Any, inputs: int) -> tuple[np.ndarray, int]:
    """Return a code as a matrix over reference and input, and its number of uses."""
    try:
        state = numbers_in(getattr(code, "input_state", code), "code")
    except InputError:
        raise InputError(f"code must be a result or a Statevector, not {code!r:.80}.") from None
    shapes = {(inputs ** (2 * uses),): uses for uses in range(1, MAX_INPUT.bit_length())}
    if state.shape not in shapes:
        raise InputError(
            f"The code has shape {state.shape}, but k uses of this channel need a vector of "
            f"{inputs}^(2k) amplitudes: the inputs, and then a reference of the same size."
        )
    norm = np.linalg.norm(state)
    if not abs(norm - 1) < 1e-6:
        raise InputError(f"The code has norm {norm:.7g}, not 1. Normalise it.")
    return state.reshape(math.isqrt(state.size), -1) / norm, shapes[state.shape]
