"""Reading a run folder, and carrying its run on."""

import os
import shlex
from collections.abc import Callable
from typing import Any

from .errors import InputError
from .estimate import ft_divergence, petz_renyi
from .execution.backends.ibm.settings import IBM
from .execution.mitigation.settings import Mitigation
from .execution.run_folder.folder import as_path, read_manifest, read_result
from .execution.run_folder.inputs import decode
from .methods.named import METHODS
from .result import Estimate, Snapshot
from .states import Source


def load_run(run_dir: str | os.PathLike[str]) -> Estimate:
    """Return the estimate that a finished run stored.

    Raises:
        InputError: If the folder holds no run, is damaged, or its run has not finished.
    """
    manifest = read_manifest(run_dir)
    if (estimate := read_result(as_path(run_dir))) is None:
        _check_is_divergence(manifest, run_dir)
        command = f"qre resume {shlex.quote(os.fspath(run_dir))}"
        raise InputError(f"The run in {run_dir} has not finished. Carry it on with `{command}`.")
    return estimate


def resume(
    run_dir: str | os.PathLike[str],
    *,
    backend: Any = None,
    sigma_backend: Any = None,
    pass_manager: Any = None,
    callback: Callable[[Snapshot], object] | None = None,
    progress: bool = False,
) -> Estimate:
    """Carry a stored run on to its end, picking up the jobs that it had submitted.

    Args:
        run_dir: Its folder. A finished run's estimate is returned as it is.
        backend: Needed only if the run was given an object that cannot be stored, such as a
            sampler or a noise model. It can also bring another account or mode to an IBM run.
        sigma_backend: Likewise.
        pass_manager: Needed only if the run had one, and its backend is not a device.
        callback: Called after each iteration, those that are replayed included.
        progress: Show a progress bar on standard error.
    """
    manifest = read_manifest(run_dir)
    if (estimate := read_result(as_path(run_dir))) is not None:
        return estimate
    _check_is_divergence(manifest, run_dir)
    inputs = decode(manifest["inputs"])
    options: dict[str, Any] = {
        "method": _method(inputs["method"]),
        "mitigation": Mitigation(**inputs["mitigation"]["fields"]),
        "backend": _backend(manifest, "rho", "backend") if backend is None else backend,
        "pass_manager": pass_manager,
        "run_dir": run_dir,
        "callback": callback,
        "progress": progress,
        **{key: inputs[key] for key in ("shots", "seed", "nodes", "confidence")},
    }
    if inputs["two_backends"]:
        stored = sigma_backend is None
        options["sigma_backend"] = (
            _backend(manifest, "sigma", "sigma_backend") if stored else sigma_backend
        )
    states = _states(manifest)
    if inputs["t"] is not None:
        return ft_divergence(*states, inputs["t"], **options)
    return petz_renyi(*states, inputs["alpha"], base=inputs["base"], **options)


def stored_states(run_dir: str | os.PathLike[str]) -> tuple[Source, Source]:
    """Return ρ and σ as a run was given them. `qre.exact` takes them as they are."""
    manifest = read_manifest(run_dir)
    if "sigma" not in manifest["inputs"]:
        raise InputError(f"{run_dir} does not hold a divergence of two states.")
    return _states(manifest)


def _check_is_divergence(manifest: dict[str, Any], run_dir: str | os.PathLike[str]) -> None:
    if "method" not in manifest["inputs"]:
        raise InputError(
            f"{run_dir} does not hold a divergence. Repeat its call, with this run_dir."
        )


def _states(manifest: dict[str, Any]) -> tuple[Any, Any]:
    def state(side: str) -> Source:
        own = decode(manifest["inputs"][side])
        return Source(
            tuple(own["qubits"]), own["size"], own["given"], (*manifest["warnings"][side],)
        )

    return state("rho"), state("sigma")


def _method(stored: dict[str, Any]) -> Any:
    kind = METHODS.get(stored["class"].lower())
    if kind is None or not stored["fields"].keys() <= kind.__dataclass_fields__.keys():
        raise InputError(
            f"This release does not know the run's method, {stored['class']}, or one of its "
            "settings. Repeat the call that began the run, or upgrade qre-qiskit."
        )
    return kind(**stored["fields"])


def _backend(manifest: dict[str, Any], side: str, option: str) -> Any:
    spec = manifest["specs"][side]
    if spec is None:
        raise InputError(
            f"This run's {option} was an object, which a folder cannot hold. Give it again in "
            f"Python: qre.resume(folder, {option}=...)."
        )
    return IBM(**spec) if isinstance(spec, dict) else spec
