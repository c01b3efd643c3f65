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
from .backends.base import Task

_MAX_JOBS = 10**6
# Generous sizes of what is sent: a number in base 64, a gate, and a circuit's qubit.
_BYTES_PER_VALUE, _BYTES_PER_GATE, _BYTES_PER_QUBIT = 12, 200, 50
# Control instructions on a qubit, rounded up: to start and read a row, and for any gate.
_INSTRUCTIONS_PER_ROW, _INSTRUCTIONS_PER_GATE = 100, 5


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
        twirl: From a row's shots to the most, not above them, that run without being rounded up,
            and the randomisations that they are divided among.
    """

    executions: int
    shots: float = math.inf
    rows: float = math.inf
    pubs: float = math.inf
    payload: float = math.inf
    instructions: float = math.inf
    twirl: Callable[[int], tuple[int, int]] = lambda shots: (shots, 1)


@dataclass(frozen=True)
class Piece:
    """One PUB: a stretch of a task's rows, once each has been repeated for its shares."""

    task: int
    start: int
    stop: int


class Packing:
    """The jobs of one batch on one backend.

    Attributes:
        shots: In every row of every job.
        repeats: How many rows make up a unit of shots.
        randomisations: How many twirls a row's shots are divided among.
        jobs: The pieces of each.
    """

    def __init__(
        self, tasks: Sequence[Task], circuits: Sequence[QuantumCircuit], limits: Limits
    ) -> None:
        self._tasks, self._circuits, unit = tasks, circuits, tasks[0].unit
        shares = sum(int(task.shares.sum()) for task in tasks)
        fewest = math.ceil(shares * unit / limits.executions)
        if fewest > _MAX_JOBS:
            raise InputError(
                f"A batch of {shares * unit:,} shots would take {fewest:,} jobs on this backend. "
                'Give fewer shots, or use "aer", where shots cost nothing.'
            )
        # Where a batch takes several jobs, short rows let each of them be filled.
        longest = min(limits.shots, limits.executions // (1 if fewest == 1 else 16))
        self.repeats = math.ceil(unit / longest)
        self.shots, self.randomisations = limits.twirl(unit // self.repeats)
        self._ends = [np.cumsum(task.shares.astype(np.int64) * self.repeats) for task in tasks]
        self.jobs = list(self._fill(limits))

    def pubs(self, job: int) -> list[SamplerPub]:
        """Return a job's PUBs."""
        pubs = []
        for piece in self.jobs[job]:
            task, circuit = self._tasks[piece.task], self._circuits[piece.task]
            pubs.append(task.probe.pub(circuit, task.rows[self._rows(piece)], self.shots))
        return pubs

    def counts(self, job: int, result: Sequence) -> list[np.ndarray]:
        """Count what came back, by row and outcome, for each PUB of a job."""
        tables = []
        for piece, pub in zip(self.jobs[job], result, strict=True):
            bits = pub.data[REGISTER]
            if not isinstance(bits, BitArray) or bits.size != piece.stop - piece.start:
                raise RunStopped("The sampler's answer does not hold bits for each row asked.")
            rows = bits.array.reshape(bits.size, bits.num_shots, -1)
            weights = 256 ** np.arange(rows.shape[2])[::-1]
            outcomes = 2 ** len(self._tasks[piece.task].probe.measured)
            tables.append(np.array([np.bincount(r @ weights, minlength=outcomes) for r in rows]))
        return tables

    def totals(self, counts: Iterator[list[np.ndarray]]) -> list[np.ndarray]:
        """Add up the counts of every job, in order, by task and row."""
        totals = [np.zeros((len(t.rows), 2 ** len(t.probe.measured)), int) for t in self._tasks]
        for pieces, tables in zip(self.jobs, counts, strict=True):
            for piece, table in zip(pieces, tables, strict=True):
                np.add.at(totals[piece.task], self._rows(piece), table)
        return totals

    def _rows(self, piece: Piece) -> np.ndarray:
        return np.searchsorted(self._ends[piece.task], range(piece.start, piece.stop), "right")

    def _fill(self, limits: Limits) -> Iterator[list[Piece]]:
        """Fill one job after another."""
        full = np.array(
            [limits.executions, limits.rows, limits.pubs, limits.payload, limits.instructions],
            float,
        )
        job: list[Piece] = []
        room = full.copy()
        for number, circuit in enumerate(self._circuits):
            size = _BYTES_PER_GATE * len(circuit) + _BYTES_PER_QUBIT * circuit.num_qubits
            gates = Counter(qubit for step in circuit.data for qubit in step.qubits)
            work = _INSTRUCTIONS_PER_ROW + _INSTRUCTIONS_PER_GATE * max(gates.values())
            values = _BYTES_PER_VALUE * max(circuit.num_parameters, 1)
            for_pub = np.array([0, 0, 1, size, 0])
            for_row = np.array([self.shots, 1, 0, values, work * self.randomisations])
            start, end = 0, int(self._ends[number][-1])
            while start < end:
                left = room - for_pub
                fits = min(left[for_row > 0] / for_row[for_row > 0]) if min(left) >= 0 else 0
                count = int(min(fits, end - start))
                if count:
                    job.append(Piece(number, start, start + count))
                    room, start = left - count * for_row, start + count
                elif job:
                    yield job
                    job, room = [], full.copy()
                else:
                    raise InputError(
                        f"The {circuit.name} circuit has {len(circuit):,} gates, too many for one "
                        "job. Use smaller states, or give them as shorter circuits."
                    )
        yield job
