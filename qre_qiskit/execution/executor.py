"""The batching layer: it shares out shots, adds calibration, and keeps the accounts."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ..states import Source
from .backend import Backend, Simulator, Task
from .counts import Counts, Request, Side
from .mitigation import Mitigation
from .readout import Calibrations

_CALIBRATION_SHARE = 0.15


class Executor:
    """All that a method sees of the states and the backends.

    Attributes:
        budget: The most that may be spent, or None with shots="exact".
        seed: The integer that all of the run's randomness comes from.
        mitigation: What is corrected. Readout is handled here, and the rest by the methods.
        exact: Whether probabilities stand in for counts.
        noisy: Whether any backend has device noise.
        shots: Spent so far.
        jobs: Submitted so far.
    """

    def __init__(
        self,
        sources: Mapping[Side, Source],
        backends: Mapping[Side, Backend],
        *,
        budget: int | None,
        mitigation: Mitigation,
        seed: int,
    ) -> None:
        self._sources, self._backends = sources, backends
        self._distinct = list(dict.fromkeys(backends.values()))
        self.budget, self.seed = budget, seed
        self._batches = 0
        self._calibrations = Calibrations()
        self.mitigation = mitigation
        self.exact = budget is None
        self.noisy = any(backend.noisy for backend in self._distinct)
        self.shots = 0
        self.jobs = 0

    @property
    def name(self) -> str:
        """The name of the backend, or of both."""
        return " and ".join(dict.fromkeys(backend.name for backend in self._distinct))

    @property
    def warnings(self) -> list[str]:
        """What the calibrations have shown to be wrong with the devices."""
        if not self._calibrations.unreadable():
            return []
        return [
            "A qubit was misread about half the time, which no correction can undo. Use other "
            "qubits or another device, or give more shots to calibrate with."
        ]

    def measure(
        self, requests: Sequence[Request], shots: int, *, calibrate: bool = True
    ) -> list[Counts]:
        """Run one batch, and spend at most `shots` on it.

        Args:
            requests: They go out together.
            shots: Divided among the rows by their shares, rounding down.
            calibrate: Whether to spend part of it on readout calibration, if that is on. It may
                be False once every probe of the batch has been calibrated.
        """
        calibrated = list({(r.side, r.probe): r for r in requests}.values())
        if not (calibrate and self.mitigation.readout):
            calibrated = []
        shares = sum(int(request.shares.sum()) for request in requests)
        each = max(1, round(_CALIBRATION_SHARE * shares / (2 * max(len(calibrated), 1))))
        unit = shots // (shares + 2 * each * len(calibrated))
        if self.budget is not None and (unit < 1 or self.shots + shots > self.budget):
            raise RuntimeError(f"A batch of {shots:,} shots does not fit the budget.")

        tasks = [(r.side, self._task(r, unit)) for r in requests]
        no_values, calibration_shots = np.empty((1, 0)), np.array([each * unit])
        tasks += [
            (
                r.side,
                Task(self._sources[r.side], r.probe, no_values, calibration_shots, calibrate=b),
            )
            for r in calibrated
            for b in (0, 1)
        ]
        tables = self._run(tasks)
        for index, table in enumerate(tables[len(requests) :]):
            self._calibrations.record(self._qubits(calibrated[index // 2]), index % 2, table[0])
        return [self._counts(r, table) for r, table in zip(requests, tables, strict=False)]

    def _task(self, request: Request, unit: int) -> Task:
        return Task(
            self._sources[request.side],
            request.probe,
            request.rows,
            request.shares.astype(np.int64) * unit,
            request.fold,
            self.mitigation.fold_preparation,
        )

    def _run(self, tasks: Sequence[tuple[Side, Task]]) -> list[np.ndarray]:
        """Submit to every backend before waiting for any, and return counts in the tasks' order."""
        waiting = []
        for number, backend in enumerate(self._distinct):
            places = [i for i, (side, _) in enumerate(tasks) if self._backends[side] is backend]
            if not places:
                continue
            mine = [tasks[place][1] for place in places]
            if self.exact:
                assert isinstance(backend, Simulator)
                waiting.append((places, lambda b=backend, t=mine: b.exact(t)))
            else:
                # Seeded by position, so that a resumed run draws what an unbroken one would.
                seed = np.random.SeedSequence(self.seed, spawn_key=(self._batches, number))
                waiting.append((places, backend.submit(mine, seed)))
        self._batches += 1
        tables: dict[int, np.ndarray] = {}
        for places, wait in waiting:
            answer = wait()
            self.jobs += answer.jobs
            self.shots += 0 if self.exact else sum(int(table.sum()) for table in answer.counts)
            tables.update(zip(places, answer.counts, strict=True))
        return [tables[place] for place in range(len(tasks))]

    def _qubits(self, request: Request) -> list[Hashable]:
        backend = self._backends[request.side]
        physical = backend.readout_qubits(self._sources[request.side], request.probe)
        return [(self._distinct.index(backend), qubit) for qubit in physical]

    def _counts(self, request: Request, table: np.ndarray) -> Counts:
        totals = table.sum(axis=1)
        readout = None
        if self.mitigation.readout:
            readout = self._calibrations.readout(self._qubits(request), exact=self.exact)
        shots = np.full(len(table), np.inf) if self.exact else totals.astype(float)
        return Counts(table / totals[:, None], shots, readout)
