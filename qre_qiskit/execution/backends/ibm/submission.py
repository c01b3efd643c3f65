"""One job on IBM hardware. It is tagged and noted, so that it is never paid for twice unasked."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult
from qiskit_ibm_runtime import Sampler

from ....errors import RunStopped
from ..jobs import Job
from . import service as calls
from .account import Account, Mode
from .cost import LONGEST_JOB, SECONDS_PER_JOB, time_limit
from .device import Device
from .halves import halves, joined, keep_half
from .internals import without_own_retries
from .options import job_options
from .service import State

# How often the service's own failure is answered by sending the job again, before asking the user.
_RESUBMISSIONS = 2
_FIRST_POLL, _LONGEST_POLL = 0.2, 10
# The list of jobs can lag, so one that may have been accepted is looked for after each of these.
_LISTING_WAITS = (0, 2, 4, 8, 16)
# The HTTP statuses for a job that is gone or is not ours, and for a result that is.
_NO_JOB = (403, 404, 410)
_NO_RESULT = (*_NO_JOB, 400)


class JobLost(RunStopped):
    """A job that was paid for, or may have been, and whose result cannot be had."""


@dataclass(frozen=True)
class Route:
    """Where and how a backend's jobs are sent."""

    account: Account
    device: Device
    mode: Mode
    pace: calls.Pace
    options: Any
    repeat_lost: bool


