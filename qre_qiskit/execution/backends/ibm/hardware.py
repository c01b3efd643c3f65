"""The backend for a device of IBM's service: its limits, and what a plan must know of it."""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from qiskit.primitives import PrimitiveResult
from qiskit_ibm_runtime import Session

from ....errors import Caution, RunStopped
from ...packing import Limits
from ...run_folder.store import Journal
from ...transpile.calibration import from_data
from ...transpile.device import DeviceCompiler
from ..jobs import Job, JobBackend
from .account import Account, Mode
from .cost import EXECUTIONS_PER_JOB, job_seconds
from .device import Device
from .dispatch import Dispatcher
from .options import twirl_of
from .settings import IBM
from .submission import Route, Submission

LIMITS = {"executions": EXECUTIONS_PER_JOB, "payload": 45e6, "instructions": 26.8e6}


class Hardware(JobBackend):
    """A device of IBM's service, through the runtime's Sampler."""

    noisy = paid = True

    def __init__(
        self,
        account: Account,
        snapshot: dict[str, Any],
        settings: IBM,
        pass_manager: Any,
        dispatcher: Dispatcher,
        session: Session | None = None,
    ) -> None:
        """Set it up from the device's snapshot, and settings whose options have been checked."""
        super().__init__()
        options: Any = settings.options
        self.name, self.pause, self.snapshot = snapshot["name"], snapshot["pause"], snapshot
        self.spec = {field.name: getattr(settings, field.name) for field in fields(settings)}
        del self.spec["repeat_lost"]
        self.spec["device"] = self.name
        self.spec["options"] = options.model_dump(exclude_defaults=True, exclude={"simulator"})
        self.compiler = DeviceCompiler(from_data(snapshot), self.name, pass_manager)
        device = Device(account, self.name, self.pause, self.compiler, options)
        mode = Mode(account, self.name, settings, session)
        self.charged_by_clock, self._dispatcher = mode.is_session, dispatcher
        self._route = Route(account, device, mode, dispatcher.pace, options, settings.repeat_lost)
        self.limits = Limits(
            **LIMITS,  # type: ignore[arg-type]
            shots=snapshot["max_shots"] or math.inf,
            seconds=job_seconds(options.max_execution_time),
            shot_seconds=device.shot_seconds,
            twirl=twirl_of(options),
        )

    @property
    def warnings(self) -> list[str]:
        """What is wrong with the circuits, and what has happened on the device."""
        return [*super().warnings, *self._route.device.warnings.values()]

    def identity(self) -> Any:
        """Return the device, and the options that change what is measured."""
        chosen = self.spec["options"]
        shaping = ("twirling", "dynamical_decoupling", "execution")
        return {"device": self.name, **{key: chosen.get(key) or None for key in shaping}}

    def objections(self, seconds: float) -> list[str]:
        """Compare a plan with what the instance has left, and look at the device and the mode."""
        route, found = self._route, {}
        try:
            status = route.account.call(route.device.backend().status, f"ask after {self.name}")
        except RunStopped as error:
            found["device-unavailable"] = str(error)
        else:
            if not status.operational or status.status_msg != "active":
                state = "not running jobs" if status.operational else "offline"
                found["device-unavailable"] = (
                    f"{self.name} is {state}: its status is {status.status_msg!r}. The jobs would "
                    "wait until it is back. Use another device, or try later."
                )
        usage = route.account.usage()
        if usage.get("usage_limit_reached"):
            found["usage-limit"] = (
                "This instance has reached its usage limit, so the jobs would wait until it is "
                "given more time. Use another instance, or try later."
            )
        if usage.get("usage_remaining_ru", 1) <= 0:
            found["no-resource-units"] = (
                "This instance has no resource units left, so the jobs would wait until it is "
                "given more. Use another instance, or try later."
            )
        if seconds > (left := usage.get("usage_remaining_seconds", math.inf)):
            found["too-little-qpu-time"] = (
                f"This instance has {left:,.0f} s of QPU time left, so the run would stall part "
                f"of the way. Give fewer shots: {self.name} pauses for {1e3 * self.pause:.3g} ms "
                "after each."
            )
        if self.charged_by_clock:
            found["charged-by-clock"] = (
                "A Session is charged by the clock while it is active, so the computing on this "
                "machine between rounds is charged too, and the time above is only a floor. Modes "
                '"job" and "batch" are charged for QPU time alone.'
            )
        if route.options.environment.private:
            found["private-jobs"] = (
                "IBM deletes the result of a private job once it has been read, so a download "
                "that is cut short loses the job. Leave environment.private off if you can."
            )
        return [*self.warnings, *(Caution(code, text) for code, text in found.items())]

    def take_over(self, journal: Journal) -> None:
        """Recall its warnings, and close the batch or the session that it left open."""
        self._route.device.take_over(journal)
        self._route.mode.take_over(journal)

    def start(self, job: Job) -> Callable[[], PrimitiveResult]:
        """Pick the job up if it has been submitted before, and submit it if not."""
        return self._dispatcher.start(Submission(job, self._route))

    def __exit__(self, *error: Any) -> None:
        self._route.mode.close()
