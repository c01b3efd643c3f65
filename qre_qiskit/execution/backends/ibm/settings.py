"""The options of a run on IBM hardware."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

from ....errors import InputError, check_choice, check_flag, check_integer, spell_checked

LEAST_BUSY = "least-busy"


@spell_checked
@dataclass(frozen=True)
class IBM:
    """An IBM device and how to use it. Give it as `backend`, where "ibm:NAME" means `IBM("NAME")`.

    Making one contacts nobody. The account is first used by an estimate or a plan.

    Args:
        device: A name such as "ibm_fez", "least-busy", or a backend from a service.
        mode: "job" and "batch" are charged for QPU time, and work on the Open Plan. A "session"
            is charged by the clock, and does not. A batch or a session is opened for the run,
            replaced if it expires, and closed at the end.
        max_time: The longest that the batch or the session may stay open, in seconds.
        options: The runtime Sampler's, as a dict or as `SamplerOptions`, such as `twirling`,
            `dynamical_decoupling`, `execution.rep_delay` and `max_execution_time`.
        account: The name of a saved account, in place of the default one.
        instance: The name or the CRN of an instance, in place of the account's.
        repeat_lost: Whether to pay again for a job whose result IBM no longer has. Otherwise such
            a job stops the run. This holds for one call: the run folder does not store it.

    Raises:
        InputError: If the mode is unknown, the name is empty, or `max_time` is given in job mode.

    Example:
        >>> import qre_qiskit as qre
        >>> backend = qre.IBM("ibm_fez", mode="batch", options={"max_execution_time": 300})
        >>> backend.device, backend.mode
        ('ibm_fez', 'batch')
    """

    device: Any = LEAST_BUSY
    _: KW_ONLY
    mode: Literal["job", "batch", "session"] = "job"
    max_time: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    account: str | None = None
    instance: str | None = None
    repeat_lost: bool = False

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, ("job", "batch", "session"))
        check_flag("repeat_lost", self.repeat_lost)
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


def repeating_lost(backend: Any) -> IBM:
    """Return a backend option for IBM hardware with consent to pay again for lost jobs."""
    return replace(backend if isinstance(backend, IBM) else IBM(backend), repeat_lost=True)
