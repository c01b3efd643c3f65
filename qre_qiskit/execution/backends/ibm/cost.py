"""The QPU time that IBM charges. Nothing here loads its client."""

from typing import Any

# IBM cuts a job off at three hours of QPU time, and takes at most this many shots in one.
LONGEST_JOB, EXECUTIONS_PER_JOB = 3 * 3600, 10**7
# No device reports these two, so they follow IBM's rule of thumb: the seconds that it takes to
# load a job, and the least that a shot takes beside its pause, for the reset and the circuit.
SECONDS_PER_JOB, _SHORTEST_CIRCUIT = 2, 0.1e-3
# The pause of most of IBM's devices. It prices a backend that reports none, such as "aer".
USUAL_PAUSE = 0.25e-3
# The share of a job's time limit that is filled, since the rule of thumb is only that.
_FILLED = 0.8


def pause_of(device: Any, options: Any = None) -> float:
    """Return the seconds between two shots.

    Args:
        device: Any `BackendV2`.
        options: The runtime Sampler's, whose `execution.rep_delay` overrules the device's own.
    """
    if options is not None and options.execution.rep_delay is not None:
        return options.execution.rep_delay
    configuration = device.configuration() if hasattr(device, "configuration") else None
    if (pause := getattr(configuration, "default_rep_delay", None)) is not None:
        return pause
    # The oldest devices repeat at a fixed rate.
    return (getattr(configuration, "rep_times", None) or [USUAL_PAUSE])[0]


def shot_seconds(pause: float, duration: float) -> float:
    """Return the QPU time of one shot of a circuit that lasts `duration` seconds."""
    return pause + max(duration, _SHORTEST_CIRCUIT)


def time_limit(max_execution_time: int | None) -> int:
    """Return the QPU time at which a job is cut off."""
    return min(max_execution_time or LONGEST_JOB, LONGEST_JOB)


def job_seconds(max_execution_time: int | None = None) -> float:
    """Return the QPU time that the shots of one job may take, so that it is not cut off."""
    return _FILLED * (time_limit(max_execution_time) - SECONDS_PER_JOB)
