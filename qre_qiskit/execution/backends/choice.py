"""From the `backend` option to a backend."""

import sys
from collections.abc import Mapping
from typing import Any

from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import Target

from ...errors import InputError, suggestion
from ...states.matrices import MAX_MATRIX_QUBITS
from ..transpile.compiler import Compiler
from ..transpile.device import DeviceCompiler
from ..transpile.gates import MISBOUND_GATES, PLAIN_GATES, SIMULATOR_GATES
from .base import Backend
from .devices import is_aer, is_fake, is_simulator, stages_of
from .ibm.cost import pause_of
from .ibm.settings import IBM
from .matrix import MatrixBackend

_NAMES = ("aer", "matrix", "fake:manila", "fake:fez", "ibm:least-busy")
# Aer's stabiliser method takes RZ by right angles, which is all that a Pauli setting needs.
_CLIFFORD_GATES = {*"xyzhs", "sdg", "sx", "rz", "cx", "cy", "cz", "ecr", "swap", "id"}


def normalised(backend: Any, option: str) -> Any:
    """Check the kind of a backend without opening it, and turn "ibm:NAME" into `IBM`."""
    if isinstance(backend, str):
        if backend.startswith("ibm:"):
            return IBM(backend)
        if backend in _NAMES or backend.startswith("fake:"):
            return backend
    elif isinstance(backend, Backend | IBM | BackendV2 | BaseSamplerV2) or _is_session(backend):
        return backend
    guesses = [*_NAMES, f"ibm:{backend}"] if str(backend).startswith("ibm_") else _NAMES
    raise InputError(
        f'{option} must be "aer", "matrix", "fake:NAME", "ibm:NAME", a BackendV2, a BaseSamplerV2, '
        f"a Session or a Batch, not {backend!r:.80}.{suggestion(backend, guesses)}"
    )


def is_paid(backend: Any) -> bool:
    """Tell whether a normalised option stands for IBM hardware."""
    if isinstance(backend, IBM | str) or not _client_is_loaded():
        return isinstance(backend, IBM)
    from .ibm.objects import is_hardware
    from .sampler import inner_sampler

    return is_hardware(inner_sampler(backend) if isinstance(backend, BaseSamplerV2) else backend)


def open_backend(
    given: Any,
    pass_manager: Any = None,
    qubits: int = 1,
    dispatcher: Any = None,
    manifest: Mapping[str, Any] | None = None,
) -> Backend:
    """Pick the backend for a normalised option, and open it. Nothing is submitted.

    Args:
        given: The option.
        pass_manager: The user's, if any.
        qubits: The least that a device must have, where IBM's service chooses one.
        dispatcher: What sends jobs to that service, for all of a run's backends.
        manifest: That of the run folder being resumed, if any.

    Raises:
        InputError: If the option or the pass manager cannot be used.
    """
    if isinstance(given, Backend):
        return given
    if given == "matrix":
        if pass_manager is not None:
            raise InputError('The "matrix" backend builds no circuits. Drop pass_manager.')
        return MatrixBackend()
    if given == "aer":
        from .aer import AerBackend

        backend: Backend = AerBackend("aer", Compiler(SIMULATOR_GATES, pass_manager))
        backend.spec = "aer"
        return backend
    if isinstance(given, IBM | str) or _client_is_loaded():
        from .ibm import objects as ibm
        from .ibm.local import LocalRuntime, fake_device

        if ibm.is_hardware(given):
            return ibm.open_hardware(given, pass_manager, qubits, dispatcher, manifest or {})
        if isinstance(given, ibm.RUNTIME_SAMPLERS):
            device, options = given.backend(), ibm.checked_options(given.options)
            model = _noise_model(device)
            backend = LocalRuntime(device, options, *_gates(device, model, pass_manager))
            backend.noise = model and _noise(device, model)
            return backend
        is_name = isinstance(given, str)
        given = fake_device(given.removeprefix("fake:")) if is_name else ibm.device_of(given)
    if isinstance(given, BaseSamplerV2):
        return _sampled(given, type(given).__name__, pass_manager, manifest)
    # Whatever Aer would simulate takes its fast path, which has no tableau for a wide circuit.
    is_simulated = is_fake(given) or is_aer(given) or isinstance(given, GenericBackendV2)
    if is_simulated and not (_is_stabiliser(given) and qubits > MAX_MATRIX_QUBITS):
        return _simulated(given, pass_manager)
    return _sampled(BackendSamplerV2(backend=given), given.name, pass_manager, manifest)


