"""One job on IBM hardware. It is tagged and noted, so that it is never paid for twice."""

import contextlib
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from qiskit.primitives import PrimitiveResult
from qiskit_ibm_runtime import Sampler

from ....errors import RunStopped
from ..jobs import Job
from . import service as calls
from .modes import Mode
from .options import job_options

_RESUBMISSIONS = 2
_FIRST_POLL, _LONGEST_POLL = 0.2, 10
_FAILED = ("ERROR", "CANCELLED")
_TIMED_OUT = "maximum execution time"
# The service's own faults have codes from 9000 or none, or else ask for another try.
_WORTH_ANOTHER_TRY = re.compile(r"code 9\d{3}|internal|temporar|try again|retry|session", re.I)


class Submission:
    """Picks a job up if it has been submitted before, and submits it if not."""

    def __init__(self, job: Job, device: Any, options: Any, mode: Mode, pace: calls.Pace) -> None:
        self._job, self._device, self._options = job, device, options
        self._mode, self._pace = mode, pace
        noted = job.journal.recall(job.number)
        self._failed: list[str] = noted.get("failed", [])
        # Whether a submission may have been accepted without our hearing of it.
        self._in_doubt = bool(noted) and (noted["id"] is None or noted.get("in_doubt", False))
        self._time_limit = noted.get("max_execution_time")
        self._sent_in: Any = None
        self._cancelled: set[str] = set()
        if known := noted.get("id"):
            action = f"find job {known} with this account"
            self._settle_on(self._call(partial(device.service.job, known), action))
        else:
            self._settle_on(self._look_up())
        if self._in_doubt:
            self._cancel_copies()

    def result(self) -> PrimitiveResult:
        """Wait for the job, submitting it again after a failure that is not its own."""
        for tries_left in reversed(range(_RESUBMISSIONS + 1)):
            if (status := self._final_status()) == "DONE":
                break
            reason = " ".join((self._handle.error_message() or "It was cancelled").split())
            self._refuse_to_time_out_again(self._handle)
            final = status == "CANCELLED" or _TIMED_OUT in reason
            passing = not final and (
                self._mode.has_expired(self._sent_in)
                or "Error code" not in reason
                or _WORTH_ANOTHER_TRY.search(reason)
            )
            if not (passing and tries_left):
                action = f"finish job {self._handle.job_id()} on {self._device.name}"
                raise calls.stopped(self._device.service, action, RuntimeError(reason))
            self._settle_on(self._handle)
        return self._call(partial(_download, self._handle), f"download job {self._handle.job_id()}")

    @property
    def _tag(self) -> str:
        return self._job.journal.tag(self._job.number, len(self._failed))

    def _settle_on(self, handle: Any) -> None:
        """Adopt a submission, or a new one if there is none or it has failed."""
        while handle is not None and self._status(handle) in _FAILED:
            self._refuse_to_time_out_again(handle)
            self._failed.append(handle.job_id())
            handle = self._look_up()
        if handle is None:
            self._time_limit = self._options.max_execution_time
            self._note(None)
            handle = self._send()
        self._handle = handle
        self._note(handle.job_id())

    def _note(self, job_id: str | None) -> None:
        self._job.journal.note(
            self._job.number,
            id=job_id,
            tag=self._tag,
            failed=self._failed,
            in_doubt=self._in_doubt,
            max_execution_time=self._time_limit,
        )

    def _refuse_to_time_out_again(self, handle: Any) -> None:
        """The same job under the same limit would be paid for, and cut off, once more."""
        before, now = self._time_limit, self._options.max_execution_time
        if before and now and now <= before and _TIMED_OUT in (handle.error_message() or ""):
            raise RunStopped(
                f"Job {handle.job_id()} ran past its maximum execution time of {before} s, and "
                "would do so again. It is submitted only with a higher max_execution_time: repeat "
                "the call with one and the same run_dir, or give qre.resume a backend that has one."
            )

    def _send(self) -> Any:
        service, pubs, waits = self._device.service, self._job.pubs(), list(calls.WAITS)
        options = job_options(self._options, self._job)
        options.environment.job_tags = [*options.environment.job_tags, self._tag]
        handle = None
        while handle is None:
            self._pace.wait()
            self._sent_in = self._mode.current(self._job.journal)
            try:
                with calls.without_own_retries(service):
                    handle = Sampler(self._sent_in, options).run(pubs)
            except Exception as error:
                passing = calls.is_passing(error)
                if not (waits and (passing or self._mode.has_expired(self._sent_in))):
                    raise calls.stopped(service, f"submit to {self._device.name}", error) from None
                self._in_doubt |= passing
                calls.sleep(waits.pop(0))
                handle = self._look_up()
        self._pace.count()
        return handle

    def _look_up(self) -> Any:
        return next(iter(self._tagged()), None)

    def _tagged(self) -> list[Any]:
        """Return the submissions with this attempt's tag: live ones first, and the oldest first."""
        search = partial(
            self._device.service.jobs,
            limit=10,
            job_tags=[self._tag],
            instance=self._device._instance,
            include_mocks=self._device.is_mock,
        )
        listed = reversed(self._call(search, "list the jobs"))
        found = [job for job in listed if self._tag in (job.tags or ())]
        return sorted(found, key=lambda job: self._status(job) in _FAILED) if found[1:] else found

    def _final_status(self) -> str:
        pause = _FIRST_POLL
        while True:
            if self._in_doubt:
                self._cancel_copies()
            if (status := self._status(self._handle)) in ("DONE", *_FAILED):
                return status
            calls.sleep(pause)
            pause = min(1.3 * pause, _LONGEST_POLL)

    def _cancel_copies(self) -> None:
        """Keep the oldest. The list of jobs can lag, and then show a first submission too late."""
        found = {job.job_id(): job for job in self._tagged()}
        found.setdefault(self._handle.job_id(), self._handle)
        kept, *copies = (job for key, job in found.items() if key not in self._cancelled)
        if copies and self._status(kept) not in _FAILED:
            self._handle = kept
            self._note(kept.job_id())
            for copy in copies:
                self._cancelled.add(copy.job_id())
                with contextlib.suppress(RunStopped):
                    self._call(copy.cancel, "cancel a second copy of a job")

    def _status(self, handle: Any) -> str:
        return self._call(partial(_status, handle), f"ask after job {handle.job_id()}")

    def _call(self, call: Callable[[], Any], action: str) -> Any:
        return calls.retried(self._device.service, call, action)


def _status(handle: Any) -> str:
    try:
        return handle.status()
    except Exception:
        # The client keeps a final status even if fetching its reason fails, and never asks again.
        handle._status = "INITIALIZING"
        raise


def _download(handle: Any) -> PrimitiveResult:
    try:
        result = handle.result()
    except (ValueError, TypeError):
        result = None
    if not isinstance(result, PrimitiveResult):
        raise ConnectionError("The service sent no result, or part of one")
    return result