class Submission:
    """Picks a job up if it has been submitted before, and submits it if not.

    The job's note is written before every step that could cost money, and holds:

    - id, tag and instance: of the latest attempt. With no id, that may or may not have been
      accepted, unless `unsent` says that it was not.
    - failed: the ids of earlier attempts. `submissions` counts them all.
    - in_doubt: whether a second copy of an attempt may have been sent.
    - max_execution_time: the limit that the attempt was sent with.
    - cut_off_at: the limit that an earlier attempt ran into, if one did.
    - told: whether the user has heard that it failed. Resuming is then their word to repeat it.
    - halved: whether it now goes as two jobs.
    """

    def __init__(self, job: Job, route: Route, *, is_half: bool = False) -> None:
        self._job, self._route, self._is_half = job, route, is_half
        self._account, self._device = route.account, route.device
        self._noted = noted = job.journal.recall(job.number)
        self._failed: list[str] = noted.get("failed", [])
        self._handle: Any = None
        self._sent_in: Any = None
        self._cancelled: set[str] = set()
        self._halves = self._halved() if noted.get("halved") else []
        # Version 1 did not note it, and took any resuming as the word.
        self._told = noted.get("told", noted.get("format_version") == 1)
        self._resubmissions, self._may_repeat_lost = _RESUBMISSIONS, route.repeat_lost
        self._watched = self._given_up = False

    def advance(self, *, send: bool = True) -> bool:
        """Take the job as far as it goes without waiting, and tell whether its result is ready.

        Raises:
            RunStopped: If it cannot go on, or not without the user's word.
        """
        if self._is_half and self._job.journal.has_counts(self._job.number):
            return True
        while not self._halves:
            try:
                self._handle = self._handle or self._find()
                if self._handle is None:
                    if send and self._send():
                        continue
                    return False
                state = self._state()
            except calls.ServiceError as error:
                if error.status not in _NO_JOB or not self._noted.get("id"):
                    raise
                self._lose(f"Could not find job {self._noted['id']} with this account")
                continue
            if not state.has_failed:
                self._watched = True
                return state.status == "completed"
            self._fail(state)
        return all([half.advance(send=send) for half in self._halves])  # noqa: C419

    def result(self) -> PrimitiveResult:
        """Wait for the job, and return its result.

        Raises:
            RunStopped: If it cannot go on, or not without the user's word.
        """
        pause = _FIRST_POLL
        while not self.advance() or (result := self._download()) is None:
            calls.sleep(pause)
            pause = min(1.3 * pause, _LONGEST_POLL)
        return result

    def parts(self) -> Iterator["Submission"]:
        """Yield the jobs that it goes as: itself, or the parts of its halves."""
        if not self._halves:
            yield self
        for half in self._halves:
            yield from half.parts()

    def salvage(self) -> None:
        """Store the result if it is ready, without sending or waiting."""
        if self._given_up or self._job.journal.has_counts(self._job.number):
            return
        if self.advance(send=False) and (result := self._download()) is not None:
            (keep_half if self._is_half else Job.keep)(self._job, result)

    @property
    def _tag(self) -> str:
        return self._job.journal.tag(self._job.number, len(self._failed))

    @property
    def _is_unheard(self) -> bool:
        """Whether the latest attempt may have been accepted without our hearing of it."""
        return bool(self._noted) and self._noted["id"] is None and not self._noted.get("unsent")

    @cached_property
    def _pubs(self) -> list[Any]:
        return self._job.pubs()

    @property
    def _circuits(self) -> list[QuantumCircuit]:
        return [pub.circuit for pub in self._pubs]

    def _cost(self) -> tuple[int, float]:
        """Return the job's shots, and the QPU time that they take."""
        shots = [pub.size * pub.shots for pub in self._pubs]
        each = map(self._device.shot_seconds, self._circuits)
        return sum(shots), SECONDS_PER_JOB + sum(n * s for n, s in zip(shots, each, strict=True))

    def _note(self, job_id: str | None, **facts: Any) -> None:
        kept = ("instance", "in_doubt", "max_execution_time", "cut_off_at")
        self._noted = {key: self._noted[key] for key in kept if key in self._noted}
        self._noted |= {"id": job_id, "tag": self._tag, "failed": self._failed, **facts}
        self._job.journal.note(self._job.number, **self._noted)

    def _find(self) -> Any:
        """Return the latest attempt, or None if the service never had it."""
        service = self._account.service
        if known := self._noted.get("id"):
            return self._account.call(partial(service.job, known), f"find job {known}")
        if self._is_unheard and self._is_elsewhere():
            self._lose(f"A job tagged {self._tag} may have been sent from another account")
        for wait in _LISTING_WAITS if self._is_unheard else (0,):
            calls.sleep(wait)
            if found := self._tagged():
                self._route.pace.count()
                # With several, all but one are cancelled as soon as it is asked after.
                doubt = self._noted.get("in_doubt", False) or len(found) > 1
                self._note(found[0].job_id(), in_doubt=doubt)
                return found[0]
        return None

    def _is_elsewhere(self) -> bool:
        """Tell whether the latest attempt went to an instance that this account does not have."""
        if (noted := self._noted.get("instance")) in (None, self._account.instance):
            return False
        listed = self._account.call(self._account.service.instances, "list the instances")
        return noted not in [instance["crn"] for instance in listed]

    def _tagged(self) -> list[Any]:
        """Return the submissions with the latest attempt's tag, the oldest first."""
        sent_to = None if self._noted.get("unsent") else self._noted.get("instance")
        search = partial(
            self._account.service.jobs,
            limit=10,
            job_tags=[self._tag],
            instance=sent_to or self._account.instance,
            include_mocks=True,
        )
        listed = reversed(self._account.call(search, "list the jobs"))
        return [job for job in listed if self._tag in (job.tags or ())]

    def _send(self) -> bool:
        """Submit the job. If it would not fit its time limit, halve it and return True."""
        route, waits = self._route, list(calls.WAITS)
        limit = route.options.max_execution_time
        route.pace.wait()
        self._device.check(self._circuits)
        allowed, cut_off_at = time_limit(limit), self._noted.get("cut_off_at", 0)
        if (self._cost()[1] > allowed or cut_off_at >= allowed) and self._job.packing.shots > 1:
            self._note(None, unsent=True, halved=True)
            self._halves = self._halved()
            return True
        options = job_options(route.options, self._job)
        options.environment.job_tags = [*options.environment.job_tags, self._tag]
        while self._handle is None:
            self._sent_in = route.mode.current(self._job.journal)
            doubt = self._noted.get("in_doubt", False) or self._is_unheard
            instance = self._account.instance
            self._note(None, in_doubt=doubt, max_execution_time=limit, instance=instance)
            try:
                with without_own_retries(self._account.service):
                    self._handle = Sampler(self._sent_in, options).run(self._pubs)
            except Exception as error:
                stop = calls.stopped(self._account.service, f"submit to {self._device.name}", error)
            else:
                route.pace.count()
                self._note(self._handle.job_id())
                break
            if 400 <= (stop.status or 0) < 500 and stop.status != 408:
                self._note(None, unsent=not doubt)
            may_pass = stop.is_outage and stop.status != 401
            if not (waits and (may_pass or route.mode.has_expired(self._sent_in))):
                raise stop
            calls.sleep(waits.pop(0))
            self._handle = self._find()
        self._watched = True
        return False

    def _state(self) -> State:
        """Ask after the job. If there are copies of it, keep the furthest and cancel the rest."""
        copies = (
            {job.job_id(): job for job in self._tagged()} if self._noted.get("in_doubt") else {}
        )
        copies[self._handle.job_id()] = self._handle
        states = {
            key: self._account.call(partial(State.of, job), f"ask after job {key}")
            for key, job in copies.items()
            if key not in self._cancelled
        }
        order = {"completed": 0, "running": 1, "failed": 3, "cancelled": 4}
        kept, *others = sorted(states, key=lambda key: order.get(states[key].status, 2))
        if kept != self._handle.job_id():
            self._handle = copies[kept]
            self._note(kept)
        for key in others:
            if states[key].status == "completed":
                self._device.warn(
                    "job-ran-twice",
                    key,
                    f"IBM ran job {kept} a second time, as {key}, and charges both.",
                )
            elif not states[key].has_failed:
                with contextlib.suppress(RunStopped):
                    self._account.call(copies[key].cancel, "cancel a second copy of a job")
                    self._cancelled.add(key)
        return states[kept]

    def _download(self) -> PrimitiveResult | None:
        """Return the result of a finished job, or None if a lost one is being repeated."""
        if self._halves:
            for half in self._halves:
                if not half._job.journal.has_counts(half._job.number):
                    if (result := half._download()) is None:
                        return None
                    keep_half(half._job, result)
            sent = sum(half._submissions() for half in self._halves)
            self._note(None, unsent=True, halved=True, submissions=len(self._failed) + sent)
            return joined([half._job for half in self._halves])
        name, empty = self._handle.job_id(), False

        def download() -> PrimitiveResult:
            nonlocal empty
            empty = False
            with contextlib.suppress(ValueError, TypeError):
                if isinstance(result := self._handle.result(), PrimitiveResult):
                    return result
            empty = True
            raise ConnectionError("The service sent no result, or part of one")

        self._device.review(self._handle, self._circuits)
        try:
            return self._account.call(download, f"download job {name}")
        except calls.ServiceError as error:
            if not (empty or error.status in _NO_RESULT):
                raise
        self._lose(f"The result of job {name} is gone")
        return None

    def _submissions(self) -> int:
        return self._noted.get("submissions", 1 + len(self._failed))

    def _fail(self, state: State) -> None:
        """Make ready for another attempt if one may be made, and stop the run if not."""
        name, limit = self._handle.job_id(), self._route.options.max_execution_time
        before, now = time_limit(self._noted.get("max_execution_time")), time_limit(limit)
        # Whoever cancels a job and then resumes the run wants it sent again.
        wanted = self._told or (state.status == "cancelled" and not (state.code or self._watched))
        remedy = f"Resuming submits it again, for about {self._cost()[1]:,.0f} s of QPU time."
        if state.timed_out:
            what = "ran past its maximum execution time"
            if now <= before < LONGEST_JOB:
                wanted, what = False, f"{what} of {before} s"
                remedy = (
                    "It is submitted again only with a higher max_execution_time: repeat the call "
                    "with one and the same run_dir, or give qre.resume a backend that has one."
                )
            elif now <= before:
                wanted = wanted and self._job.packing.shots > 1
                remedy = remedy.replace("again", "as two jobs of half the size")
        else:
            reason = state.reason
            with contextlib.suppress(Exception), without_own_retries(self._account.service):
                reason = reason or self._handle.error_message() or ""
            code = "" if state.code is None else f" with code {state.code}"
            said = calls.without_token(self._account.service, reason)
            what = f"{'was cancelled' if state.status == 'cancelled' else 'failed'}{code}"
            what += f" ({said})" * bool(said)
        if state.session_closed:
            self._route.mode.has_expired(self._sent_in)
        if not wanted and state.is_worth_repeating and self._resubmissions:
            wanted, self._resubmissions = True, self._resubmissions - 1
        if not wanted:
            self._given_up = True
            self._note(name, told=True)
            raise RunStopped(
                f"Job {name} on {self._device.name} {what}, and may have been charged. {remedy}"
            )
        if state.timed_out:
            self._noted["cut_off_at"] = before
        self._next_attempt(name)

    def _lose(self, what: str) -> None:
        """Make ready for another attempt if the user has agreed to it, and stop the run if not."""
        shots, seconds = self._cost()
        if not self._may_repeat_lost:
            self._given_up = True
            raise JobLost(
                f"{what}. Repeating its {shots:,} shots on {self._device.name} would cost about "
                f"{seconds:,.0f} s of QPU time."
            )
        self._may_repeat_lost, name = False, self._noted["id"] or self._tag
        self._device.warn(
            "job-repeated",
            name,
            f"Job {name} was lost and repeated. Its {shots:,} shots are not counted in `shots`.",
        )
        self._next_attempt(name)

    def _next_attempt(self, name: str) -> None:
        self._failed.append(name)
        self._handle, self._told = None, False
        self._note(None, unsent=True, in_doubt=False)

    def _halved(self) -> list["Submission"]:
        return [Submission(half, self._route, is_half=True) for half in halves(self._job)]
