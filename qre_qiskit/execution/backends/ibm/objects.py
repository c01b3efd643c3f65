"""From the objects and names of IBM's client to backends.

A device is read once, into a snapshot of plain data. Every circuit of the run is compiled for that,
so a resumed run can collect its jobs, whatever has become of the device.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from qiskit.transpiler import Target
from qiskit_ibm_runtime import IBMBackend, Sampler, Session, server_side

from ....compat.snapshot_v1 import rebuilt_snapshot
from ....errors import InputError, RunStopped
from ...transpile.calibration import as_data
from .account import Account, is_open
from .cost import pause_of
from .dispatch import Dispatcher
from .hardware import Hardware
from .options import checked_options
from .settings import IBM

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


def new_snapshot(account: Account, settings: IBM) -> dict[str, Any]:
    """Read the device now.

    Raises:
        InputError: If it does not allow the options' `rep_delay`.
        RunStopped: If it cannot be read.
    """
    device = account.device()
    action = f"read the calibration of {device.name}"
    try:
        if device is settings.device:
            # The user's object keeps whatever it read last, however long ago.
            account.call(device.refresh, action)
        target = account.call(lambda: device.target, action)
    except RunStopped as error:
        advice = "Nothing was submitted. Try again later, or use another device."
        raise RunStopped(f"{error} {advice}") from None
    asked = settings.options.execution.rep_delay  # type: ignore[attr-defined]
    low, high = getattr(device.configuration(), "rep_delay_range", None) or (asked, asked)
    if asked is not None and not low * (1 - 1e-9) <= asked <= high * (1 + 1e-9):
        raise InputError(
            f"{device.name} takes a rep_delay from {low:g} to {high:g} seconds, not {asked:g}."
        )
    return _snapshot(device.name, device, target, settings)


def stored_snapshot(
    account: Account, settings: IBM, manifest: Mapping[str, Any]
) -> dict[str, Any] | None:
    """Return the snapshot of the run being resumed, or None if it did not use this device."""
    name = settings.device if isinstance(settings.device, str) else settings.device.name
    sides = [
        side
        for side, spec in manifest.get("specs", {}).items()
        if isinstance(spec, dict) and spec["device"] in (name, f"ibm_{name}")
    ]
    if not sides:
        return None
    if "snapshots" in manifest:
        return manifest["snapshots"][sides[0]]
    name = manifest["specs"][sides[0]]["device"]
    preparations = [manifest["preparations"].get(side) for side in sides]
    return rebuilt_snapshot(account, name, preparations, partial(_snapshot, settings=settings))


def _snapshot(name: str, device: Any, target: Target, settings: IBM) -> dict[str, Any]:
    return {
        "name": name,
        "pause": pause_of(device, settings.options),
        "max_shots": getattr(device.configuration(), "max_shots", None),
        **as_data(target),
    }
