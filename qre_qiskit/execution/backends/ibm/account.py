"""Signing in to IBM's service, and finding a device."""

import contextlib
from collections.abc import Callable
from typing import Any

from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMInputValueError, IBMNotAuthorizedError

from ....errors import InputError, RunStopped, suggestion
from .internals import instance_of, without_own_retries
from .service import NEW_KEY, WAITS, T, is_passing, retried, sleep
from .settings import IBM, LEAST_BUSY


class Account:
    """An account that is signed in. Its device is looked for only when it is needed.

    Attributes:
        service: The client's.
    """

    def __init__(self, settings: IBM, qubits: int) -> None:
        """Sign in, unless the settings hold a backend. The least busy device must have `qubits`."""
        self._settings, self._qubits = settings, qubits
        self._device = None if isinstance(settings.device, str) else settings.device
        if self._device is None:
            self.service = _patiently(lambda: _sign_in(settings))
        else:
            self.service = self._device.service

    @property
    def instance(self) -> str:
        """The CRN of the instance in use."""
        return self.service.active_instance() if self._device is None else instance_of(self._device)

    def device(self) -> Any:
        """Return the client's backend.

        Raises:
            InputError: If the account has other devices, but not this one.
            RunStopped: If the service cannot be reached, or lists no device.
        """

        def search() -> Any:
            with without_own_retries(self.service):
                found = _search(self.service, self._settings.device, self._qubits)
            if found is None:
                # The client can remember a listing that failed as empty.
                self.service = _sign_in(self._settings)
            return found

        if self._device is None:
            self._device = _patiently(search)
        return self._device

    def call(self, call: Callable[[], T], action: str) -> T:
        """Make a call that is safe to repeat. `action` completes "Could not"."""
        return retried(self.service, call, action)

    def usage(self) -> dict[str, Any]:
        """Return what the instance has used and has left."""

        def read() -> dict[str, Any]:
            if self.service.active_instance() != self.instance:
                # The client reports on whichever instance it spoke to last.
                self.service.jobs(limit=1, instance=self.instance)
            return self.service.usage()

        return self.call(read, "read the account's usage")


def _patiently(attempt: Callable[[], Any]) -> Any:
    """Try until there is an answer other than None."""
    for wait in (0, *WAITS):
        sleep(wait)
        try:
            if (found := attempt()) is not None:
                return found
        except InputError:
            raise
        except Exception as error:
            if not is_passing(error):
                raise
    raise RunStopped(
        "IBM Quantum cannot be reached, or lists no device for this account. Check the connection "
        "and the instance. Try again later."
    )


def _search(service: Any, name: str, qubits: int) -> Any:
    """Return the device, or None if the client hid a fault in listing it or in reading it."""
    spellings = [name] if name.startswith("ibm_") else [f"ibm_{name}", name]
    if name == LEAST_BUSY:
        with contextlib.suppress(QiskitBackendNotFoundError):
            return service.least_busy(min_num_qubits=qubits)
    else:
        for spelling in spellings:
            with contextlib.suppress(QiskitBackendNotFoundError):
                return service.backend(spelling)
    listed = {device.name: device for device in service.backends()}
    if not listed or listed.keys() & spellings:
        return None
    if name != LEAST_BUSY:
        raise InputError(
            f"This account has no device {name!r}.{suggestion(name, listed)} Its devices are "
            f"{', '.join(listed)}."
        )
    large = (d.status() for d in listed.values() if d.configuration().n_qubits >= qubits)
    if not any(status.operational and status.status_msg == "active" for status in large):
        raise InputError(f"No device with {qubits} qubits is online. Try again later.")
    return None


def _sign_in(settings: IBM) -> Any:
    try:
        return QiskitRuntimeService(name=settings.account, instance=settings.instance)
    except AccountNotFoundError:
        named = "" if settings.account is None else f" named {settings.account!r}"
        raise InputError(
            f"There is no IBM Quantum account{named} on this machine. Save one with "
            "QiskitRuntimeService.save_account(token=..., instance=...), or set QISKIT_IBM_TOKEN "
            'and QISKIT_IBM_INSTANCE. backend="fake:fez" needs no account.'
        ) from None
    except (InvalidAccountError, IBMNotAuthorizedError, RequestsApiError) as error:
        if is_passing(error):
            raise
        raise InputError(f"IBM Quantum did not accept the account's token. {NEW_KEY}") from None
    except IBMInputValueError as error:
        raise InputError(f"The IBM Quantum account cannot be used: {error.message}") from None
    except ValueError:
        # Its own message may quote the token.
        raise InputError(
            f"The IBM Quantum account's token or file is malformed. {NEW_KEY}"
        ) from None
