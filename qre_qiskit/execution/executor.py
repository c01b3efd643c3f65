"""The batching layer: it shares out shots, adds calibration, and keeps the accounts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..circuits.bases import pauli_probe, setting_rows, sweep_probe
from ..circuits.probe import Probe, Request
from ..data.conditions import Conditions
from ..data.outcomes import Outcomes
from ..data.readout import Calibrations
from ..data.records import Records, Side
from ..data.tallies import as_records, bit_counts, by_job, total
from ..errors import InputError
from ..states.matrices import MAX_MATRIX_QUBITS
from ..states.source import Source
from .backends.base import Answer, Backend, Simulator, Task
from .mitigation.gate_noise import gate_noise_warnings
from .mitigation.settings import Mitigation
from .run_folder.batches import describe
from .run_folder.folder import RunFolder
from .run_folder.store import Journal

# Readout calibration takes this many shots for each one that measures a state.
CALIBRATION_SHARE = 0.15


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
        self._designs: dict[str, dict[str, np.ndarray]] = {}
        self._latest: Sequence[Task] = ()
        self._calibrations = {backend: Calibrations() for backend in self._distinct}
        self.mitigation = mitigation
        self.exact = budget is None
        self.noisy = any(backend.noisy for backend in self._distinct)
        self.noise_unknown = any(backend.noise_unknown for backend in self._distinct)
        self.shots = 0
        self.jobs = 0
        self.folder = folder
        self.format_version: int | None = None

    @property
    def name(self) -> str:
        """The name of the backend, or of both."""
        return " and ".join(dict.fromkeys(backend.name for backend in self._distinct)) or "none"

    @property
    def conditions(self) -> Conditions:
        """What an analysis may know of how the shots are taken."""
        extrapolated = len(self.mitigation.folds) > 1
        return Conditions(self.noisy, self.exact, self.mitigation.readout, extrapolated)

    @property
    def warnings(self) -> list[str]:
        """What has turned out to be wrong with the backends."""
        found = [warning for backend in self._distinct for warning in backend.warnings]
        if any(each.unreadable for each in self._calibrations.values()):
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

    def check(self, requests: Sequence[Request]) -> None:
        """Compile the circuits of a later batch, to refuse now whatever could not run then."""
        for request in requests:
            task = Task(**vars(request), source=self._sources[request.side])
            self._backends[request.side].readout_qubits(task)

    def decide(self, choose: Callable[[], Mapping[Any, Any]]) -> dict[Any, Any]:
        """Make a choice that the next batch rests on, or recall the one that was made for it.

        It is stored with that batch before the batch is submitted. So a resumed run asks for the
        batches that it has paid for, whatever has changed since in the code that chooses them.

        Args:
            choose: Returns arrays, numbers and strings by name. It is not called on a recall.
        """
        key = f"{self._batches}_{len(self._designs)}"
        stored = self.folder.design(self._batches, key) if self.folder else None
        design = stored or {name: np.asarray(value) for name, value in choose().items()}
        self._designs[key] = design
        return {name: value if value.ndim else value.item() for name, value in design.items()}

    def measure(
        self, requests: Sequence[Request], shots: int, *, calibrate: bool = True
    ) -> list[Outcomes]:
        """Run one batch, and spend at most `shots` on it.

        Args:
            requests: They go out together.
            shots: Divided among the rows by their shares, rounding down.
            calibrate: Whether to spend part of it on readout calibration, if that is on. It may
                be False once every probe of the batch has been calibrated. A backend that may
                drift is calibrated all the same.
        """
        tasks, qubits, answer = self._batch(requests, shots, calibrate, per_shot=False)
        found = []
        for place, task in enumerate(tasks[: len(requests)]):
            tables, readout = by_job(answer.counts[place]), None
            read = tables.sum(axis=0)
            worth = (
                np.full(len(read), np.inf)
                if self.exact
                else read.sum(axis=1) / answer.dispersion(place)
            )
            if self.mitigation.readout:
                calibrations = self._calibrations[self._backends[task.side]]
                read = calibrations.steadied(qubits[place], tables)
                readout = calibrations.readout(qubits[place])
                if self.exact:
                    readout = replace(readout, trials=np.full_like(readout.trials, np.inf))
            found.append(Outcomes(read / read.sum(axis=1, keepdims=True), worth, readout))
        return found

    def record(
        self,
        settings: Mapping[Side, tuple[np.ndarray, np.ndarray]],
        shots: int,
        values: Mapping[Side, np.ndarray] | None = None,
    ) -> dict[Side, tuple[Records, ...]]:
        """Run one batch of Pauli settings on states of any size, and keep every shot.

        Args:
            settings: For each state, its settings of shape (settings, qubits), with 0, 1 and 2
                for X, Y and Z, and the shares of each.
            shots: The most to spend, readout calibration included. With exact probabilities, the
                records are as many as these would give.
            values: For a sweep, those of each state's own parameters beside each setting.

        Returns:
            Each state's records, apart for each job that has a calibration of its own.
        """
        widest = max(bases.shape[1] for bases, _ in settings.values())
        if self.exact and widest > MAX_MATRIX_QUBITS:
            raise InputError(
                f'shots="exact" needs the probabilities of all 2^{widest} outcomes, and is limited '
                f"to {MAX_MATRIX_QUBITS} qubits. Give a number of shots."
            )
        requests = [
            Request(side, pauli_probe(bases.shape[1]), setting_rows(bases), shares)
            for side, (bases, shares) in settings.items()
        ]
        if values is not None:
            probes = {side: sweep_probe(widest, own.shape[1]) for side, own in values.items()}
            requests = [
                replace(r, probe=probes[r.side], rows=np.hstack([r.rows, values[r.side]]))
                for r in requests
            ]
        tasks, _, answer = self._batch(requests, shots, True, per_shot=not self.exact)
        tallied: dict[Side, list[tuple[np.ndarray, float]]] = {side: [] for side in settings}
        for place, (task, counts) in enumerate(zip(tasks, answer.counts, strict=True)):
            whole = np.rint(counts * task.shots[:, None]).astype(np.int64) if self.exact else counts
            tallied[task.side].append((whole, answer.dispersion(place)))
        return {
            side: as_records(settings[side][0], own[0], own[1:]) for side, own in tallied.items()
        }

    def _batch(
        self, requests: Sequence[Request], shots: int, calibrate: bool, *, per_shot: bool
    ) -> tuple[list[Task], list[tuple[int, ...]], Answer]:
        """Run the requests and then their calibrations. Return each task's qubits with them."""
        number, folder = self._batches, self.folder
        version_1 = self.format_version == 1 and folder is not None and folder.is_version_1(number)
        probes = list({(r.side, r.probe): r for r in requests}.values())
        shares = sum(int(request.allocation.sum()) for request in requests)
        each = max(1, round(CALIBRATION_SHARE * shares / (2 * len(probes))))
        # Whatever samples may drift, so it is calibrated in every batch that has room for it.
        drifts = not (version_1 or all(isinstance(b, Simulator) for b in self._distinct))
        calibrate |= drifts and shots >= shares + 2 * each * len(probes)
        calibrated = probes if calibrate and self.mitigation.readout else []
        unit = shots // (shares + 2 * each * len(calibrated))
        if self.budget is not None and (unit < 1 or self.shots + shots > self.budget):
            raise RuntimeError(f"A batch of {shots:,} shots does not fit the budget.")

        def task(request: Request) -> Task:
            return Task(
                **vars(request),
                source=self._sources[request.side],
                # Exact probabilities need no shots, but a method may still ask for none.
                unit=max(unit, 1),
                fold_preparation=self.mitigation.fold_preparation,
                per_shot=per_shot,
            )

        tasks = [*map(task, requests)] + [
            replace(
                task(r), rows=np.empty((1, 0)), allocation=np.array([each]), fold=1, calibrate=value
            )
            for r in calibrated
            for value in (0, 1)
        ]
        # This compiles every circuit, so whatever cannot run is refused before anything is spent.
        qubits = [self._backends[task.side].readout_qubits(task) for task in tasks]
        answer = self._answer(tasks, qubits)
        self._batches = number + 1
        self._latest = tasks[: len(requests)]
        self._designs = {}
        self.jobs += answer.jobs
        self.shots += 0 if self.exact else sum(map(total, answer.counts))
        # Version 1 chose its next batch from pooled calibrations, and that batch must be met again.
        pool = version_1 and folder is not None and folder.is_version_1(number + 1)
        for place, backend in enumerate(self._distinct):
            seen = [
                (own, t.calibrate, bit_counts(answer.counts[i], len(own)) / answer.dispersion(i))
                for i, (t, own) in enumerate(zip(tasks, qubits, strict=True))
                if t.calibrate is not None and self._backends[t.side] is backend
            ]
            self._calibrations[backend].update((number, place), seen, pool=pool)
        return tasks, qubits, answer

    def _noise_warnings(self) -> list[str]:
        return gate_noise_warnings(self._latest, self._backends, self.mitigation)

    def _answer(self, tasks: Sequence[Task], qubits: Sequence[Sequence[int]]) -> Answer:
        """Take a batch's counts from the run folder, or else run it and store them."""
        if self.folder is None:
            return self._run(tasks)
        if self._batches == 0:
            self.folder.claim()
            for number, backend in enumerate(self._distinct):
                backend.take_over(self.folder.journal(0, number))
        question = describe(tasks, qubits, self._designs)
        return self.folder.batch(self._batches, question, len(tasks), lambda: self._run(tasks))

    def _run(self, tasks: Sequence[Task]) -> Answer:
        """Submit to every backend before waiting for any, and return counts in the tasks' order."""
        waiting = []
        for number, backend in enumerate(self._distinct):
            places = [i for i, task in enumerate(tasks) if self._backends[task.side] is backend]
            if places:
                waiting.append((places, self._submit(number, [tasks[i] for i in places])))
        found: dict[int, tuple[np.ndarray, float]] = {}
        jobs = 0
        for places, wait in waiting:
            answer = wait()
            jobs += answer.jobs
            found |= {at: (answer.counts[i], answer.dispersion(i)) for i, at in enumerate(places)}
        counts, dispersions = zip(*(found[place] for place in range(len(tasks))), strict=True)
        return Answer(list(counts), jobs, dispersions)

    def _submit(self, number: int, tasks: Sequence[Task]) -> Callable[[], Answer]:
        backend = self._distinct[number]
        if self.exact:
            assert isinstance(backend, Simulator)
            return lambda: backend.exact(tasks)
        # Seeded by position, so that a resumed run draws what an unbroken one would.
        seed = np.random.SeedSequence(self.seed, spawn_key=(self._batches, number))
        journal = self.folder.journal(self._batches, number) if self.folder else Journal()
        return backend.submit(tasks, seed, journal)
