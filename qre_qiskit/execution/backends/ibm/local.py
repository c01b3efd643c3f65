"""The runtime's Sampler in its local mode, on a simulator or a fake device."""

import math
from collections.abc import Callable
from typing import Any

from qiskit_ibm_runtime import Sampler

from ...packing import Limits
from ...transpile.compiler import Compiler
from ..jobs import Job, JobBackend
from ..sampler import LOCAL_EXECUTIONS, LOCAL_ROWS
from .cost import pause_of
from .options import job_options, twirl_of


class LocalRuntime(JobBackend):
    """Runs a new Sampler with the options of the user's."""

    at_once = 1

    def __init__(self, device: Any, options: Any, compiler: Compiler, noisy: bool) -> None:
        super().__init__()
        self.name, self.compiler, self.noisy = f"Sampler on {device.name}", compiler, noisy
        self._device, self._options = device, options
        self.pause = pause_of(device, options)
        # A seed repeats its draws in every PUB. A call is slow, so only a seeded job has just one.
        self._seeded = options.simulator.seed_simulator is not None
        self.limits = Limits(
            executions=LOCAL_EXECUTIONS,
            rows=LOCAL_ROWS,
            pubs=1 if self._seeded else math.inf,
            twirl=twirl_of(options),
        )

    def start(self, job: Job) -> Callable[[], Any]:
        """Run one job."""
        options = job_options(self._options, job)
        if self._seeded:
            options.simulator.seed_simulator = job.seed
        return Sampler(self._device, options).run(job.pubs()).result
