"""A batch as few jobs as a sampler's limits allow, each with equal shots in every row."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives.containers import BitArray
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ..circuits.probe import REGISTER
from ..errors import InputError, RunStopped
from . import tallies
from .backends.base import Answer, Task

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
        shots: In every row of every job.
        repeats: How many rows make up a unit of shots.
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
        self._tasks, self._circuits, self._limits = tasks, circuits, limits
        self._shares = [int(task.shares.sum()) for task in tasks]
        self.jobs: list[list[tuple[int, range]]] = []
        if layout is not None:
            self.repeats, self.shots, self.randomisations, count = layout[0].tolist()
            self.jobs = [[] for _ in range(count)]
            for job, task, *rows in layout[1].tolist():
                self.jobs[job].append((task, range(*rows)))
            return
        self._for_pub, self._for_twirl = np.zeros((2, len(tasks), 5))
        for number, circuit in enumerate(circuits):
            gates = Counter(qubit for step in circuit.data for qubit in step.qubits)
            size = _BYTES_PER_GATE * len(circuit) + _BYTES_PER_QUBIT * circuit.num_qubits
            work = _INSTRUCTIONS_PER_ROW + _INSTRUCTIONS_PER_GATE * max(gates.values())
            values = _BYTES_PER_VALUE * max(circuit.num_parameters, 1)
            self._for_pub[number], self._for_twirl[number] = (
                (0, 0, 1, size, 0),
                (0, 1, 0, values, work),
            )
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

    def pubs(self, job: int) -> list[SamplerPub]:
        """Return a job's PUBs."""
        return [
            self._tasks[task].probe.pub(
                self._circuits[task], self._tasks[task].rows[self._rows(task, rows)], self.shots
            )
            for task, rows in self.jobs[job]
        ]

    def counts(self, job: int, result: Sequence) -> list[np.ndarray]:
        """Return the counts of each of a job's PUBs, and then the dispersion of them all."""
        counts, dispersions = [], []
        for (number, repeated), pub in zip(self.jobs[job], result, strict=True):
            task, rows, read = self._tasks[number], self._rows(number, repeated), pub.data[REGISTER]
            if not isinstance(read, BitArray) or read.size != len(rows):
                raise RunStopped("The sampler's answer does not hold bits for each row asked.")
            qubits = len(task.probe.measured)
            packed = read.array.reshape(read.size, read.num_shots, -1)[..., ::-1]
            bits = np.unpackbits(packed, axis=2, count=qubits, bitorder="little")
            if task.per_shot:
                counts.append(
                    tallies.shot_list(rows.repeat(read.num_shots), bits.reshape(-1, qubits))
                )
            else:
                counts.append(tallies.tabulate(bits))
            if self._limits.twirl is None:
                dispersions.append(1.0)
            else:
                each = read.num_shots // self.randomisations
                blocks = bits[:, : each * self.randomisations].reshape(-1, each, qubits)
                dispersions.append(tallies.dispersion(blocks, rows.repeat(self.randomisations)))
        return [*counts, np.array(dispersions)]

    def answer(self, counts: Iterator[list[np.ndarray]]) -> Answer:
        """Add up the `counts` of every job, in order. Jobs with a calibration stay apart."""
        tasks = self._tasks
        calibrations = {number for number, task in enumerate(tasks) if task.calibrate is not None}
        apart = len(self.jobs) > 1 and bool(calibrations)
        apart = apart and all(calibrations <= {task for task, _ in job} for job in self.jobs)
        totals: list = [
            []
            if t.per_shot
            else np.zeros(
                (len(self.jobs) if apart else 1, len(t.rows), 2 ** len(t.probe.measured)), int
            )
            for t in tasks
        ]
        excess = np.zeros(len(tasks))
        for number, (job, kept) in enumerate(zip(self.jobs, counts, strict=True)):
            # Version 1 kept no dispersions.
            dispersions = kept[len(job)] if len(kept) > len(job) else np.ones(len(job))
            for (task, rows), found, dispersion in zip(job, kept, dispersions, strict=False):
                excess[task] += (dispersion - 1) * len(rows) / (self._shares[task] * self.repeats)
                if tasks[task].per_shot:
                    found["job"] = number * apart
                    totals[task].append(found)
                else:
                    np.add.at(totals[task][number * apart], self._rows(task, rows), found)
        joined = [
            np.concatenate(found) if task.per_shot else found if apart else found[0]
            for task, found in zip(tasks, totals, strict=True)
        ]
        return Answer(joined, len(self.jobs), (1 + excess).tolist())

    def _rows(self, task: int, repeated: range) -> np.ndarray:
        ends = np.cumsum(self._tasks[task].shares.astype(np.int64) * self.repeats)
        return np.searchsorted(ends, repeated, "right")

    def _divide(self, repeats: int) -> np.ndarray:
        """Divide a unit of shots among rows, and return what a row of each task takes of a job."""
        twirl, shots = self._limits.twirl, self._tasks[0].unit // repeats
        self.repeats = repeats
        self.shots, self.randomisations = (shots, 1) if twirl is None else twirl(shots)
        return self._for_twirl * (1, 1, 1, 1, self.randomisations) + (self.shots, 0, 0, 0, 0)

    def _deal(self, jobs: int) -> bool:
        """Deal the rows to as few jobs as will hold them, if some number of jobs will."""
        tasks, limits, unit = self._tasks, self._limits, self._tasks[0].unit
        fewest = max(math.ceil(unit / limits.shots), 1)
        if limits.twirl is not None:
            twirls = min(_TWIRLS_PER_ROW, unit // _SHORTEST_TWIRL)
            fewest = max(fewest, math.ceil(twirls / limits.twirl(unit)[1]))
        # Every job needs a row of each state, and of each calibration circuit.
        groups: Counter[int | str] = Counter()
        for number, task in enumerate(tasks):
            groups[task.side if task.calibrate is None else number] += self._shares[number]
        while jobs <= min(_MAX_JOBS, unit * min(groups.values())):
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
