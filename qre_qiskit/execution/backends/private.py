"""The private names of Qiskit and Aer that have no public counterpart.

pyproject.toml bounds both versions, and tests/execution/test_private.py fails if one has moved.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def simulator_of(sampler: Any) -> Any:
    """Return the `AerSimulator` behind Aer's sampler."""
    return sampler._backend


@contextmanager
def lent_seed(sampler: Any, seed: Any) -> Iterator[None]:
    """Replace for a while the read-only seed of Aer's sampler or of a `StatevectorSampler`."""
    own, sampler._seed = sampler.seed, seed
    try:
        yield
    finally:
        sampler._seed = own


def relaxation_times(model: Any, qubit: int) -> tuple[float, float] | None:
    """Return the T1 and T2 with which a `NoiseModel` relaxes a qubit in a delay, if it does."""
    for relaxation in model._custom_noise_passes:
        if hasattr(relaxation, "_t1s"):
            return relaxation._t1s[qubit], relaxation._t2s[qubit]
    return None
