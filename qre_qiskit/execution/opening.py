"""From the options that every front door shares to an executor."""

import logging
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from ..data.outcomes import MAX_SHOTS
from ..data.records import Side
from ..errors import Caution, InputError, RunStopped, check_integer
from ..seeds import as_seed
from ..states.matrices import MAX_MATRIX_QUBITS
from ..states.source import Source
from .backends.base import Backend, Simulator
from .backends.choice import is_paid, normalised, open_backend
from .backends.ibm.settings import IBM, LEAST_BUSY
from .executor import Executor
from .mitigation.settings import as_mitigation
from .planning import DryRun
from .run_folder.folder import RunFolder
from .transpile.gates import active_qubits


@contextmanager
def open_executor(
    sources: Mapping[Side, Source],
    options: Mapping[str, Any],
    default_shots: Callable[[bool], int],
    settings: Mapping[str, Any] | Callable[..., Mapping[str, Any]] | None = None,
    *,
    dry_run: bool = False,
) -> Iterator[Executor]:
    """Check the options, yield an executor, and close whatever was opened for it.

    Args:
        sources: The states to measure. Either may be left out. With neither, no backend is opened
            and the budget is 0.
        options: Of these, `backend`, `sigma_backend`, `shots`, `max_shots`, `seed`, `mitigation`,
            `pass_manager` and `run_dir` are read. The executor's `budget` and `seed` hold what
            they came to.
        default_shots: Gives the budget, from whether shots are free, if `shots` is absent or None.
        settings: Whatever else defines the run, for its folder. If that depends on the backends,
            give a function. It is called once they are open, before `default_shots`, as
            `settings(shots, shots_are_free=..., noisy=...)` with the user's own `shots`.
        dry_run: Yield a `DryRun`, which submits nothing and writes nothing.

    Raises:
        InputError: If an option cannot be used, or `run_dir` holds another run.
    """
    given = _given_backends(sources, options)
    paid = any(map(is_paid, given.values()))
    shots, seed = _shots(options.get("shots"), paid), as_seed(options.get("seed"))
    mitigation = options.get("mitigation", "auto")
    as_mitigation(mitigation, noisy=False)
    pass_manager = _pass_manager(options.get("pass_manager"))
    dispatcher = None
    if paid:
        from .backends.ibm.dispatch import Dispatcher

        dispatcher = Dispatcher()
    with ExitStack() as stack:
        folder = None
        if options.get("run_dir") is not None or paid:
            folder = stack.enter_context(RunFolder(options.get("run_dir")))
        stored = folder.manifest if folder else {}
        if stored and options.get("seed") is None:
            seed = stored["inputs"]["seed"]
        width = max(map(_width, sources.values()), default=0)
        backends = _open_backends(
            given,
            stored,
            lambda one: stack.enter_context(
                open_backend(one, pass_manager, width, dispatcher, stored)
            ),
        )
        sampled = any(not isinstance(backend, Simulator) for backend in backends.values())
        _apply_shots(backends.values(), shots, options.get("max_shots"))
        noisy = any(backend.noisy for backend in backends.values())
        if callable(settings):
            settings = settings(shots, shots_are_free=not sampled, noisy=noisy)
        shots = (shots or default_shots(not sampled)) if sources else 0
        mitigation = as_mitigation(mitigation, noisy=noisy)
        if folder:
            own = {"shots": shots or None, "seed": seed, "mitigation": mitigation}
            own["pass_manager"] = any(b.compiler and b.compiler.defers for b in backends.values())
            own["two_backends"] = len(set(backends.values())) > 1
            folder.bind({**(settings or {}), **own}, sources, backends)
        executor = (DryRun if dry_run else Executor)(
            sources,
            backends,
            budget=None if isinstance(shots, str) else shots,
            mitigation=mitigation,
            seed=seed,
            folder=None if dry_run else folder,
        )
        executor.format_version = stored.get("format_version")
        if folder and folder.forgotten:
            reminder = (
                "An unfinished run of these inputs may already have paid for jobs. To pick them "
                f"up in place of starting again, {_how_to_resume(folder.forgotten, settings)}."
            )
            if isinstance(executor, DryRun):
                executor.reminders.append(Caution("unfinished-run", reminder))
            else:
                logging.getLogger("qre_qiskit").warning(reminder)
        with _advice_on_stopping(executor.folder, settings):
            yield executor


