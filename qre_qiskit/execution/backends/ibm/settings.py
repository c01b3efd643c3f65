"""The options of a run on IBM hardware."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from ....errors import InputError, check_choice, check_integer

EXECUTIONS_PER_JOB = 10**7
LEAST_BUSY = "least-busy"


@dataclass(frozen=True)
class IBM:
    """An IBM device in detail. `backend="ibm:NAME"` is `IBM("NAME")`.

    Attributes:
        device: A name such as "ibm_fez", "least-busy", or a backend from a service.
        mode: "job" and "batch" work on the Open Plan, and "session" does not. A batch or a
            session is opened for the run, replaced if it expires, and closed at the end.
        max_time: The longest that the batch or the session may stay open, in seconds.
        options: The runtime Sampler's, as a dict or as `SamplerOptions`, such as `twirling`,
            `dynamical_decoupling` and `max_execution_time`.
        account: The name of a saved account, in place of the default one.
        instance: The name or the CRN of an instance, in place of the account's.
    """

    device: Any = LEAST_BUSY
    _: KW_ONLY
    mode: Literal["job", "batch", "session"] = "job"
    max_time: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    account: str | None = None
    instance: str | None = None

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, ("job", "batch", "session"))
        if isinstance(self.device, str):
            object.__setattr__(self, "device", self.device.removeprefix("ibm:").strip())
            if not self.device:
                raise InputError('Name a device, as in "ibm:ibm_fez", or use "ibm:least-busy".')
        if self.max_time is not None:
            object.__setattr__(self, "max_time", check_integer("max_time", self.max_time, 1))
            if self.mode == "job":
                raise InputError(
                    f'max_time={self.max_time} limits a batch or a session, and mode is "job". To '
                    "limit a job, set max_execution_time in options."
                )