def _simulated(device: BackendV2, pass_manager: Any) -> Backend:
    from .aer import AerBackend

    model = _noise_model(device)
    compiler, noisy = _gates(device, model, pass_manager)
    own = {key: device.options[key] for key in ("device", "precision") if key in device.options}
    backend = AerBackend(device.name, compiler, _noise(device, model) if noisy else None, **own)
    backend.pause = pause_of(device)
    if is_fake(device) and model is None:
        from .ibm.local import fake_spec

        backend.spec = fake_spec(device)
    return backend


def _sampled(sampler: BaseSamplerV2, name: str, pass_manager: Any, manifest: Any) -> Backend:
    from .sampler import SamplerBackend, device_behind, inner_sampler, run_options

    if is_paid(sampler):
        raise InputError(
            f"{type(sampler).__name__} wraps a sampler on IBM hardware. Its jobs could not be "
            "tagged or picked up again, so they might be paid for twice. Give the runtime's "
            "Sampler itself."
        )
    if (device := device_behind(sampler)) is None:
        known = isinstance(inner_sampler(sampler), StatevectorSampler)
        compiler = Compiler(SIMULATOR_GATES if known else PLAIN_GATES, pass_manager, known=known)
        backend = SamplerBackend(sampler, name, compiler, noisy=False)
    else:
        model = run_options(sampler).get("noise_model") or _noise_model(device)
        compiler, noisy = _gates(device, model, pass_manager)
        if _is_stabiliser(device) and not isinstance(compiler, DeviceCompiler):
            compiler = Compiler(_CLIFFORD_GATES, pass_manager)
        backend = SamplerBackend(sampler, name, compiler, noisy)
        backend.noise, backend.pause = model and _noise(device, model), pause_of(device)
        known = backend.noisy or hasattr(device.options, "seed_simulator")
        # A device that lists no errors still misreads qubits. Earlier formats assumed it did not.
        if (manifest or {}).get("format_version") not in (1, 2):
            backend.noisy |= not is_simulator(device)
    backend.noise_unknown = not known
    return backend


def _gates(device: BackendV2, model: Any, pass_manager: Any) -> tuple[Compiler, bool]:
    """Return the compiler for a device with a noise model or None, and whether it is noisy."""
    from .noise import noisy_basis

    target = device.target
    noisy = model is not None or (not is_aer(device) and _has_errors(target))
    if not is_aer(device) and not target.num_qubits:
        return Compiler(set(target.operation_names) - MISBOUND_GATES, pass_manager), noisy
    # Unless Aer was given a device's target, it makes one up at each call, with all of its gates.
    if is_aer(device) and target is not device.target:
        if device.coupling_map is None:
            basis = noisy_basis(model) if model else SIMULATOR_GATES
            return Compiler(basis, pass_manager, optimise=noisy), noisy
        gates = [*(noisy_basis(model) if model else PLAIN_GATES), "measure"]
        target = Target.from_configuration(gates, coupling_map=device.coupling_map)
    return DeviceCompiler(target, device.name, pass_manager, stages_of(device)), noisy


def _noise(device: BackendV2, model: Any) -> Any:
    from .noise import DeviceNoise, ModelNoise

    return ModelNoise(model) if model else DeviceNoise(device)


def _noise_model(device: BackendV2) -> Any:
    from qiskit_aer.noise import NoiseModel

    # A maker's option of this name may hold anything.
    model = getattr(device.options, "noise_model", None)
    return model if isinstance(model, NoiseModel) and not model.is_ideal() else None


def _is_stabiliser(device: BackendV2) -> bool:
    return is_aer(device) and device.options.method == "stabilizer"


def _has_errors(target: Target) -> bool:
    gates = (target[name].values() for name in target.operation_names)
    return any(getattr(properties, "error", None) for gate in gates for properties in gate)


def _client_is_loaded() -> bool:
    """Nobody can hold one of the client's objects before that, and loading it takes a second."""
    return "qiskit_ibm_runtime" in sys.modules


def _is_session(backend: Any) -> bool:
    return _client_is_loaded() and isinstance(backend, sys.modules["qiskit_ibm_runtime"].Session)
