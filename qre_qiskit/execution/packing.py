"""A batch as few jobs as a sampler's limits allow, each with equal shots in every row."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ..errors import InputError
from .backends.base import Task

_MAX_JOBS = 10**6
# Generous sizes of what is sent: a number in base 64, a gate, and a circuit's qubit.
_BYTES_PER_VALUE, _BYTES_PER_GATE, _BYTES_PER_QUBIT = 12, 200, 50
# Control instructions on a qubit, rounded up: to start and read a row, and for any gate.
_INSTRUCTIONS_PER_ROW, _INSTRUCTIONS_PER_GATE = 100, 5
# Rows get equal shots, rounded down. This much may be lost to put every row in every job.
_ROUNDING = 0.01
# Failing that, a job with this many rows has each state's part right to about one in a hundred.
_ROWS_PER_JOB = 100
# A row takes this many twirls, so that their spread can be seen, unless they would be shorter
# than the client's own least, where they are close to independent shots.
_TWIRLS_PER_ROW, _SHORTEST_TWIRL = 8, 64


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What one job may hold.

    Attributes:
        executions: Rows times shots.
        shots: In one row.
        rows: In all.
        pubs: In all.
        payload: Bytes sent.
        instructions: Control instructions on one qubit.
        seconds: Of QPU time.
        shot_seconds: The QPU time of one shot of a circuit.
        twirl: From a row's shots to the most, not above them, that run without being rounded up,
            and the randomisations that they are divided among. None if nothing is twirled.
    """

    executions: int
    shots: float = math.inf
    rows: float = math.inf
    pubs: float = math.inf
    payload: float = math.inf
    instructions: float = math.inf
    seconds: float = math.inf
    shot_seconds: Callable[[QuantumCircuit], float] = lambda circuit: 0
    twirl: Callable[[int], tuple[int, int]] | None = None


