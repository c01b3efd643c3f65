"""Reading a run folder, and carrying its run on."""

import os
import shlex
from collections.abc import Callable, Mapping
from typing import Any

from ..channels import information as channels
from ..channels.evolution import SEARCH, estimate_folder
from ..channels.predicted import Predicted
from ..channels.result import CoherentInformation
from ..compat.confirmations import confirmation_in
from ..data.outcomes import MAX_SHOTS
from ..errors import InputError, check_flag, check_integer, spell_checked
from ..execution.backends.choice import is_paid, normalised
from ..execution.backends.ibm.settings import IBM, repeating_lost
from ..execution.mitigation.settings import Mitigation
from ..execution.run_folder.folder import read_result
from ..execution.run_folder.inputs import decode
from ..execution.run_folder.store import RESULT, as_path, read_json, read_manifest
from ..inference.progress import Snapshot
from ..io.archive import SAVED_IN_RUN, read_archive
from ..methods.rounds import PRECISIONS
from ..polynomial.minimiser import minimise
from ..polynomial.minimum import Minimum
from ..polynomial.product import measure_product
from ..states.counts import Counts
from ..states.given import CheckedState
from .answering import answer
from .gradient import result_of
from .measuring import Measurement
from .methods import stored_method
from .question import Question, sources_in

_RESULTS: dict[str, Any] = {"minimise": Minimum, "search": CoherentInformation}


@spell_checked
def load_run(run_dir: str | os.PathLike[str]) -> Any:
    """Read the result of a finished run, from this release or an earlier one.

    Args:
        run_dir: The run's folder.

    Returns:
        What the run's own call returned.

    Raises:
        InputError: If the folder holds no run, is damaged, or its run has not finished.

    Example:
        >>> import qre_qiskit as qre
        >>> found = qre.entropy([[0.75, 0], [0, 0.25]], shots=1e5, run_dir="my-run")
        >>> qre.load_run("my-run") == found
        True
    """
    manifest = _manifest_of(run_dir)
    if (estimate := _finished(manifest, run_dir)) is None:
        _check_has_question(manifest, run_dir)
        command = f"qre resume {shlex.quote(os.fspath(run_dir))}"
        raise InputError(f"The run in {run_dir} has not finished. Carry it on with `{command}`.")
    return estimate


@spell_checked
def resume(
    run_dir: str | os.PathLike[str],
    *,
    shots: float | None = None,
    backend: Any = None,
    sigma_backend: Any = None,
    pass_manager: Any = None,
    max_shots: int | None = None,
    callback: Callable[[Snapshot], object] | None = None,
    progress: bool = False,
    repeat_lost: bool = False,
) -> Any:
    """Carry a stored run on to its end, picking up the jobs that it had submitted.

    The folder holds the states, known ones and counts included, with the method and the options.

    Args:
        run_dir: The run's folder.
        shots: Top the run up to this total, using every shot that it has bought. One that has yet
            to reach its precision stops there, and `certify` always stops at its verdict.
        backend: Needed only if the run was given an object that cannot be stored, such as a
            sampler or a noise model. It can also bring another account or mode to an IBM run.
        sigma_backend: Likewise.
        pass_manager: Needed only if the run had one, and its backend is not a device.
        max_shots: Needed only if the run had it, or stopped for the lack of it.
        callback: Called after each iteration, those that are replayed included.
        progress: Whether to show a progress bar on standard error.
        repeat_lost: Whether to submit again, and pay again for, any job whose result IBM no longer
            has. Otherwise such a job stops the run, and the message gives the price.

    Returns:
        What the run's own call returns. If the run had already finished, it is the stored result.

    Raises:
        InputError: If the folder holds no run or is damaged, or the run needs its backend again.
        RunStopped: If IBM's service fails for good. The run can be resumed again.

    Example:
        >>> import contextlib, qre_qiskit as qre
        >>> def interrupt(snapshot):
        ...     raise KeyboardInterrupt
        >>> with contextlib.suppress(KeyboardInterrupt):
        ...     qre.entropy([[0.75, 0], [0, 0.25]], seed=1, run_dir="stopped", callback=interrupt)
        >>> round(qre.resume("stopped").value, 1)
        0.8
    """
    check_flag("repeat_lost", repeat_lost)
    manifest = _manifest_of(run_dir)
    if (estimate := _finished(manifest, run_dir)) is not None and shots is None:
        return estimate
    _check_has_question(manifest, run_dir)
    inputs = manifest["inputs"]
    top_up = None if shots is None else _checked_top_up(shots, inputs, estimate)
    options: dict[str, Any] = {
        "mitigation": Mitigation(**decode(inputs["mitigation"])["fields"]),
        "pass_manager": pass_manager,
        "run_dir": run_dir,
        "seed": inputs["seed"],
    }
    if max_shots is not None:
        options["max_shots"] = max_shots
    if sides := list(manifest["specs"]):
        options["shots"] = inputs["shots"]
        if sides == ["sigma"] and sigma_backend is not None:
            backend = sigma_backend
        options["backend"] = _backend(backend, manifest["specs"][sides[0]], "backend")
    if inputs["two_backends"]:
        spec = manifest["specs"]["sigma"]
        options["sigma_backend"] = _backend(sigma_backend, spec, "sigma_backend")
    for key in options.keys() & {"backend", "sigma_backend"}:
        if repeat_lost and is_paid(option := normalised(options[key], key)):
            options[key] = repeating_lost(option)
    if "sweep" in inputs:
        Measurement.from_manifest(manifest).run(options)
        return _finished(manifest, run_dir)
    call = _call_of(manifest)
    if call["name"] == "search":
        return channels.resume_search(call, options | {"progress": progress})
    if "method" not in inputs:
        return _resume_polynomial(manifest, call, options, progress)
    is_predicted = inputs["method"]["class"] == Predicted.stored_as
    method = Predicted(**decode(inputs["method"])["fields"]) if is_predicted else None
    options |= {"method": method or stored_method(manifest), "callback": callback}
    options |= {"progress": progress} | {key: inputs[key] for key in ("nodes", "confidence")}
    options |= {key: inputs[key] for key in PRECISIONS if key in inputs}
    return _as_asked(answer(Question.from_manifest(manifest), options, top_up), call)


