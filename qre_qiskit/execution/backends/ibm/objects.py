"""From the objects and names of IBM's client to backends."""

import re
from dataclasses import replace
from typing import Any

from qiskit_ibm_runtime import IBMBackend, Sampler, Session, fake_provider, server_side
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from ....errors import InputError, suggestion
from .account import find_device
from .hardware import Hardware
from .options import checked_options
from .service import Pace
from .settings import IBM

RUNTIME_SAMPLERS = (Sampler, server_side.Sampler)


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


def device_of(given: Any) -> Any:
    """Return the backend behind a runtime Sampler, a Session or a Batch, or else `given`."""
    if isinstance(given, RUNTIME_SAMPLERS):
        return given.backend()
    return given._backend if isinstance(given, Session) else given


def is_hardware(given: Any) -> bool:
    """Tell whether jobs given to this object would go to IBM's service."""
    return isinstance(device_of(given), IBM | IBMBackend)


def open_hardware(
    given: Any, pass_manager: Any, qubits: int, pace: Pace, manifest: Any = None
) -> Hardware:
    """Sign in if need be, and read the device. Nothing is submitted, and no session is opened."""
    settings = given if isinstance(given, IBM) else IBM(given)
    session = None
    if isinstance(settings.device, RUNTIME_SAMPLERS):
        sampler = settings.device
        settings = replace(
            settings, device=sampler.mode or sampler.backend(), options=sampler.options
        )
    if isinstance(settings.device, Session):
        session, settings = settings.device, replace(settings, device=device_of(settings.device))
        if not session._active:
            raise InputError(f"The session or batch {session.session_id} is closed. Open another.")
    options = checked_options(settings.options)
    if isinstance(settings.device, str):
        device = find_device(settings, qubits)
    elif isinstance(settings.device, IBMBackend):
        device = settings.device
    else:
        raise InputError(
            f"IBM takes the name of a device, or a backend from a service, not {settings.device!r}."
            " For options on a fake device, give a runtime Sampler as the backend."
        )
    return Hardware(device, settings, options, pass_manager, pace, session)


def _short(name: str) -> str:
    return re.sub(r"^(fake|ibm)_?|_?v2$", "", name.strip().lower())
