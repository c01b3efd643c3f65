"""What a run would cost: its method is run against made-up counts, with the real packing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..result import html_table, text_table
from .backends.base import Answer, Backend, Task, perfect_calibration
from .backends.ibm.settings import EXECUTIONS_PER_JOB
from .executor import Executor
from .tallies import made_up_shots
from .transpile.compiler import Compiled, Compiler
from .transpile.gates import SIMULATOR_GATES, two_qubit_depth

FORMAT_VERSION = 1
# IBM's rule of thumb. A shot is a pause of 0.25 ms and the circuit, which it allows 0.1 ms for.
_SECONDS_PER_JOB, _SECONDS_PER_SHOT, _PAUSE = 2, 0.35e-3, 0.25e-3
# Writing a larger matrix as two-qubit gates would take longer than the run.
_MAX_SYNTHESISED_QUBITS = 5


@dataclass(frozen=True, repr=False)
class Plan:
    """What an estimate would take.

    Attributes:
        jobs: Jobs that it would submit.
        shots: Shots that it would spend, calibration included.
        qpu_seconds: The time that IBM would charge. If no backend is IBM's, what it would charge
            for the same shots.
        qubits: In the widest circuit.
        two_qubit_depth: Of the deepest circuit. None for large states on an ideal simulator.
        backends: The name of each backend.
        physical_qubits: For each backend, the qubits that it would use.
        method: The name of the method.
        paid: Whether any of it would run on IBM hardware.
        warnings: Reasons not to run it as it is.
    """

    jobs: int
    shots: int
    qpu_seconds: float
    qubits: int
    two_qubit_depth: int | None
    backends: tuple[str, ...]
    physical_qubits: tuple[tuple[int, ...], ...]
    method: str
    paid: bool
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain data, with the format's version."""
        return {"format_version": FORMAT_VERSION, **asdict(self)}

    def _rows(self) -> list[tuple[str, str]]:
        time = f"{self.qpu_seconds:,.0f} s ({self.qpu_seconds / 60:,.1f} minutes)"
        places = zip(self.backends, self.physical_qubits, strict=True)
        using = "; ".join(f"{', '.join(map(str, used))} on {name}" for name, used in places)
        depth = self.two_qubit_depth
        return [
            ("method", f"{self.method} on {' and '.join(self.backends)}"),
            ("jobs", f"{self.jobs:,}"),
            ("shots", f"{self.shots:,}"),
            ("qubits", f"{self.qubits} in the widest circuit (using {using})"),
            ("two-qubit depth", "not worked out" if depth is None else f"{depth:,}"),
            ("QPU time", f"about {time}" if self.paid else f"none here, {time} on IBM hardware"),
            *(("warning", warning) for warning in self.warnings),
        ]

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())


class DryRun(Executor):
    """An executor that answers with made-up counts, and adds up what real ones would cost.

    Attributes:
        reminders: Warnings for the plan that do not come from its batches.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.reminders: list[str] = []
        self._rng = np.random.default_rng(0)
        self._abstract = Compiler({"u", "rx", "ry", "rz", "cx", "cz"})
        self._seconds = [0.0 for _ in self._distinct]
        self._longest_job = [0.0 for _ in self._distinct]
        self._used: list[set[int]] = [set() for _ in self._distinct]
        self._seen: dict[tuple[Any, ...], float] = {}
        self._width = 0
        self._depths: list[int | None] = []

    def plan(self, method: str) -> Plan:
        """Return the totals so far."""
        depths = [depth for depth in self._depths if depth is not None]
        paid = [s for s, backend in zip(self._seconds, self._distinct, strict=True) if backend.paid]
        seconds = sum(paid or self._seconds)
        objections = [
            warning
            for backend, job in zip(self._distinct, self._longest_job, strict=True)
            for warning in backend.objections(seconds, job)
        ]
        return Plan(
            self.jobs,
            self.shots,
            seconds,
            self._width,
            max(depths, default=0) if len(depths) == len(self._depths) else None,
            tuple(backend.name for backend in self._distinct),
            tuple(tuple(sorted(used)) for used in self._used),
            method,
            bool(paid),
            tuple(dict.fromkeys([*self.reminders, *objections, *self._noise_warnings()])),
        )

    def _submit(self, number: int, tasks: Sequence[Task]) -> Callable[[], Answer]:
        jobs, unit = self._distinct[number].cost(tasks)
        shots = [int(task.shares.sum()) * unit for task in tasks]
        seconds = sum(n * self._survey(number, t) for n, t in zip(shots, tasks, strict=True))
        if not self.exact:
            ibm_jobs = max(jobs, math.ceil(sum(shots) / EXECUTIONS_PER_JOB))
            self._seconds[number] += seconds + _SECONDS_PER_JOB * ibm_jobs
            self._longest_job[number] = max(self._longest_job[number], seconds / ibm_jobs)
        answer = Answer([self._made_up(task, unit) for task in tasks], jobs)
        return lambda: answer

    def _made_up(self, task: Task, unit: int) -> np.ndarray:
        if task.per_shot:
            shots, qubits = task.shares.astype(np.int64) * unit, len(task.probe.measured)
            return made_up_shots(shots, qubits, task.calibrate, self._rng)
        if task.calibrate is not None:
            rows = perfect_calibration(task)
        else:
            # Equal frequencies would lead to bases that are simpler than a real run's.
            rows = self._rng.uniform(0.8, 1.2, (len(task.rows), 2 ** len(task.probe.measured)))
            rows /= rows.sum(axis=1, keepdims=True)
        return (
            rows if self.exact else self._rng.multinomial(task.shares.astype(np.int64) * unit, rows)
        )

    def _survey(self, number: int, task: Task) -> float:
        """Note the size of a task's circuit, and return the seconds that a shot takes."""
        key = (number, task.source, task.probe, task.fold)
        if task.calibrate is not None:
            return _SECONDS_PER_SHOT
        if key not in self._seen:
            backend = self._distinct[number]
            compiled = self._compiled(backend, task)
            if compiled is None:
                qubits = [
                    *range(task.source.circuit.num_qubits),
                    *task.probe.placement(task.source),
                ]
                depth, duration = None, 0.0
            else:
                qubits, circuit = compiled.qubits, compiled.whole("")
                depth = two_qubit_depth(circuit)
                duration = backend.compiler.duration(circuit) if backend.compiler else 0
            self._used[number].update(qubits)
            self._width = max(self._width, len(set(qubits)))
            self._depths.append(depth)
            self._seen[key] = max(_SECONDS_PER_SHOT, _PAUSE + duration)
        return self._seen[key]

    def _compiled(self, backend: Backend, task: Task) -> Compiled | None:
        """Return the circuit in gates of one and two qubits, which an ideal simulator skips."""
        if backend.compiler is not None and backend.compiler.basis != SIMULATOR_GATES:
            return backend.compiled(task)
        if task.source.num_qubits > _MAX_SYNTHESISED_QUBITS:
            return None
        return self._abstract.compile(task.source, task.probe)