def _checked_top_up(shots: Any, inputs: Mapping[str, Any], finished: Any) -> int:
    """Return a run's new total, if it can be topped up to that."""
    total = check_integer("shots", shots, 1, MAX_SHOTS)
    if "method" not in inputs or "call" in inputs:
        raise InputError(
            "Only an estimate of states can be topped up, and this folder holds a sweep, a channel "
            "or a polynomial. Start a new run with more shots."
        )
    if not isinstance(inputs["shots"], int):
        raise InputError(
            "This run used exact probabilities, or counts alone, so there are no shots to top up."
        )
    if total < (least := inputs["shots"] if finished is None else finished.shots):
        state = "may spend" if finished is None else "has spent"
        raise InputError(
            f"shots={total:,} is the new total, and this run already {state} {least:,}. Give more."
        )
    return total


def _resume_polynomial(
    manifest: Mapping[str, Any], call: dict[str, Any], options: dict[str, Any], progress: bool
) -> Any:
    inputs = decode(manifest["inputs"])
    states: Any = sources_in(manifest)
    options |= call.get("arguments", {}) | {"max_tuples": inputs["max_tuples"]}
    if call["name"] == "minimise":
        options |= {key: inputs[key] for key in ("ansatz", "iterations")}
        return minimise(states["rho"], states["sigma"], progress=progress, **options)
    return measure_product(states["rho"], inputs["list of operators"], options)


def _manifest_of(run_dir: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a folder's manifest. A search for a code has its first estimate's, and its own call."""
    folder = as_path(run_dir)
    if not (first := estimate_folder(folder, 0)).is_dir():
        return read_manifest(folder)
    manifest = read_manifest(first)
    call = read_json(folder / SEARCH) if (folder / SEARCH).exists() else None
    return manifest | {"inputs": manifest["inputs"] | {"call": call} if call else {}}


def _call_of(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a folder says of a channel's or a polynomial's call, under its "name"."""
    return decode(manifest["inputs"].get("call")) or confirmation_in(manifest) or {"name": None}


def _as_asked(estimate: Any, call: Mapping[str, Any]) -> Any:
    is_confirmation = estimate is not None and call["name"] == "confirm"
    return channels.confirmation(estimate, **call["arguments"]) if is_confirmation else estimate


def _finished(manifest: Mapping[str, Any], run_dir: str | os.PathLike[str]) -> Any:
    """Return a run's result, or None if it has none yet."""
    folder, call = as_path(run_dir), _call_of(manifest)
    if "sweep" in manifest["inputs"] and (saved := folder / SAVED_IN_RUN).exists():
        return result_of(Measurement.from_manifest(manifest), Counts(read_archive(saved)))
    if call["name"] in _RESULTS and (folder / RESULT).exists():
        return _RESULTS[call["name"]].from_dict(read_json(folder / RESULT))
    return _as_asked(read_result(folder), call)


def stored_question(run_dir: str | os.PathLike[str]) -> Question | None:
    """Return what a run was asked, or None if it is a polynomial's or a channel's."""
    manifest = read_manifest(run_dir)
    return Question.from_manifest(manifest) if "method" in manifest["inputs"] else None


def stored_states(run_dir: str | os.PathLike[str]) -> tuple[CheckedState, ...]:
    """Return ρ, and σ if there is one, as a run was given them."""
    if (question := stored_question(run_dir)) is None:
        raise InputError(f"{run_dir} does not hold a divergence of two states.")
    return tuple(question.states.values())


def _check_has_question(manifest: Mapping[str, Any], run_dir: str | os.PathLike[str]) -> None:
    if manifest["inputs"].keys().isdisjoint({"method", "sweep", "call", "list of operators"}):
        raise InputError(
            f"{run_dir} was begun by an earlier release, which did not store all the arguments of "
            "this kind of run. Repeat its call, with this run_dir: nothing is paid for twice."
        )


def _backend(given: Any, spec: Any, option: str) -> Any:
    if given is not None:
        return given
    if spec is None:
        raise InputError(
            f"This run's {option} was an object, which a folder cannot hold. Give it again in "
            f"Python: qre.resume(folder, {option}=...)."
        )
    return IBM(**spec) if isinstance(spec, dict) else spec
