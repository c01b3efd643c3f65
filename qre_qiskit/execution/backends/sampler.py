"""Any `BaseSamplerV2`, given fresh seeds and jobs that are small enough to hold in memory."""

import copy
import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit_aer.primitives import SamplerV2 as AerSampler

from ...circuits.probe import Probe
from ...states import Source
from ...states.source import MAX_SIMULATED_QUBITS
from ..packing import Limits
from ..transpile.compiler import Compiler
from .base import check_width
from .jobs import Job, JobBackend

# A simulator holds each shot as a string, at about 200 bytes.
LOCAL_EXECUTIONS = 2**19
LOCAL_ROWS = 2000
_REMOTE_JOBS_AT_ONCE = 16
_SEEDED = (StatevectorSampler, AerSampler, BackendSamplerV2)


def inner_sampler(sampler: BaseSamplerV2) -> BaseSamplerV2:
    """Return the sampler that does the work, if this one wraps another."""
    inner = [v for v in getattr(sampler, "__dict__", {}).values() if isinstance(v, BaseSamplerV2)]
    return inner[0] if len(inner) == 1 and not isinstance(sampler, _SEEDED) else sampler


class SamplerBackend(JobBackend):
    """The user's sampler.

    A fixed seed repeats its draws in every call, so each job gets its own. Qiskit's samplers are
    copied for that. A subclass or a wrapper may keep state of its own, so it is called as it is,
    with a seed that is lent for the length of a job.
    """

    def __init__(self, sampler: BaseSamplerV2, name: str, compiler: Compiler, noisy: bool) -> None:
        super().__init__()
        self.name, self.compiler, self.noisy = name, compiler, noisy
        if type(sampler) in _SEEDED:
            sampler = copy.copy(sampler)
        self._sampler, self._inner = sampler, inner_sampler(sampler)
        self._lent = ExitStack()
        device = self._inner.backend if isinstance(self._inner, BackendSamplerV2) else None
        self._simulated = isinstance(self._inner, _SEEDED) and (
            device is None or hasattr(device.options, "seed_simulator")
        )
        self.at_once = 1 if self._simulated else _REMOTE_JOBS_AT_ONCE
        # BackendSamplerV2 divides a longer list among several runs that share one seed.
        rows = min(LOCAL_ROWS, getattr(device, "max_circuits", None) or math.inf)
        self.limits = Limits(executions=LOCAL_EXECUTIONS, rows=rows)
        if not self._simulated and isinstance(getattr(self._inner, "seed", None), int):
            compiler.warnings.append(
                f"{name} has a fixed seed. If that repeats its draws in every call, the error bar "
                "is too small. Leave the sampler's seed unset."
            )

    def readout_qubits(self, source: Source, probe: Probe) -> tuple[int, ...]:
        """Compile the circuit, and refuse it if a state vector would not fit in memory."""
        measured = super().readout_qubits(source, probe)
        if self.compiler is not None and isinstance(self._inner, StatevectorSampler):
            width = self.compiler.compile(source, probe).probe.num_qubits
            check_width(probe, width, MAX_SIMULATED_QUBITS)
        elif self.compiler is not None and self._simulated:
            width = len(self.compiler.compile(source, probe).qubits)
            check_width(probe, width, MAX_SIMULATED_QUBITS)
        return measured

    def start(self, job: Job) -> Callable[[], Any]:
        """Seed the sampler and run it."""
        if self._simulated:
            self._lend_seed(job.seed)
        handle = self._sampler.run(job.pubs())

        def wait() -> Any:
            with self._lent:
                return handle.result()

        return wait

    def __exit__(self, *error: Any) -> None:
        self._lent.close()

    def _lend_seed(self, seed: int) -> None:
        value: Any = seed
        name = "_seed"
        if isinstance(self._inner, StatevectorSampler):
            # An integer would start afresh in every row.
            value = np.random.default_rng(seed)
        elif isinstance(self._inner, BackendSamplerV2):
            name, value = "_options", copy.copy(self._inner.options)
            value.seed_simulator = seed % 2**31
        self._lent.callback(setattr, self._inner, name, getattr(self._inner, name))
        setattr(self._inner, name, value)
