"""What every backend that samples has in common: packed jobs, each run once."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ...circuits.probe import REGISTER
from ...data.tallies import dispersion, shot_list, tabulate
from ...errors import RunStopped
from ..packing import Limits, Packing
from ..run_folder.store import Journal
from .base import Answer, Backend, Task
from .constant import is_impossible

# The layout is kept like the counts of a job with this name, and deleted with them.
_LAYOUT = "layout"


@dataclass(frozen=True)
class Counted:
    """The result of a job that went as one bound circuit for each row: the counts of each."""

    rows: Sequence[Mapping[str, int]]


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

    def keep(self, result: Any) -> list[np.ndarray]:
        """Count the job's `PrimitiveResult` or `Counted`, and store and return what it gave.

        That is the counts of each PUB, and last of all their dispersions.
        """
        counts = self._of_rows(result) if isinstance(result, Counted) else self._of_pubs(result)
        self.journal.keep(self.number, counts)
        return counts

    def _of_rows(self, result: Counted) -> list[np.ndarray]:
        counts, each = [], iter(result.rows)
        for number, rows in self.packing.pieces(self.number):
            task = self.packing.tasks[number]
            qubits = len(task.probe.measured)
            entries = [
                (place, int(key.replace(" ", ""), 16 if "x" in key else 2), repeats)
                for place in range(len(rows))
                for key, repeats in next(each).items()
                if repeats
            ]
            if len({place for place, _, _ in entries}) < len(rows):
                raise RunStopped("The backend's answer does not hold counts for each circuit.")
            places, outcomes, repeats = map(list, zip(*entries, strict=True))
            if task.per_shot:
                bits = [[outcome >> qubit & 1 for qubit in range(qubits)] for outcome in outcomes]
                counts.append(shot_list(rows[places], np.array(bits, np.uint8), np.array(repeats)))
            else:
                counts.append(np.zeros((len(rows), 2**qubits), int))
                counts[-1][places, outcomes] = repeats
        return [*counts, np.ones(len(counts))]

    def _of_pubs(self, result: Any) -> list[np.ndarray]:
        counts, dispersions = [], []
        for (number, rows), pub in zip(self.packing.pieces(self.number), result, strict=True):
            task, read = self.packing.tasks[number], getattr(pub.data, REGISTER, None)
            if not isinstance(read, BitArray) or read.size != len(rows):
                raise RunStopped("The sampler's answer does not hold bits for each row asked.")
            qubits, twirls = len(task.probe.measured), self.packing.randomisations
            packed = read.array.reshape(read.size, read.num_shots, -1)[..., ::-1]
            bits = np.unpackbits(packed, axis=2, count=qubits, bitorder="little")
            if task.per_shot:
                counts.append(shot_list(rows.repeat(read.num_shots), bits.reshape(-1, qubits)))
            else:
                counts.append(tabulate(bits))
            each = read.num_shots // twirls
            blocks = bits[:, : each * twirls].reshape(len(rows) * twirls, each, qubits)
            dispersions.append(
                dispersion(blocks, rows.repeat(twirls)) if self.packing.twirls else 1
            )
        return [*counts, np.array(dispersions, float)]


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
        """Submit a job, and return a function that waits for what `Job.keep` takes."""

    def limit_shots(self, most: float) -> None:
        """Lower the limit on a row's shots."""
        self.limits = replace(self.limits, shots=min(self.limits.shots, most))

    def cost(self, tasks: Sequence[Task]) -> tuple[int, int]:
        """Pack the tasks, and count."""
        packing = self._pack(tasks)
        return len(packing.jobs), packing.repeats * packing.shots

    def submit(
        self, tasks: Sequence[Task], seed: np.random.SeedSequence, journal: Journal
    ) -> Callable[[], Answer]:
        """Start as many jobs as may be under way, leaving out those whose counts were kept."""
        # Once a job has gone out, the layout must stay. Version 1 did not store it.
        begun = journal.has_begun()
        layout = journal.counts(_LAYOUT) if begun and journal.has_counts(_LAYOUT) else None
        packing = self._pack(tasks, layout, version_1=begun and layout is None)
        if not begun:
            journal.keep(_LAYOUT, packing.layout)
        seeds = np.random.default_rng(seed).integers(2**62, size=len(packing.jobs)).tolist()
        jobs = [Job(packing, number, own, journal) for number, own in enumerate(seeds)]
        unsent = deque(job for job in jobs if not journal.has_counts(job.number))
        running: dict[int, Callable[[], Any]] = {}

        def send() -> None:
            while unsent and len(running) < self.at_once:
                job = unsent.popleft()
                running[job.number] = self.start(job)

        def counts() -> Iterator[list[np.ndarray]]:
            for job in jobs:
                if job.number in running:
                    yield self._varied(job, job.keep(running.pop(job.number)()))
                    send()
                else:
                    yield self._varied(job, journal.counts(job.number))

        def wait() -> Answer:
            totals, dispersions = _added_up(packing, counts())
            notes = [journal.recall(job.number) for job in jobs]
            sent = sum(note.get("submissions", 1 + len(note.get("failed", ()))) for note in notes)
            return Answer(totals, sent, dispersions)

        send()
        return wait

    def _varied(self, job: Job, counts: list[np.ndarray]) -> list[np.ndarray]:
        """Return a job's counts, unless they cannot be measurements of any state."""
        for (number, rows), own in zip(job.packing.pieces(job.number), counts, strict=False):
            if is_impossible(job.packing.tasks[number], rows, own):
                raise RunStopped(
                    f"The outcomes from {self.name} never vary: every shot of a circuit is the "
                    "same, in different bases, which is impossible for any state. A sampler "
                    "reports all zeros if its backend ignores memory=True. Give the backend "
                    "itself, whose counts are read directly, and start a new run."
                )
        return counts

    def _pack(self, tasks: Sequence[Task], layout: Any = None, version_1: bool = False) -> Packing:
        keys = [(task.source, task.probe, task.fold, task.calibrate) for task in tasks]
        for key, task in zip(keys, tasks, strict=True):
            if key not in self._circuits:
                name = task.probe.name if task.calibrate is None else f"readout_{task.calibrate}"
                self._circuits[key] = self.compiled(task).whole(name)
                assert self.compiler is not None
                self.compiler.check(self._circuits[key])
        return Packing(
            tasks, [self._circuits[key] for key in keys], self.limits, layout, version_1=version_1
        )


