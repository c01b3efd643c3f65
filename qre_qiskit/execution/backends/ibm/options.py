"""The runtime Sampler's options: checked once, and completed for each job."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pydantic import ValidationError
from qiskit_ibm_runtime.options_models import SamplerOptions

from ....errors import InputError, suggestion
from ..jobs import Job

_MAX_TAGS = 8


def checked_options(options: Any) -> SamplerOptions:
    """Return a copy of a dict of options, or of either runtime Sampler's."""
    if dataclasses.is_dataclass(options) and not isinstance(options, type):
        options = _chosen(dataclasses.asdict(options))
        options["simulator"] = {"seed_simulator": options["simulator"].get("seed_simulator")}
    if isinstance(options, SamplerOptions):
        checked = options.model_copy(deep=True)
    elif isinstance(options, Mapping):
        try:
            checked = SamplerOptions(**options).model_copy(deep=True)
        except ValidationError as error:
            problem = error.errors()[0]
            key = ".".join(map(str, problem["loc"]))
            raise InputError(
                f"The Sampler option {key} cannot be {problem['input']!r}: {problem['msg']}."
                + ("" if key in SamplerOptions.model_fields else _hint(problem["loc"]))
            ) from None
    else:
        raise InputError(f"options must be a dict of the Sampler's options, not {options!r}.")
    # The client still reads this limit in its older place too.
    checked.max_execution_time = (
        checked.max_execution_time or checked.environment.max_execution_time
    )
    twirling = checked.twirling
    if _twirls(checked) and "auto" not in (
        twirling.num_randomizations,
        twirling.shots_per_randomization,
    ):
        raise InputError(
            "num_randomizations and shots_per_randomization together would fix every circuit's "
            'shots, whatever the budget. Leave one of them at "auto".'
        )
    if checked.execution.meas_type != "classified":
        raise InputError(f'meas_type must be "classified", not {checked.execution.meas_type!r}.')
    if len(checked.environment.job_tags) >= _MAX_TAGS:
        raise InputError(f"Give under {_MAX_TAGS} job_tags: a run needs one to find its own jobs.")
    return checked


def twirl_of(options: SamplerOptions) -> Callable[[int], tuple[int, int]] | None:
    """Return `twirled_shots` for these options, or None if they do not twirl."""
    return partial(twirled_shots, options) if _twirls(options) else None


def twirled_shots(options: SamplerOptions, shots: int) -> tuple[int, int]:
    """Round a row's shots down to whole randomisations, and return both. The client rounds up."""
    count, each = options.twirling.num_randomizations, options.twirling.shots_per_randomization
    if each != "auto":
        count = math.ceil(shots / each)
    elif count == "auto":
        count = min(32, math.ceil(shots / 64))
    count = min(count, shots)
    return shots - shots % count, count


def job_options(options: SamplerOptions, job: Job) -> SamplerOptions:
    """Return a copy that runs exactly the job's shots."""
    own = options.model_copy(deep=True)
    if _twirls(options):
        own.twirling.num_randomizations = job.packing.randomisations
        own.twirling.shots_per_randomization = job.packing.shots // job.packing.randomisations
    return own


def _twirls(options: SamplerOptions) -> bool:
    return bool(options.twirling.enable_gates or options.twirling.enable_measure)


def _hint(location: tuple[Any, ...]) -> str:
    model: Any = SamplerOptions
    for step in location[:-1]:
        model = getattr(getattr(model, "model_fields", {}).get(step), "annotation", None)
    return suggestion(location[-1], getattr(model, "model_fields", ()))


def _chosen(options: dict[str, Any]) -> dict[str, Any]:
    """Drop what the server-side Sampler's options leave unset."""
    return {
        key: _chosen(value) if isinstance(value, dict) else value
        for key, value in options.items()
        if value is not None and type(value).__name__ != "UnsetType" and not key.startswith("_")
    }
