"""Calls to IBM's service, which are paced and retried a few times, and what it says of a job."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError
from requests import RequestException

from ....errors import RunStopped
from .internals import state_of, without_own_retries

# Seconds before each retry. Together they outlast the minute of a rate limit.
WAITS = (2, 4, 8, 16, 32)
# The client's status for a request that got no answer.
NO_ANSWER = -1
_JOBS_A_MINUTE = 5
NEW_KEY = "Make a new API key at quantum.cloud.ibm.com, and save it or set QISKIT_IBM_TOKEN."
# From IBM's registry of error codes: a job that was cut off, and one whose session closed first.
_TIMED_OUT, _SESSION_CLOSED = 1305, (1217, 4001)
# The codes of faults inside the service, which have nothing to do with the job.
_SERVICES_OWN = frozenset({1000, 1006, 1008, 1010, 1011, 5203, *range(9000, 10_000)})

T = TypeVar("T")


class ServiceError(RunStopped):
    """A call that failed for good.

    Attributes:
        status: The HTTP status behind it, if any.
    """

    status: int | None = None

    @property
    def is_outage(self) -> bool:
        """Whether any other call would fail too."""
        return self.status == 401 or _may_pass(self.status)


def sleep(seconds: float) -> None:
    """Wait for the service."""
    time.sleep(seconds)


def status_of(error: BaseException) -> int | None:
    """Return the HTTP status behind an error of the client, or None if it made no request."""
    cause: BaseException | None = error
    # The client hides the HTTP error behind its own, so the whole chain is searched.
    while cause is not None:
        if isinstance(cause, IBMNotAuthorizedError):
            return 401
        if isinstance(status := getattr(cause, "status_code", None), int):
            return status
        if isinstance(cause, RequestException | ConnectionError):
            return NO_ANSWER
        cause = cause.__cause__ or cause.__context__
    return None


def is_passing(error: BaseException) -> bool:
    """Tell whether an error is a lost connection, a busy service or a fault on its side."""
    return _may_pass(status_of(error))


def without_token(service: Any, text: str) -> str:
    """Return what the service said as one short line. It might have quoted the token."""
    return " ".join(text.replace(service.active_account()["token"], "***").split())[:500].strip(
        " ."
    )


def stopped(service: Any, action: str, error: Exception) -> ServiceError:
    """Word the failure of a call."""
    status, text = status_of(error), without_token(service, str(getattr(error, "message", error)))
    revoked = f"IBM Quantum no longer accepts the account's token. {NEW_KEY}"
    worded = ServiceError(revoked if status == 401 else f"Could not {action}: {text}.")
    worded.status = status
    return worded


def retried(service: Any, call: Callable[[], T], action: str) -> T:
    """Make a call that is safe to repeat, again after each fault that may pass.

    Raises:
        ServiceError: If it keeps failing, or is refused.
    """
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


def _may_pass(status: int | None) -> bool:
    return status is not None and (status in (NO_ANSWER, 408, 429) or status >= 500)


@dataclass(frozen=True)
class State:
    """What the service says of a job. Failures are told apart by code: their wording changes.

    Attributes:
        status: "queued", "running", "completed", "failed" or "cancelled".
        code: The code of a failure, if it has one.
        reason: The service's words for it, which are only ever shown.
    """

    status: str
    code: int | None
    reason: str

    @classmethod
    def of(cls, job: Any) -> "State":
        """Ask the service."""
        state = state_of(job)
        code = str(state.get("reason_code") or state.get("reasonCode"))
        status, reason = state["status"].lower().split()[0], state.get("reason") or ""
        return cls(status, int(code) if code.isdigit() else None, reason)

    @property
    def has_failed(self) -> bool:
        """Whether it ended without a result."""
        return self.status in ("failed", "cancelled")

    @property
    def timed_out(self) -> bool:
        """Whether it was cut off at its time limit."""
        return self.code == _TIMED_OUT

    @property
    def session_closed(self) -> bool:
        """Whether its batch or session closed before it could run."""
        return self.status == "failed" and self.code in _SESSION_CLOSED

    @property
    def is_worth_repeating(self) -> bool:
        """Whether it failed through no fault of its own, and by nobody's choice."""
        return self.session_closed or (self.status == "failed" and self.code in _SERVICES_OWN)
