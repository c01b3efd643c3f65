"""The `seed` option."""

from numbers import Integral
from typing import Any

import numpy as np

from .errors import InputError


def as_seed(seed: Any) -> int:
    """Turn the `seed` option into the one integer that a run's randomness comes from."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    if not isinstance(seed, Integral) or isinstance(seed, bool) or seed < 0:
        raise InputError(f"seed must be an int of at least 0 or a NumPy Generator, not {seed!r}.")
    return int(seed)
