"""The backend for a device of IBM's service: its limits, its options and its mode."""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from qiskit.primitives import PrimitiveResult
from qiskit_ibm_runtime import Session

from ...packing import Limits
from ...run_folder.store import Journal
from ...transpile.device import DeviceCompiler
from ..jobs import Job, JobBackend
from . import service as calls
from .modes import Mode
from .options import twirl_of
from .settings import EXECUTIONS_PER_JOB, IBM
from .submission import Submission

LIMITS = {"executions": EXECUTIONS_PER_JOB, "payload": 45e6, "instructions": 26.8e6}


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
        del self.spec["repeat_lost"]
        self.spec["device"] = device.name
        self.spec["options"] = options.model_dump(exclude_defaults=True, exclude={"simulator"})
        target = self._call(lambda: device.target, f"read the calibration of {self.name}")
        self.compiler = DeviceCompiler(target, self.name, pass_manager)
        self.limits = Limits(
            **LIMITS,  # type: ignore[arg-type]
            shots=getattr(device.configuration(), "max_shots", None) or math.inf,
            twirl=twirl_of(options),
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

    def take_over(self, journal: Journal) -> None:
        """Close the batch or the session that it left open."""
        self._mode.take_over(journal)

    def start(self, job: Job) -> Callable[[], PrimitiveResult]:
        """Pick the job up if it has been submitted before, and submit it if not."""
        return Submission(job, self._device, self._options, self._mode, self._pace).result

    def __exit__(self, *error: Any) -> None:
        self._mode.close()

    def _call(self, call: Callable[[], Any], action: str) -> Any:
        return calls.retried(self._device.service, call, action)
