"""What every backend that samples has in common: packed jobs, each run once."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ..packing import Limits, Packing
from ..run_folder.store import Journal
from .base import Answer, Backend, Task


@dataclass(frozen=True)
class Job:
    """One job of a batch, with a seed that is far from every other job's."""

    packing: Packing
    number: int
    seed: int
    journal: Journal

    def pubs(self) -> list[SamplerPub]:
        """Return what is submitted."""
        return self.packing.pubs(self.number)


class JobBackend(Backend):
    """A backend that takes PUBs and returns every shot.

    Attributes:
        limits: What one job may hold, which also bounds the memory that its result takes.
        at_once: How many jobs may be under way.
    """

    limits: Limits
    at_once: float = math.inf

    def __init__(self) -> None:
        self._circuits: dict[tuple[Any, ...], QuantumCircuit] = {}

    @abstractmethod
    def start(self, job: Job) -> Callable[[], Any]:
        """Submit a job, and return a function that waits for its `PrimitiveResult`."""

    def cost(self, tasks: Sequence[Task]) -> tuple[int, int]:
        """Pack the tasks, and count."""
        packing = self._pack(tasks)
        return len(packing.jobs), packing.repeats * packing.shots

    def submit(
        self, tasks: Sequence[Task], seed: np.random.SeedSequence, journal: Journal
    ) -> Callable[[], Answer]:
        """Start as many jobs as may be under way, leaving out those whose counts were kept."""
        packing = self._pack(tasks)
        numbers = range(len(packing.jobs))
        seeds = np.random.default_rng(seed).integers(2**62, size=len(numbers)).tolist()
        unsent = deque(number for number in numbers if not journal.has_counts(number))
        running: dict[int, Callable[[], Any]] = {}

        def send() -> None:
            while unsent and len(running) < self.at_once:
                number = unsent.popleft()
                running[number] = self.start(Job(packing, number, seeds[number], journal))

        def counts() -> Iterator[list[np.ndarray]]:
            for number in numbers:
                if number not in running:
                    yield journal.counts(number)
                    continue
                tables = packing.counts(number, running.pop(number)())
                journal.keep(number, tables)
                send()
                yield tables

        def wait() -> Answer:
            totals = packing.totals(counts())
            return Answer(
                totals, sum(1 + len(journal.recall(n).get("failed", ())) for n in numbers)
            )

        send()
        return wait

    def _pack(self, tasks: Sequence[Task]) -> Packing:
        keys = [(task.source, task.probe, task.fold, task.calibrate) for task in tasks]
        for key, task in zip(keys, tasks, strict=True):
            if key not in self._circuits:
                name = task.probe.name if task.calibrate is None else f"readout_{task.calibrate}"
                self._circuits[key] = self.compiled(task).whole(name)
                assert self.compiler is not None
                self.compiler.check(self._circuits[key])
        return Packing(tasks, [self._circuits[key] for key in keys], self.limits)