def _pass_manager(given: Any) -> Any:
    if given is not None and not callable(getattr(given, "run", None)):
        raise InputError(
            f"pass_manager must be a Qiskit PassManager, not {given!r:.80}. "
            "generate_preset_pass_manager makes one."
        )
    return given


def _width(source: Source) -> int:
    """Return the qubits that a device must have: a swap test's, or else the circuit's own."""
    if source.num_qubits <= MAX_MATRIX_QUBITS:
        return 2 * source.num_qubits + 1
    return len(active_qubits(source.circuit, also=source.qubits))


def _shots(shots: Any, paid: bool) -> int | str | None:
    if isinstance(shots, str):
        if shots != "exact":
            raise InputError(f'shots must be a number, such as 1e6, or "exact", not {shots!r}.')
        if paid:
            raise _cannot_be_exact("IBM hardware")
        return shots
    if shots is None and paid:
        raise InputError(
            "IBM hardware has no default for shots, since they cost QPU time. Give a budget, "
            "such as shots=1e5. `qre plan` shows what it costs on the device."
        )
    return None if shots is None else check_integer("shots", shots, 1, MAX_SHOTS)


def _apply_shots(backends: Iterable[Backend], shots: int | str | None, max_shots: Any) -> None:
    """Check the budget against the open backends, and give them the user's limit for a circuit."""
    for backend in backends:
        if shots == "exact" and not isinstance(backend, Simulator):
            raise _cannot_be_exact(backend.name)
        if shots is None and not backend.free:
            raise InputError(
                f"{backend.name} is not known to be a simulator, so it has no default for shots: "
                "they may cost money. Give a budget, such as shots=1e5."
            )
        if max_shots is not None:
            backend.limit_shots(check_integer("max_shots", max_shots, 1))


def _cannot_be_exact(name: str) -> InputError:
    return InputError(
        f'shots="exact" needs a simulator that gives probabilities, and {name} only samples. Give '
        "a number of shots."
    )


def _given_backends(sources: Mapping[Side, Source], options: Mapping[str, Any]) -> dict[Side, Any]:
    """Return each state's backend option. Equal options become one object."""
    first, second = options.get("backend"), options.get("sigma_backend")
    first = normalised("aer" if first is None else first, "backend")
    second = first if second is None else normalised(second, "sigma_backend")
    if isinstance(first, str | IBM) and first == second:
        second = first
    return {side: second if side == "sigma" else first for side in sources}


def _open_backends(
    given: Mapping[Side, Any], stored: Mapping[str, Any], open_one: Callable[[Any], Backend]
) -> dict[Side, Backend]:
    opened: dict[int, Backend] = {}
    backends, specs = {}, stored.get("specs", {})
    # Two objects for one device are stored under one name, and must still be opened twice.
    apart = len(specs) == 2 and specs["rho"] == specs["sigma"] is not None
    apart = apart and stored["inputs"]["two_backends"]
    for side, option in given.items():
        if apart or id(option) not in opened:
            pinned, spec = option, specs.get(side)
            # A resumed run stays on the device that was least busy when it began.
            if isinstance(option, IBM) and option.device == LEAST_BUSY and isinstance(spec, dict):
                pinned = replace(option, device=spec["device"])
            opened[id(option)] = open_one(pinned)
        backends[side] = opened[id(option)]
    return backends


@contextmanager
def _advice_on_stopping(folder: RunFolder | None, settings: Any) -> Iterator[None]:
    """Add to whatever ends a stored run how to carry on with it."""
    try:
        yield
    except BaseException as error:
        if folder is None or not folder.manifest or isinstance(error, InputError):
            raise
        advice = _how_to_resume(folder, settings)
        advice = f"The run folder keeps what was collected. To resume, {advice}."
        if isinstance(error, RunStopped):
            raise RunStopped(f"{error} {advice}") from error.__cause__
        error.add_note(advice)
        raise


def _how_to_resume(folder: RunFolder, settings: Any) -> str:
    if {"method", "sweep", "call"} & set(settings or ()) and all(folder.manifest["specs"].values()):
        return f"run `qre resume {shlex.quote(str(folder.path))}`"
    return f"repeat the call with run_dir={str(folder.path)!r}"
