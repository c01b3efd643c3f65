"""IBM's client without its service: its fake devices, and its Sampler in local mode."""

import math
import re
from collections.abc import Callable
from typing import Any

from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit_ibm_runtime import Sampler, fake_provider
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from ....errors import InputError, suggestion
from ...packing import Limits
from ...transpile.compiler import Compiler
from ...transpile.gates import lowered
from ..devices import is_simulator, shot_limit
from ..jobs import Job, JobBackend
from ..sampler import LOCAL_EXECUTIONS, LOCAL_ROWS
from .cost import pause_of
from .options import job_options, twirl_of


class LocalRuntime(JobBackend):
    """Runs a new Sampler with the options of the user's."""

    at_once = 1
    compiler: Compiler

    def __init__(self, device: Any, options: Any, compiler: Compiler, noisy: bool) -> None:
        super().__init__()
        self.name, self.compiler, self.noisy = f"Sampler on {device.name}", compiler, noisy
        self._device, self._options = device, options
        self.pause, self.free = pause_of(device, options), is_simulator(device)
        # A seed repeats its draws in every PUB. A call is slow, so only a seeded job has just one.
        self._seeded = options.simulator.seed_simulator is not None
        self.limits = Limits(
            executions=LOCAL_EXECUTIONS,
            rows=LOCAL_ROWS,
            shots=math.inf if self.free else shot_limit(device),
            pubs=1 if self._seeded else math.inf,
            twirl=twirl_of(options),
        )

    def start(self, job: Job) -> Callable[[], Any]:
        """Run one job."""
        options = job_options(self._options, job)
        if self._seeded:
            options.simulator.seed_simulator = job.seed
        pubs = job.pubs()
        if "rz" not in (basis := self.compiler.basis):
            pubs = [
                SamplerPub(lowered(p.circuit, basis), p.parameter_values, p.shots) for p in pubs
            ]
        return Sampler(self._device, options).run(pubs).result


def fake_device(name: str) -> FakeBackendV2:
    """Return a snapshot of a device, by a name such as "manila", "fake_fez" or "FakeManilaV2"."""
    devices = {
        _short(key): kind
        for key, kind in vars(fake_provider).items()
        if isinstance(kind, type) and issubclass(kind, FakeBackendV2) and kind is not FakeBackendV2
    }
    if _short(name) not in devices:
        hint = suggestion(_short(name), devices) or f" There are {', '.join(sorted(devices))}."
        raise InputError(f"There is no fake device {name!r}.{hint}")
    return devices[_short(name)]()


def fake_spec(device: Any) -> str | None:
    """Return the name that opens a fake device again, if it is one of the client's own."""
    kind = type(device)
    return (
        f"fake:{_short(kind.__name__)}" if vars(fake_provider).get(kind.__name__) is kind else None
    )


def _short(name: str) -> str:
    return re.sub(r"^(fake|ibm)_?|_?v2$", "", name.strip().lower())