def _added_up(
    packing: Packing, kept: Iterator[list[np.ndarray]]
) -> tuple[list[np.ndarray], list[float]]:
    """Return each task's counts and dispersion. Jobs that each have a calibration stay apart."""
    tasks, jobs = packing.tasks, len(packing.jobs)
    calibrations = {number for number, task in enumerate(tasks) if task.calibrate is not None}
    apart = jobs > 1 and bool(calibrations)
    apart = apart and all(calibrations <= {task for task, _ in job} for job in packing.jobs)
    totals: list[Any] = [
        []
        if task.per_shot
        else np.zeros((jobs if apart else 1, len(task.rows), 2 ** len(task.probe.measured)), int)
        for task in tasks
    ]
    excess = np.zeros(len(tasks))
    for job, arrays in enumerate(kept):
        pieces = packing.pieces(job)
        # Version 1 kept no dispersions.
        factors = arrays[-1] if len(arrays) > len(pieces) else np.ones(len(pieces))
        for (number, rows), counts, factor in zip(pieces, arrays, factors, strict=False):
            part = len(rows) / (tasks[number].allocation.sum() * packing.repeats)
            excess[number] += part * (factor - 1)
            if tasks[number].per_shot:
                counts["job"] = job if apart else 0
                totals[number].append(counts)
            else:
                np.add.at(totals[number][job if apart else 0], rows, counts)
    joined = [
        np.concatenate(found) if task.per_shot else found if apart else found[0]
        for task, found in zip(tasks, totals, strict=True)
    ]
    return joined, (1 + excess).tolist()
