"""The snapshots of IBM's devices that come with its client."""

import re
from typing import Any

from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

from ....errors import InputError, suggestion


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
