"""An account at IBM's service: signing in, finding a device, and its batch or session."""

import contextlib
from collections.abc import Callable
from typing import Any

from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, Session
from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMInputValueError, IBMNotAuthorizedError

from ....errors import InputError, RunStopped, suggestion
from ...run_folder.store import Journal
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


class Mode:
    """Opens a batch or a session when the first job needs it, and closes only what it opened."""

    def __init__(self, account: Account, name: str, settings: IBM, given: Session | None) -> None:
        self._account, self._settings, self._given = account, settings, given
        self._kinds = {"batch": Batch, "session": Session}
        self._note = f"session-{name}"
        self._own: Any = None

    @property
    def is_session(self) -> bool:
        """Whether the jobs go into a Session, which is charged by the clock."""
        if self._given is None:
            return self._settings.mode == "session"
        return not isinstance(self._given, Batch)

    def take_over(self, journal: Journal) -> None:
        """Close the one that a killed process left open. Its queued jobs still run."""
        if left := journal.recall(self._note):
            with contextlib.suppress(Exception), without_own_retries(self._account.service):
                self._kinds[left["mode"]].from_id(left["id"], self._account.service).close()

    def current(self, journal: Journal) -> Any:
        """Return the Sampler's `mode` for the next job."""
        kind, device = self._settings.mode, self._account.device()
        if self._given is not None or kind == "job":
            return self._given or device
        if self._own is None:
            try:
                self._own = self._account.call(
                    lambda: self._kinds[kind](device, self._settings.max_time), f"open a {kind}"
                )
            except RunStopped as error:
                hint = ' The Open Plan has no sessions: use mode "job" or "batch".'
                raise RunStopped(f"{error}{hint if kind == 'session' else ''}") from None
            journal.note(self._note, id=self._own.session_id, mode=kind)
        return self._own

    def has_expired(self, mode: Any) -> bool:
        """Tell whether a job's batch or session has closed. The next job then gets a new one.

        Raises:
            RunStopped: If it was the user's, which is not ours to replace.
        """
        if not isinstance(mode, Session) or is_open(mode, self._account):
            return False
        name = mode.session_id
        if mode is self._given:
            raise RunStopped(f"The session or batch {name} has closed or expired.")
        if mode is self._own:
            self._own = None
        return True

    def close(self) -> None:
        """Accept no more jobs. Those submitted still run, so that a resumed run can have them."""
        own, self._own = self._own, None
        if own is not None:
            # It closes by itself in time, and a failure here must not hide the result.
            with contextlib.suppress(RunStopped):
                self._account.call(own.close, "close the session")


def is_open(session: Session, account: Account) -> bool:
    """Ask the service whether a batch or a session still takes jobs."""
    details = account.call(session.details, "look at the session") or {}
    return bool(details.get("accepting_jobs")) and details.get("state") != "closed"
