"""The batching layer: it shares out shots, adds calibration, and keeps the accounts."""

from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np

from ..circuits.probe import Probe
from ..states import Source
from .backends.base import Answer, Backend, Simulator, Task
from .mitigation.readout import Calibrations
from .mitigation.settings import Mitigation
from .requests import Outcomes, Request, Side
from .run_folder.folder import RunFolder
from .run_folder.store import Journal

_CALIBRATION_SHARE = 0.15
# A divergence falls by two or three times the gate error on each qubit: these mean about a tenth.
_LARGE_ERROR, _LARGE_ERROR_EXTRAPOLATED = 0.03, 0.1
_UNEQUAL_ERROR = 0.005


class Executor:
    """All that a method sees of the states and the backends.

    Attributes:
        budget: The most that may be spent, or None with shots="exact".
        seed: The integer that all of the run's randomness comes from.
        mitigation: What is corrected. Readout is handled here, and the rest by the methods.
        exact: Whether probabilities stand in for counts.
        noisy: Whether any backend has device noise.
        noise_unknown: Whether any backend may have gate errors that cannot be seen from here.
        shots: Spent so far.
        jobs: Submitted so far.
        folder: Where the run is stored, if anywhere. Batches found there are not run again.
        format_version: That of the folder, if the run is being resumed.
    """

    def __init__(
        self,
        sources: Mapping[Side, Source],
        backends: Mapping[Side, Backend],
        *,
        budget: int | None,
        mitigation: Mitigation,
        seed: int,
        folder: RunFolder | None = None,
    ) -> None:
        self._sources, self._backends = sources, backends
        self._distinct = list(dict.fromkeys(backends.values()))
        self.budget, self.seed = budget, seed
        self._batches = 0
        self._latest: Sequence[Request] = ()
        self._calibrations = Calibrations()
        self.mitigation = mitigation
        self.exact = budget is None
        self.noisy = any(backend.noisy for backend in self._distinct)
        self.noise_unknown = any(backend.noise_unknown for backend in self._distinct)
        self.shots = 0
        self.jobs = 0
        self.folder = folder
        self.format_version: int | None = folder.manifest.get("format_version") if folder else None

    @property
    def name(self) -> str:
        """The name of the backend, or of both."""
        return " and ".join(dict.fromkeys(backend.name for backend in self._distinct)) or "none"

    @property
    def warnings(self) -> list[str]:
        """What has turned out to be wrong with the backends."""
        found = [warning for backend in self._distinct for warning in backend.warnings]
        if self._calibrations.unreadable():
            found.append(
                "A qubit was misread about half the time, which no correction can undo. Use other "
                "qubits or another device, or give more shots to calibrate with."
            )
        return found + self._noise_warnings()

    def gate_errors(self, side: Side, probe: Probe) -> float | None:
        """Return the chance that some gate of a probe errs, without the state's preparation.

        This compiles the probe, and spends nothing. It is None where the noise is unknown.
        """
        backend = self._backends[side]
        if backend.noise_unknown:
            return None
        return backend.circuit_error(self._sources[side], probe, preparation=False)

    def measure(
        self, requests: Sequence[Request], shots: int, *, calibrate: bool = True
    ) -> list[Outcomes]:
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

        # This compiles every circuit, so whatever cannot run is refused before anything is spent.
        qubits = {(r.side, r.probe): self._qubits(r) for r in requests}
        # Exact probabilities need no shots, but a method may still ask for none.
        unit = max(unit, 1)
        tasks = [(r.side, self._task(r, unit)) for r in requests]
        no_values, share = np.empty((1, 0)), np.array([each])
        tasks += [
            (r.side, Task(self._sources[r.side], r.probe, no_values, share, unit, calibrate=value))
            for r in calibrated
            for value in (0, 1)
        ]
        answer = self._answer(tasks)
        self._batches, self._latest = self._batches + 1, requests
        self.jobs += answer.jobs
        self.shots += 0 if self.exact else sum(int(table.sum()) for table in answer.counts)
        for index, table in enumerate(answer.counts[len(requests) :]):
            request = calibrated[index // 2]
            self._calibrations.record(qubits[request.side, request.probe], index % 2, table[0])
        pairs = zip(requests, answer.counts, strict=False)
        return [self._counts(table, qubits[r.side, r.probe]) for r, table in pairs]

    def _noise_warnings(self) -> list[str]:
        return self._gate_noise() + self._unequal_noise()

    def _gate_noise(self) -> list[str]:
        """Warn if the circuits of the latest batch, which give the result, are too noisy.

        A result is about the states as they are prepared, so the errors of their preparation
        count only if there are many for each qubit.
        """
        extrapolated, error = len(self.mitigation.folds) > 1, 0.0
        large = _LARGE_ERROR_EXTRAPOLATED if extrapolated else _LARGE_ERROR
        for request in self._latest:
            backend, source = self._backends[request.side], self._sources[request.side]
            whole = backend.circuit_error(source, request.probe)
            measuring = backend.circuit_error(source, request.probe, preparation=False)
            if measuring >= large or 1 - whole <= (1 - large) ** source.num_qubits:
                error = max(error, whole)
        if not error:
            return []
        remedy = "" if extrapolated else 'mitigation="zne", '
        return [
            f"Gate errors add up to {error:.0%} in a circuit, so the value may be far from the "
            f"ideal states', and more shots will not help. Use {remedy}a quieter device, or states "
            "that take fewer gates."
        ]

    def _unequal_noise(self) -> list[str]:
        """Warn if two backends measure so differently that equal states would seem to differ."""
        if len(self._distinct) < 2 or len(self.mitigation.folds) > 1:
            return []
        errors = dict.fromkeys(self._backends, 0.0)
        for request in self._latest:
            backend, source = self._backends[request.side], self._sources[request.side]
            error = backend.circuit_error(source, request.probe, preparation=False)
            errors[request.side] = max(errors[request.side], error)
        if abs(errors["rho"] - errors["sigma"]) < _UNEQUAL_ERROR:
            return []
        return [
            f"The measuring gates err by {errors['rho']:.1%} on ρ and {errors['sigma']:.1%} on σ. "
            "That can pass for a difference between close states, in `lower_bound` too. Use "
            "Mitigation(folds=(1, 3), fold_preparation=False) to extrapolate it away."
        ]

    def _task(self, request: Request, unit: int) -> Task:
        return Task(
            self._sources[request.side],
            request.probe,
            request.rows,
            request.shares,
            unit,
            request.fold,
            self.mitigation.fold_preparation,
        )

    def _answer(self, tasks: Sequence[tuple[Side, Task]]) -> Answer:
        """Take a batch's counts from the run folder, or else run it and store them."""
        if self.folder is None:
            return self._run(tasks)
        if self._batches == 0:
            self.folder.claim()
            for number, backend in enumerate(self._distinct):
                backend.take_over(self.folder.journal(0, number))
        asked = [
            (task, self._backends[side].readout_qubits(task.source, task.probe))
            for side, task in tasks
        ]
        return self.folder.batch(self._batches, asked, lambda: self._run(tasks))

    def _run(self, tasks: Sequence[tuple[Side, Task]]) -> Answer:
        """Submit to every backend before waiting for any, and return counts in the tasks' order."""
        waiting = []
        for number, backend in enumerate(self._distinct):
            places = [i for i, (side, _) in enumerate(tasks) if self._backends[side] is backend]
            if places:
                waiting.append((places, self._submit(number, [tasks[i][1] for i in places])))
        tables: dict[int, np.ndarray] = {}
        jobs = 0
        for places, wait in waiting:
            answer = wait()
            jobs += answer.jobs
            tables.update(zip(places, answer.counts, strict=True))
        return Answer([tables[place] for place in range(len(tasks))], jobs)

    def _submit(self, number: int, tasks: Sequence[Task]) -> Callable[[], Answer]:
        backend = self._distinct[number]
        if self.exact:
            assert isinstance(backend, Simulator)
            return lambda: backend.exact(tasks)
        # Seeded by position, so that a resumed run draws what an unbroken one would.
        seed = np.random.SeedSequence(self.seed, spawn_key=(self._batches, number))
        journal = self.folder.journal(self._batches, number) if self.folder else Journal()
        return backend.submit(tasks, seed, journal)

    def _qubits(self, request: Request) -> list[Hashable]:
        backend = self._backends[request.side]
        physical = backend.readout_qubits(self._sources[request.side], request.probe)
        return [(self._distinct.index(backend), qubit) for qubit in physical]

    def _counts(self, table: np.ndarray, qubits: Sequence[Hashable]) -> Outcomes:
        totals = table.sum(axis=1)
        readout = None
        if self.mitigation.readout:
            readout = self._calibrations.readout(qubits, exact=self.exact)
        shots = np.full(len(table), np.inf) if self.exact else totals.astype(float)
        return Outcomes(table / totals[:, None], shots, readout)
