"""Calls to IBM's service, which are paced, and retried a few times."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError
from requests import RequestException
from requests.adapters import HTTPAdapter

from ....errors import RunStopped

# Seconds before each retry. Together they outlast the minute of a rate limit.
WAITS = (2, 4, 8, 16, 32)
_TIMEOUTS = (10, 300)
_JOBS_A_MINUTE = 5
NEW_KEY = "Make a new API key at quantum.cloud.ibm.com, and save it or set QISKIT_IBM_TOKEN."

T = TypeVar("T")


def sleep(seconds: float) -> None:
    """Wait for the service."""
    time.sleep(seconds)


def is_passing(error: BaseException) -> bool:
    """Tell whether an error is a lost connection, a busy service or a fault on its side."""
    cause: BaseException | None = error
    # The client hides the HTTP error behind its own, so the whole chain is searched.
    while cause is not None:
        if isinstance(cause, IBMNotAuthorizedError):
            return False
        status = getattr(cause, "status_code", None)
        if isinstance(status, int):
            return status in (-1, 408, 429) or status >= 500
        if isinstance(cause, RequestException | ConnectionError):
            return True
        cause = cause.__cause__ or cause.__context__
    return False


def stopped(service: Any, action: str, error: Exception) -> RunStopped:
    """Word a failure, without the token, which a server's answer might quote."""
    if isinstance(error, IBMNotAuthorizedError):
        return RunStopped(f"IBM Quantum no longer accepts the account's token. {NEW_KEY}")
    text = str(getattr(error, "message", error)).replace(service.active_account()["token"], "***")
    return RunStopped(f"Could not {action}: {text[:500].strip(' .')}.")


@contextmanager
def without_own_retries(service: Any) -> Iterator[None]:
    """Make the client try each request once, and give up on a read that hangs.

    Left alone, it repeats a POST after a 5xx, which pays twice for a job that had been accepted.
    """
    sessions = [client._session for client in service._get_api_clients().values()]
    before = [(session.adapters, session._timeout) for session in sessions]
    adapter = HTTPAdapter(max_retries=0)
    for session in sessions:
        session.adapters, session._timeout = dict.fromkeys(session.adapters, adapter), _TIMEOUTS
    try:
        yield
    finally:
        for session, own in zip(sessions, before, strict=True):
            session.adapters, session._timeout = own
        adapter.close()


def retried(service: Any, call: Callable[[], T], action: str) -> T:
    """Make a call that is safe to repeat, again after each fault that may pass."""
    waits = list(WAITS)
    while True:
        try:
            with without_own_retries(service):
                return call()
        except Exception as error:
            if not (waits and is_passing(error)):
                raise stopped(service, action, error) from None
        sleep(waits.pop(0))


class Pace:
    """Keeps a run's submissions, to one device or two, within the service's rate."""

    def __init__(self) -> None:
        self._accepted: deque[float] = deque(maxlen=_JOBS_A_MINUTE)

    def wait(self) -> None:
        """Return once another job may be submitted."""
        if len(self._accepted) == _JOBS_A_MINUTE:
            sleep(max(0, self._accepted[0] + 60.5 - time.monotonic()))

    def count(self) -> None:
        """Note that a job has been accepted."""
        self._accepted.append(time.monotonic())
