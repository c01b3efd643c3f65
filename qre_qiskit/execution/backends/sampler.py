"""Any `BaseSamplerV2` or `BackendV2`, given fresh seeds and jobs that fit its limits and memory."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import BackendV2
from qiskit_aer.primitives import SamplerV2 as AerSampler

from ...circuits.probe import REGISTER
from ...errors import Caution, RunStopped
from ...states.source import MAX_SIMULATED_QUBITS
from ..packing import Limits
from ..transpile.compiler import Compiler
from .base import Task, check_width
from .devices import is_simulator, shot_limit
from .jobs import Counted, Job, JobBackend
from .private import lent_seed, simulator_of

# A simulator holds each shot as a string, at about 200 bytes.
LOCAL_EXECUTIONS = 2**19
LOCAL_ROWS = 2000
_REMOTE_JOBS_AT_ONCE = 16
_SEEDED = (StatevectorSampler, AerSampler, BackendSamplerV2)


def inner_sampler(sampler: BaseSamplerV2) -> BaseSamplerV2:
    """Return the sampler that does the work, if this one wraps another."""
    inner = [v for v in getattr(sampler, "__dict__", {}).values() if isinstance(v, BaseSamplerV2)]
    return inner[0] if len(inner) == 1 and not isinstance(sampler, _SEEDED) else sampler


def device_behind(sampler: BaseSamplerV2) -> BackendV2 | None:
    """Return the backend on which a sampler runs, if it tells."""
    inner = inner_sampler(sampler)
    device = (
        simulator_of(inner) if isinstance(inner, AerSampler) else getattr(inner, "backend", None)
    )
    device = device() if callable(device) and not isinstance(device, BackendV2) else device
    return device if isinstance(device, BackendV2) else None


class SamplerBackend(JobBackend):
    """The user's sampler.

    A fixed seed repeats its draws in every call, so each job gets its own. Qiskit's samplers are
    copied for that. A subclass or a wrapper may keep state of its own, so it is called as it is,
    with a seed that is lent for the length of a job.

    A plain `BackendSamplerV2` stands for its backend, which is run directly and asked for counts.
    The sampler would ask for each shot, and report zeros if it got none.
    """

    compiler: Compiler

    def __init__(self, sampler: BaseSamplerV2, name: str, compiler: Compiler, noisy: bool) -> None:
        super().__init__()
        self.name, self.compiler, self.noisy = name, compiler, noisy
        if type(sampler) in _SEEDED:
            sampler = copy.copy(sampler)
        self._sampler, self._inner = sampler, inner_sampler(sampler)
        self._device, self._lent = device_behind(sampler), ExitStack()
        self._running: dict[int, tuple[Job, Callable[[], Any]]] = {}
        self._simulated = isinstance(self._inner, _SEEDED) and (
            self._device is None or hasattr(self._device.options, "seed_simulator")
        )
        self.free = is_simulator(self._device) if self._device else self._simulated
        self.at_once = 1 if self._simulated else _REMOTE_JOBS_AT_ONCE
        # A sampler divides a longer list among several runs, which may share one seed.
        rows = min(LOCAL_ROWS, getattr(self._device, "max_circuits", None) or math.inf)
        shots = min(map(shot_limit, (sampler, self._device)))
        self.limits = Limits(executions=LOCAL_EXECUTIONS, rows=rows, shots=shots)
        if not self._simulated and isinstance(getattr(self._inner, "seed", None), int):
            text = (
                f"{name} has a fixed seed. If that repeats its draws in every call, the error bar "
                "is too small. Leave the sampler's seed unset."
            )
            compiler.warnings.append(Caution("fixed-seed", text))

    def readout_qubits(self, task: Task) -> tuple[int, ...]:
        """Compile the circuit, and refuse it if a state vector would not fit in memory."""
        compiled = self.compiler.compile(task.source, task.probe)
        if self.free:
            own = getattr(self._device and self._device.options, "method", None)
            method = run_options(self._sampler).get("method", own)
            width = len(compiled.qubits) if self._device else compiled.probe.num_qubits
            if method in (None, "automatic", "statevector", "density_matrix"):
                wide = 'Use backend="aer", or Aer\'s method "matrix_product_state"'
                remedy = wide if task.per_shot else "Use smaller states"
                check_width(task.probe, width, MAX_SIMULATED_QUBITS, remedy)
        return compiled.measured

    def start(self, job: Job) -> Callable[[], Any]:
        """Seed the sampler and run it."""
        is_direct = type(self._sampler) is BackendSamplerV2
        if self._simulated and not is_direct:
            self._lend_seed(job.seed)
        circuits = job.packing.circuits(job.number)
        bound = self._bound(job) if is_direct or self.compiler.needs_values(circuits) else None
        # Anything else that a sampler's `run` raises is a mistake in the calling code.
        failures = (Exception,) if is_direct else (QiskitError, OSError, RuntimeError)
        with self._stopping_on(*failures):
            if bound is None:
                result = self._sampler.run(job.pubs()).result
            else:
                result = (self._run_backend if is_direct else self._run_sampler)(job, bound)
        self._running[job.number] = job, result

        def wait() -> Any:
            with self._lent, self._stopping_on(Exception):
                return self._running.pop(job.number)[1]()

        return wait

    def __exit__(self, *error: Any) -> None:
        self._lent.close()

    def _bound(self, job: Job) -> list[QuantumCircuit]:
        """Return a circuit for each row, with its angles bound, as the backend must have it."""
        found = []
        pieces = job.packing.pieces(job.number)
        for (number, rows), circuit in zip(pieces, job.packing.circuits(job.number), strict=True):
            task = job.packing.tasks[number]
            values = task.probe.values(circuit, task.rows)
            ready = {
                row: self.compiler.finished(circuit.assign_parameters(values[row]))
                for row in set(rows)
            }
            # Some providers tell circuits apart by their names.
            found += [ready[row].copy(f"{circuit.name}_{number}_{i}") for i, row in enumerate(rows)]
        return found

    def _run_backend(self, job: Job, circuits: list[QuantumCircuit]) -> Callable[[], Counted]:
        options = {**run_options(self._sampler), "shots": job.packing.shots}
        if self._simulated or self._sampler.options.seed_simulator is not None:
            options["seed_simulator"] = job.seed % 2**31
        handle = self._sampler.backend.run(circuits, **options)
        return lambda: Counted(list(map(handle.result().get_counts, range(len(circuits)))))

    def _run_sampler(self, job: Job, circuits: list[QuantumCircuit]) -> Callable[[], Counted]:
        handle = self._sampler.run([SamplerPub(one, shots=job.packing.shots) for one in circuits])
        return lambda: Counted([pub.data[REGISTER].get_counts() for pub in handle.result()])

    def _lend_seed(self, seed: int) -> None:
        if isinstance(self._inner, BackendSamplerV2):
            options = self._inner.options
            self._lent.callback(setattr, options, "seed_simulator", options.seed_simulator)
            options.seed_simulator = seed % 2**31
        else:
            # In a `StatevectorSampler`, an integer would start afresh in every row.
            fresh = seed if isinstance(self._inner, AerSampler) else np.random.default_rng(seed)
            self._lent.enter_context(lent_seed(self._inner, fresh))

    @contextmanager
    def _stopping_on(self, *failures: type[Exception]) -> Iterator[None]:
        """Report a failure of the sampler or of its job as a stopped run, with the cause."""
        try:
            yield
        except failures as error:
            # The other jobs cannot be looked up later, and may have been paid for.
            for job, result in self._running.values():
                if job.journal.folder is not None:
                    with suppress(Exception):
                        job.keep(result())
            cause = f"{type(error).__name__}: {str(error).rstrip('.')}"
            hint = " If it limits a circuit's shots, give that as max_shots." * ("hots" in cause)
            raise RunStopped(f"A job of {self.name} failed with {cause}.{hint}") from error


def run_options(sampler: BaseSamplerV2) -> dict[str, Any]:
    """Return the options that a sampler passes to its backend with each run."""
    options = getattr(inner_sampler(sampler), "options", None)
    return getattr(options, "run_options", None) or {}
