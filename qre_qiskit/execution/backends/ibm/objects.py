"""From the objects and names of IBM's client to backends."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qiskit_ibm_runtime import IBMBackend, Sampler, Session, server_side

from ....errors import InputError
from .account import Account
from .dispatch import Dispatcher
from .hardware import Hardware
from .modes import is_open
from .options import checked_options
from .settings import IBM
from .snapshot import new_snapshot, stored_snapshot

RUNTIME_SAMPLERS = (Sampler, server_side.Sampler)


def device_of(given: Any) -> Any:
    """Return the backend behind a runtime Sampler, a Session or a Batch, or else `given`."""
    # A session's own `backend()` gives only a name.
    given = Sampler(given) if isinstance(given, Session) else given
    return given.backend() if isinstance(given, RUNTIME_SAMPLERS) else given


def is_hardware(given: Any) -> bool:
    """Tell whether jobs given to this object would go to IBM's service."""
    return isinstance(device_of(given), IBM | IBMBackend)


def open_hardware(
    given: Any, pass_manager: Any, qubits: int, dispatcher: Dispatcher, manifest: Mapping[str, Any]
) -> Hardware:
    """Sign in if need be. Nothing is submitted, and no session is opened.

    The device is read, unless `manifest` is that of a run which has stored it.
    """
    settings = given if isinstance(given, IBM) else IBM(given)
    session = None
    if isinstance(settings.device, RUNTIME_SAMPLERS):
        sampler = settings.device
        settings = replace(
            settings, device=sampler.mode or sampler.backend(), options=sampler.options
        )
    if isinstance(settings.device, Session):
        session, settings = settings.device, replace(settings, device=device_of(settings.device))
    settings = replace(settings, options=checked_options(settings.options))
    if not isinstance(settings.device, str | IBMBackend):
        raise InputError(
            f"IBM takes the name of a device, or a backend from a service, not {settings.device!r}."
            " For options on a fake device, give a runtime Sampler as the backend."
        )
    account = Account(settings, qubits)
    if session is not None and not manifest and not is_open(session, account):
        raise InputError(f"The session or batch {session.session_id} is closed. Open another.")
    snapshot = stored_snapshot(account, settings, manifest) or new_snapshot(account, settings)
    return Hardware(account, snapshot, settings, pass_manager, dispatcher, session)
