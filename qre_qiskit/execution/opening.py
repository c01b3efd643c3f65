"""From the options that every front door shares to an executor."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import InputError, check_integer
from ..states import Source
from .backend import Simulator
from .counts import Side
from .executor import Executor
from .mitigation import as_mitigation
from .resolve import as_backend

MAX_SHOTS = 10**16


@contextmanager
def open_executor(
    sources: Mapping[Side, Source],
    options: Mapping[str, Any],
    default_shots: Callable[[bool], int],
) -> Iterator[Executor]:
    """Check the options, yield an executor, and close whatever was opened for it.

    Args:
        sources: The states. "sigma" may be left out.
        options: Of these, `backend`, `sigma_backend`, `shots`, `seed`, `mitigation` and
            `pass_manager` are read. The executor's `budget` and `seed` hold what they came to.
        default_shots: Gives the budget, from whether shots are free, if `shots` is absent or None.
    """
    shots, seed = options.get("shots"), as_seed(options.get("seed"))
    exact = isinstance(shots, str) and shots == "exact"
    if shots is not None and not exact:
        shots = check_integer('shots (or "exact")', shots, 1, MAX_SHOTS)
    with ExitStack() as stack:
        first = stack.enter_context(as_backend(options.get("backend", "aer")))
        other = options.get("sigma_backend")
        second = first if other is None else stack.enter_context(as_backend(other))
        backends = {side: second if side == "sigma" else first for side in sources}
        sampled = [b.name for b in backends.values() if not isinstance(b, Simulator)]
        if exact and sampled:
            raise InputError(
                f'shots="exact" needs a simulator that gives probabilities, and {sampled[0]} only '
                "samples. Give a number of shots."
            )
        noisy = any(backend.noisy for backend in backends.values())
        yield Executor(
            sources,
            backends,
            budget=None if exact else shots or default_shots(not sampled),
            mitigation=as_mitigation(options.get("mitigation", "auto"), noisy=noisy),
            seed=seed,
        )


def as_seed(seed: Any) -> int:
    """Turn the `seed` option into the one integer that a run's randomness comes from."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    if not isinstance(seed, Integral) or isinstance(seed, bool) or seed < 0:
        raise InputError(f"seed must be an int of at least 0 or a NumPy Generator, not {seed!r}.")
    return int(seed)
