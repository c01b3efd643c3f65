"""The batch or the session that a run's jobs go into."""

import contextlib
from typing import Any

from qiskit_ibm_runtime import Batch, Session

from ....errors import RunStopped
from ...run_folder.store import Journal
from .account import Account
from .internals import without_own_retries
from .settings import IBM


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
