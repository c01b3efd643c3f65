"""Jobs on IBM hardware. Each is tagged and noted, so that none is ever submitted twice."""

import contextlib
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
from qiskit.primitives import PrimitiveResult
from qiskit_ibm_runtime import Sampler, Session

from ...errors import RunStopped
from ..backend import Answer, Task
from ..device import DeviceCompiler
from ..jobs import Job, JobBackend
from ..packing import Limits
from ..store import Journal
from . import service as calls
from .modes import Mode
from .options import job_options, twirled_shots
from .settings import IBM

LIMITS = {"executions": 10**7, "payload": 45e6, "instructions": 26.8e6}
_RESUBMISSIONS = 2
_FIRST_POLL, _LONGEST_POLL = 0.2, 10
_FAILED = ("ERROR", "CANCELLED")
# The service's own faults have codes from 9000 or none, or else ask for another try.
_WORTH_ANOTHER_TRY = re.compile(r"code 9\d{3}|internal|temporar|try again|retry|session", re.I)


class Hardware(JobBackend):
    """A device of IBM's service, through the runtime's Sampler."""

    noisy = paid = True

    def __init__(
        self,
        device: Any,
        settings: IBM,
        options: Any,
        pass_manager: Any,
        pace: calls.Pace,
        session: Session | None = None,
    ) -> None:
        super().__init__()
        self.name, self._device, self._options, self._pace = device.name, device, options, pace
        self._mode = Mode(device, settings, session)
        self.spec = {field.name: getattr(settings, field.name) for field in fields(settings)}
        self.spec["device"] = device.name
        self.spec["options"] = options.model_dump(exclude_defaults=True, exclude={"simulator"})
        target = self._call(lambda: device.target, f"read the calibration of {self.name}")
        self.compiler = DeviceCompiler(target, self.name, pass_manager)
        self.limits = Limits(
            **LIMITS,  # type: ignore[arg-type]
            shots=getattr(device.configuration(), "max_shots", None) or math.inf,
            twirl=partial(twirled_shots, options),
        )

    def identity(self) -> Any:
        """Return the device, and the options that change what is measured."""
        chosen = self.spec["options"]
        shaping = ("twirling", "dynamical_decoupling", "execution")
        return {"device": self.name, **{key: chosen.get(key) or None for key in shaping}}

    def objections(self, seconds: float, longest_job: float) -> list[str]:
        """Compare a plan with the time that the instance has left, and with a job's limit."""
        usage = self._call(self._device.service.usage, "read the account's usage")
        left, limit = usage.get("usage_remaining_seconds"), self._options.max_execution_time
        found = []
        if left is not None and seconds > left:
            found.append(
                f"This instance has {left:,.0f} s of QPU time left, so the run would stall part "
                "of the way. Give fewer shots."
            )
        if limit is not None and longest_job > limit:
            found.append(
                f"A job would take about {longest_job:,.0f} s, and be cancelled at "
                f"max_execution_time={limit}. Raise that, or give fewer shots."
            )
        return found

    def submit(
        self, tasks: Sequence[Task], seed: np.random.SeedSequence, journal: Journal
    ) -> Callable[[], Answer]:
        """Submit every job of a batch."""
        self._mode.take_over(journal)
        return super().submit(tasks, seed, journal)

    def start(self, job: Job) -> Callable[[], PrimitiveResult]:
        """Pick the job up if it has been submitted before, and submit it if not."""
        handle, mode = self._pick_up_or_send(job)

        def wait() -> PrimitiveResult:
            nonlocal handle, mode
            for tries_left in reversed(range(_RESUBMISSIONS + 1)):
                status = self._final_status(handle)
                if status == "DONE":
                    break
                reason = " ".join((handle.error_message() or "").split())
                passing = status == "ERROR" and (
                    "Error code" not in reason or _WORTH_ANOTHER_TRY.search(reason)
                )
                passing = passing and "maximum execution time" not in reason
                if not ((self._mode.has_expired(mode) or passing) and tries_left):
                    reason = reason or f"It was {'cancelled' if status != 'ERROR' else 'lost'}"
                    action = f"finish job {handle.job_id()} on {self.name}"
                    raise calls.stopped(self._device.service, action, RuntimeError(reason))
                handle, mode = self._pick_up_or_send(job)
            return self._call(partial(_download, handle), f"download job {handle.job_id()}")

        return wait

    def __exit__(self, *error: Any) -> None:
        self._mode.close()

    def _pick_up_or_send(self, job: Job) -> tuple[Any, Any]:
        """Return the job's live submission, and its mode if it has just been made."""
        noted = job.journal.recall(job.number)
        known, failed = noted.get("id"), noted.get("failed", [])
        while True:
            tag, mode = job.journal.tag(job.number, len(failed)), None
            if known:
                action = f"find job {known} with this account"
                handle = self._call(partial(self._device.service.job, known), action)
            else:
                handle = next(iter(self._tagged(tag)), None)
            if handle is None:
                job.journal.note(job.number, id=None, tag=tag, failed=failed)
                handle, mode = self._send(job, tag)
            elif self._status(handle) in _FAILED:
                known, failed = None, [*failed, handle.job_id()]
                continue
            job.journal.note(job.number, id=handle.job_id(), tag=tag, failed=failed)
            return handle, mode

    def _send(self, job: Job, tag: str) -> tuple[Any, Any]:
        options, waits = job_options(self._options, job), list(calls.WAITS)
        options.environment.job_tags = [*options.environment.job_tags, tag]
        in_doubt, pubs = False, job.pubs()
        while True:
            self._pace.wait()
            mode = self._mode.current(job.journal)
            try:
                with calls.without_own_retries(self._device.service):
                    handle = Sampler(mode, options).run(pubs)
                break
            except Exception as error:
                in_doubt = calls.is_passing(error)
                failure = calls.stopped(self._device.service, f"submit to {self.name}", error)
                refused = "token" in str(failure)
            if not in_doubt and (refused or not self._mode.has_expired(mode)):
                raise failure
            if not waits:
                raise failure
            calls.sleep(waits.pop(0))
            # The answer may have been lost after the job was accepted.
            if handle := next(iter(self._tagged(tag)), None):
                break
        self._pace.count()
        for twin in self._tagged(tag) if in_doubt else ():
            # The list of jobs can lag, and then show a first submission too late.
            if twin.job_id() != handle.job_id():
                with contextlib.suppress(RunStopped):
                    self._call(twin.cancel, "cancel a second copy of a job")
        return handle, mode

    def _tagged(self, tag: str) -> list[Any]:
        """Return the jobs with a tag, live ones first."""
        search = partial(
            self._device.service.jobs,
            limit=10,
            job_tags=[tag],
            instance=self._device._instance,
            include_mocks=self._device.is_mock,
        )
        found = [job for job in self._call(search, "list the jobs") if tag in (job.tags or ())]
        return sorted(found, key=lambda job: self._status(job) in _FAILED) if found[1:] else found

    def _final_status(self, handle: Any) -> str:
        pause = _FIRST_POLL
        while (status := self._status(handle)) not in ("DONE", *_FAILED):
            calls.sleep(pause)
            pause = min(1.3 * pause, _LONGEST_POLL)
        return status

    def _status(self, handle: Any) -> str:
        return self._call(handle.status, f"ask after job {handle.job_id()}")

    def _call(self, call: Callable[[], Any], action: str) -> Any:
        return calls.retried(self._device.service, call, action)


def _download(handle: Any) -> PrimitiveResult:
    try:
        result = handle.result()
    except ValueError:
        result = None
    if not isinstance(result, PrimitiveResult):
        raise ConnectionError("The service sent no result, or part of one")
    return result
