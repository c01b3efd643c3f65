"""From the `backend` option to a backend."""

import sys
from typing import Any

from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import Target

from ...errors import InputError, suggestion
from ..transpile.compiler import Compiler
from ..transpile.device import DeviceCompiler
from ..transpile.gates import MISBOUND_GATES, PLAIN_GATES, SIMULATOR_GATES
from .base import Backend
from .ibm.settings import IBM
from .matrix import MatrixBackend

_NAMES = ("aer", "matrix", "fake:manila", "fake:fez", "ibm:least-busy")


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


class Opener:
    """Opens the backends of one run, which share a pass manager and the service's rate limit."""

    def __init__(self, pass_manager: Any = None, qubits: int = 1) -> None:
        if pass_manager is not None and not callable(getattr(pass_manager, "run", None)):
            raise InputError(
                f"pass_manager must be a Qiskit PassManager, not {pass_manager!r:.80}. "
                "generate_preset_pass_manager makes one."
            )
        self._pass_manager, self._qubits = pass_manager, qubits
        self._pace: Any = None

    def open(self, given: Any) -> Backend:
        """Interpret a normalised option."""
        if isinstance(given, Backend):
            return given
        if isinstance(given, str):
            return self._named(given)
        if isinstance(given, IBM) or _client_is_loaded():
            from .ibm import objects as ibm

            if ibm.is_hardware(given):
                self._pace = self._pace or ibm.Pace()
                return ibm.open_hardware(given, self._pass_manager, self._qubits, self._pace)
            if isinstance(given, ibm.RUNTIME_SAMPLERS):
                from .ibm.local import LocalRuntime

                options = ibm.checked_options(given.options)
                return LocalRuntime(given.backend(), options, *self._gates(given.backend()))
            given = ibm.device_of(given)
        if isinstance(given, BaseSamplerV2):
            return self._sampler(given)
        return self._device(given)

    def _named(self, name: str) -> Backend:
        if name == "matrix":
            if self._pass_manager is not None:
                raise InputError('The "matrix" backend builds no circuits. Drop pass_manager.')
            return MatrixBackend()
        if name == "aer":
            from .aer import AerBackend

            backend = AerBackend(name, Compiler(SIMULATOR_GATES, self._pass_manager))
            backend.spec = name
            return backend
        from .ibm.objects import fake_device

        return self._device(fake_device(name.removeprefix("fake:")))

    def _device(self, device: BackendV2) -> Backend:
        """Take the fast path on whatever Aer would simulate, and sample anything else."""
        from qiskit_aer.backends.aerbackend import AerBackend as AerSimulators

        from .aer import AerBackend
        from .noise import DeviceNoise, ModelNoise

        is_fake = any(kind.__name__ == "FakeBackendV2" for kind in type(device).__mro__)
        if not (is_fake or isinstance(device, AerSimulators | GenericBackendV2)):
            return self._sampler(BackendSamplerV2(backend=device), device.name)
        compiler, noisy = self._gates(device)
        model = _noise_model(device)
        noise = ModelNoise(model) if model else DeviceNoise(device) if noisy else None
        own = {k: device.options[k] for k in ("device", "precision") if k in device.options}
        backend = AerBackend(device.name, compiler, noise, **own)
        if is_fake and model is None:
            from .ibm.objects import fake_spec

            backend.spec = fake_spec(device)
        return backend

    def _sampler(self, sampler: BaseSamplerV2, name: str = "") -> Backend:
        from .noise import ModelNoise
        from .sampler import AerSampler, SamplerBackend, inner_sampler

        if is_paid(sampler):
            raise InputError(
                f"{type(sampler).__name__} wraps a sampler on IBM hardware. Its jobs could not be "
                "tagged or picked up again, so they might be paid for twice. Give the runtime's "
                "Sampler itself."
            )
        inner = inner_sampler(sampler)
        device = (
            inner._backend if isinstance(inner, AerSampler) else getattr(inner, "backend", None)
        )
        device = device() if callable(device) and not isinstance(device, BackendV2) else device
        name = name or type(sampler).__name__
        model = None
        if isinstance(device, BackendV2):
            run_options = getattr(getattr(inner, "options", None), "run_options", None) or {}
            model = run_options.get("noise_model") or _noise_model(device)
            compiler, noisy = self._gates(device, model)
            known = noisy or hasattr(device.options, "seed_simulator")
        else:
            known = isinstance(inner, StatevectorSampler)
            basis = SIMULATOR_GATES if known else PLAIN_GATES
            compiler, noisy = Compiler(basis, self._pass_manager, known=known), False
        backend = SamplerBackend(sampler, name, compiler, noisy)
        backend.noise, backend.noise_unknown = model and ModelNoise(model), not known
        return backend

    def _gates(self, device: BackendV2, model: Any = None) -> tuple[Compiler, bool]:
        """Return the compiler for a device, and whether it is noisy."""
        from qiskit_aer.backends.aerbackend import AerBackend as AerSimulators

        from .noise import noisy_basis

        model = model or _noise_model(device)
        if not isinstance(device, AerSimulators):
            noisy = model is not None or _has_errors(device.target)
            if not device.target.num_qubits:
                basis = set(device.target.operation_names) - MISBOUND_GATES
                return Compiler(basis, self._pass_manager), noisy
            return DeviceCompiler(device.target, device.name, self._pass_manager), noisy
        coupling = device.coupling_map
        if device._from_backend:
            target = device.target
        elif coupling is not None:
            gates = [*(noisy_basis(model) if model else PLAIN_GATES), "measure"]
            target = Target.from_configuration(gates, coupling_map=coupling)
        elif model is None:
            return Compiler(SIMULATOR_GATES, self._pass_manager), False
        else:
            return Compiler(noisy_basis(model), self._pass_manager, optimise=True), True
        return DeviceCompiler(target, device.name, self._pass_manager), model is not None


def _noise_model(device: BackendV2) -> Any:
    model = getattr(device.options, "noise_model", None)
    return None if model is None or model.is_ideal() else model


def _has_errors(target: Target) -> bool:
    gates = (target[name].values() for name in target.operation_names)
    return any(getattr(properties, "error", None) for gate in gates for properties in gate)


def _client_is_loaded() -> bool:
    """Nobody can hold one of the client's objects before that, and loading it takes a second."""
    return "qiskit_ibm_runtime" in sys.modules


def _is_session(backend: Any) -> bool:
    return _client_is_loaded() and isinstance(backend, sys.modules["qiskit_ibm_runtime"].Session)
