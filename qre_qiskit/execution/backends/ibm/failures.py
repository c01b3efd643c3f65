"""How a job of IBM's stands. Failures are told apart by code, since their wording changes."""

from dataclasses import dataclass
from typing import Any

from .internals import state_of

# From IBM's registry of error codes: a job that was cut off, and one whose session closed first.
_TIMED_OUT, _SESSION_CLOSED = 1305, (1217, 4001)
# The codes of faults inside the service, which have nothing to do with the job.
_SERVICES_OWN = frozenset({1000, 1006, 1008, 1010, 1011, 5203, *range(9000, 10_000)})


@dataclass(frozen=True)
class State:
    """What the service says of a job.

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