class Packing:
    """The jobs of one batch on one backend.

    Each row is repeated `repeats` times for each of its shares. The repeated rows are dealt to
    the jobs like cards, so that every job holds its part of ρ, of σ and of the calibration. Only
    if one job cannot hold a little of each are the jobs filled in order.

    Attributes:
        tasks: The batch.
        shots: In every row of every job.
        repeats: How many rows make up a unit of shots.
        twirls: Whether its rows are twirled.
        randomisations: How many twirls a row's shots are divided among.
        jobs: The PUBs of each: a task's number, and a range of its repeated rows.
    """

    def __init__(
        self,
        tasks: Sequence[Task],
        circuits: Sequence[QuantumCircuit],
        limits: Limits,
        layout: Sequence[np.ndarray] | None = None,
        *,
        version_1: bool = False,
    ) -> None:
        """Lay the jobs out, or take up the `layout` of an earlier packing of the same tasks.

        With `version_1` they are filled in order and regardless of time, as in a run folder of
        that version.

        Raises:
            InputError: If a circuit is too large for a job, or the jobs would be too many.
        """
        self.tasks, self._circuits, self._limits = tasks, circuits, limits
        self.twirls = limits.twirl is not None
        self._shares = [int(task.allocation.sum()) for task in tasks]
        self.jobs: list[list[tuple[int, range]]] = []
        if layout is not None:
            self.repeats, self.shots, self.randomisations, count = layout[0].tolist()
            self.jobs = [[] for _ in range(count)]
            for job, task, *rows in layout[1].tolist():
                self.jobs[job].append((task, range(*rows)))
            return
        self._for_pub, self._for_row = np.array([*map(_costs, circuits)], float).swapaxes(0, 1)
        slowest = 0 if version_1 else max(map(limits.shot_seconds, circuits))
        most = min(limits.executions, limits.seconds / slowest if slowest else math.inf)
        if most < 1:
            raise InputError(
                "A job's time limit leaves no room for a shot. Raise max_execution_time."
            )
        self._room = np.array(
            [int(most), limits.rows, limits.pubs, limits.payload, limits.instructions], float
        )
        wanted = sum(self._shares) * tasks[0].unit
        if (fewest := math.ceil(wanted / self._room[0])) > _MAX_JOBS:
            raise InputError(
                f"A batch of {wanted:,} shots would take {fewest:,} jobs on this backend. "
                'Give fewer shots, or use "aer", where shots cost nothing.'
            )
        if version_1 or not self._deal(fewest):
            # Where a batch takes several jobs, short rows let each of them be filled.
            longest = min(limits.shots, max(int(most) // (1 if fewest == 1 else 16), 1))
            self._divide(math.ceil(tasks[0].unit / longest))
            self.jobs = list(self._fill())

    @property
    def layout(self) -> list[np.ndarray]:
        """The jobs as numbers. A resumed batch keeps them, whatever the limits are by then."""
        pubs = [
            (number, task, rows.start, rows.stop, rows.step)
            for number, job in enumerate(self.jobs)
            for task, rows in job
        ]
        return [
            np.array([self.repeats, self.shots, self.randomisations, len(self.jobs)]),
            np.array(pubs),
        ]

    def pieces(self, job: int) -> list[tuple[int, np.ndarray]]:
        """Return for each PUB of a job the number of its task, and which of its rows it runs."""
        return [
            (
                task,
                np.searchsorted(self.tasks[task].allocation.cumsum() * self.repeats, rows, "right"),
            )
            for task, rows in self.jobs[job]
        ]

    def circuits(self, job: int) -> list[QuantumCircuit]:
        """Return the circuit of each PUB of a job."""
        return [self._circuits[task] for task, _ in self.jobs[job]]

    def pubs(self, job: int) -> list[SamplerPub]:
        """Return a job's PUBs."""
        tasks, circuits = self.tasks, self._circuits
        return [
            tasks[task].probe.pub(circuits[task], tasks[task].rows[rows], self.shots)
            for task, rows in self.pieces(job)
        ]

    def _divide(self, repeats: int) -> np.ndarray:
        """Divide a unit of shots among rows, and return what a row of each task takes of a job."""
        twirl, shots = self._limits.twirl, self.tasks[0].unit // repeats
        self.repeats = repeats
        self.shots, self.randomisations = (shots, 1) if twirl is None else twirl(shots)
        return self._for_row * (1, 1, 1, 1, self.randomisations) + (self.shots, 0, 0, 0, 0)

    def _deal(self, jobs: int) -> bool:
        """Deal the rows to as few jobs as will hold them, if some number of jobs will."""
        tasks, limits, unit = self.tasks, self._limits, self.tasks[0].unit
        fewest = max(math.ceil(unit / limits.shots), 1)
        if limits.twirl is not None:
            twirls = min(_TWIRLS_PER_ROW, unit // _SHORTEST_TWIRL)
            fewest = max(fewest, math.ceil(twirls / limits.twirl(unit)[1]))
        # Every job needs a row of each state, and of each calibration circuit.
        groups: Counter[int | str] = Counter()
        for number, task in enumerate(tasks):
            groups[task.side if task.calibrate is None else number] += self._shares[number]
        while jobs <= min(_MAX_JOBS, unit * min(groups.values())):
            # The repeats that make all jobs alike, nearly alike, or just not short of a group.
            alike = jobs * math.ceil(fewest / jobs)
            enough = max(fewest, math.ceil(jobs / min(groups.values())))
            finer = max(
                enough,
                min(int(_ROUNDING * unit), math.ceil(_ROWS_PER_JOB * jobs / sum(self._shares))),
            )
            fullest = math.inf
            for repeats in [alike] * (unit % alike <= _ROUNDING * unit) + [finer, enough]:
                for_row, sizes = self._divide(repeats), np.array(self._shares) * repeats
                load = self._for_pub.sum(axis=0) + np.ceil(sizes / jobs) @ for_row
                # These two are exact, so that the number of jobs depends on the total shares alone.
                load[:2] = math.ceil(sizes.sum() / jobs) * for_row[0, :2]
                if (load <= self._room).all():
                    starts = (np.cumsum(sizes) - sizes).tolist()
                    dealt = (
                        [
                            (t, range((job - starts[t]) % jobs, n, jobs))
                            for t, n in enumerate(sizes.tolist())
                        ]
                        for job in range(jobs)
                    )
                    self.jobs = [[(task, rows) for task, rows in job if rows] for job in dealt]
                    return True
                fullest = min(fullest, (load / self._room).max())
            jobs = max(jobs + 1, int(jobs * fullest))
        return False

    def _fill(self) -> Iterator[list[tuple[int, range]]]:
        """Fill one job after another."""
        job: list[tuple[int, range]] = []
        room = self._room
        for number, for_row in enumerate(self._divide(self.repeats)):
            start, end = 0, self._shares[number] * self.repeats
            while start < end:
                left = room - self._for_pub[number]
                fits = min(left[for_row > 0] / for_row[for_row > 0]) if min(left) >= 0 else 0
                count = int(min(fits, end - start))
                if count:
                    job.append((number, range(start, start + count)))
                    room, start = left - count * for_row, start + count
                elif job:
                    yield job
                    job, room = [], self._room
                else:
                    circuit = self._circuits[number]
                    raise InputError(
                        f"The {circuit.name} circuit has {len(circuit):,} gates, too many for one "
                        "job. Use smaller states, or give them as shorter circuits."
                    )
        yield job


def _costs(circuit: QuantumCircuit) -> tuple[list[int], list[int]]:
    """Return what a PUB, and one of its rows, take of a job.

    That is executions, rows, PUBs, payload and instructions. A row's shots are left out, and
    its instructions are those of one twirl.
    """
    gates = Counter(qubit for step in circuit.data for qubit in step.qubits)
    size = _BYTES_PER_GATE * len(circuit) + _BYTES_PER_QUBIT * circuit.num_qubits
    work = _INSTRUCTIONS_PER_ROW + _INSTRUCTIONS_PER_GATE * max(gates.values())
    values = _BYTES_PER_VALUE * max(circuit.num_parameters, 1)
    return [0, 0, 1, size, 0], [0, 1, 0, values, work]
