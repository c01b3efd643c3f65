"""What a run would cost: its method is rehearsed on simulated counts, with the real packing."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..errors import Caution
from ..results.estimate import Estimate
from ..text import html_table, text_table
from .backends.base import Answer, Backend, Task
from .backends.ibm.cost import EXECUTIONS_PER_JOB, SECONDS_PER_JOB, job_seconds, shot_seconds
from .executor import Executor
from .rehearsal import Rehearsal
from .transpile.compiler import Compiled, Compiler
from .transpile.gates import SIMULATOR_GATES, two_qubit_depth

FORMAT_VERSION = 1
# Writing a larger matrix as two-qubit gates would take longer than the run.
_MAX_SYNTHESISED_QUBITS = 5
# So many rehearsals will do if their rms miss, in standard errors, lies in this range. Otherwise
# the most are made, whose rms is within a factor of two 98 times in 100.
_FEWEST, _AS_STATED, _MOST = 3, (0.7, 1.5), 8
# The warnings of a rehearsal that a real run would get too.
_FORESEEN = {"not-converged", "precision-not-reached", "undecided"}
# None is begun after this many seconds of processor time.
_SECONDS = 2
# The range reaches this factor to either side of the error.
_SPREAD, _SPREAD_OF_STAND_INS = math.sqrt(2), 4


@dataclass(frozen=True, repr=False)
class Plan:
    """What an estimate would take, as `qre.plan` returns it. It prints as a table.

    Attributes:
        jobs: Jobs that it would submit. There are none if no state is left to prepare.
        shots: Shots that it would spend, calibration included.
        qpu_seconds: The time that IBM would charge, from the device's pause between shots. For a
            fake device it is what the real one would cost. Any other backend that is not IBM's is
            timed like a device of IBM's that pauses for 0.25 ms.
        qubits: In the widest circuit.
        two_qubit_depth: Of the deepest circuit. None for large matrices on an ideal simulator.
        backends: The name of each backend.
        physical_qubits: For each backend, the qubits that it would use.
        method: The name of the method, whether it was asked for or chosen.
        paid: Whether any of it would run on a backend that is not known to be a simulator.
        warnings: Reasons not to run it as it is.
        is_floor: Whether more than `qpu_seconds` would be charged, as it is in a Session.
        price_is_known: False if some of it would run on a device that is not IBM's.
        expected_error: The range in which the value's rms error should lie, against the states
            as they are prepared. It spans a factor of 2, or of 16 where the states cannot be
            simulated. None if there is no one finite value, or the rehearsal would take too long.
        unit: That of `expected_error`.
        cap: The most shots that it may spend, if it stops at a precision or a verdict. `jobs`,
            `shots` and `qpu_seconds` are then those of a rehearsal, which is the likely cost.
        cap_qpu_seconds: The time that IBM would charge for all of the cap.

    Example:
        >>> import qre_qiskit as qre
        >>> rho, sigma = [[0.7, 0.2], [0.2, 0.3]], [[0.4, 0], [0, 0.6]]
        >>> plan = qre.plan(rho, sigma, method="pilot", shots=1e6)
        >>> plan.method, plan.paid, round(plan.qpu_seconds / 60)
        ('pilot', False, 6)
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
    is_floor: bool = False
    price_is_known: bool = True
    expected_error: tuple[float, float] | None = None
    unit: str = ""
    cap: int | None = None
    cap_qpu_seconds: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain data, with the format's version."""
        return {"format_version": FORMAT_VERSION, **asdict(self)}

    def _rows(self) -> list[tuple[str, str]]:
        warnings = [("warning", warning) for warning in self.warnings]
        if not self.backends:
            return [("method", self.method), ("shots", "none: no state is prepared"), *warnings]
        length = f"{self.qpu_seconds:,.0f} s ({self.qpu_seconds / 60:,.1f} minutes)"
        charged = f"{'at least' if self.is_floor else 'about'} {length}"
        if not self.price_is_known:
            charged = "unknown, as is the price: ask the device's maker what these shots cost"
        extra = []
        if self.cap is not None:
            most = f", or {self.cap_qpu_seconds:,.0f} s of QPU time" * self.price_is_known
            extra = [("cap", f"{self.cap:,} shots{most}. The other rows are the likely cost.")]
        if self.expected_error is not None:
            low, high = self.expected_error
            extra += [("expected error", f"{low:.2g} to {high:.2g} {self.unit}".rstrip())]
        places = zip(self.backends, self.physical_qubits, strict=True)
        using = "; ".join(f"{_as_ranges(used)} on {name}" for name, used in places)
        depth = self.two_qubit_depth
        return [
            ("method", f"{self.method} on {' and '.join(self.backends)}"),
            ("jobs", f"{self.jobs:,}"),
            ("shots", f"{self.shots:,}"),
            *extra,
            ("qubits", f"{self.qubits} in the widest circuit (using {using})"),
            ("two-qubit depth", "not worked out" if depth is None else f"{depth:,}"),
            ("QPU time", charged if self.paid else f"none here, {length} on IBM hardware"),
            *warnings,
        ]

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())


def _as_ranges(qubits: Sequence[int]) -> str:
    """List sorted qubits, with five or more in a row written as "3-7"."""
    runs = np.split(qubits, np.flatnonzero(np.diff(qubits) != 1) + 1)
    return ", ".join(f"{r[0]}-{r[-1]}" if len(r) > 4 else ", ".join(map(str, r)) for r in runs)


class DryRun(Executor):
    """An executor that answers with simulated counts, and adds up what real ones would cost.

    Attributes:
        reminders: Warnings for the plan that do not come from its batches.
        rehearsal: Where the counts come from.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.reminders: list[str] = []
        self.rehearsal = Rehearsal()
        for backend in self._distinct:
            backend.planning = True
        self._abstract = Compiler({"u", "rx", "ry", "rz", "cx", "cz"})
        self._seconds = [0.0 for _ in self._distinct]
        self._used: list[set[int]] = [set() for _ in self._distinct]
        self._seen: dict[tuple[Any, ...], float] = {}
        self._expected: tuple[tuple[float, float] | None, str] = None, ""
        self._priced = True
        self._width = 0
        self._depths: list[int | None] = []

    @property
    def faithful(self) -> bool:
        """Whether the counts so far are like those that the real states would give."""
        return self.rehearsal.faithful

    def again(self) -> "DryRun":
        """Return a dry run of the same states, which draws other counts."""
        other = DryRun(
            self._sources,
            self._backends,
            budget=self.budget,
            mitigation=self.mitigation,
            seed=self.seed,
        )
        other.rehearsal = self.rehearsal
        other._priced = False
        return other

    def expect(self, rehearsals: Iterable[tuple[Estimate, float | None]]) -> None:
        """Find the error to expect from estimates of the rehearsal, each with the truth or None.

        `stderr` alone would not do: it leaves out a method's bias, and may be cautious.
        """
        start = time.process_time()
        misses: list[float] = []
        for estimate, truth in rehearsals:
            if not misses and self.faithful:
                self._foresee(estimate.warnings)
            error = stderr = estimate.stderr
            misses.append(estimate.value - (estimate.value if truth is None else truth))
            rms = math.hypot(*misses) / math.sqrt(len(misses))
            if not math.isfinite(rms + stderr):
                return
            count = len(misses)
            is_as_stated = _AS_STATED[0] * stderr <= rms <= _AS_STATED[1] * stderr
            if truth is not None:
                # A few misses can be small by luck, so `stderr` counts too, but less with each.
                weight = 0.5 if is_as_stated else 0.5**count * (count < _MOST)
                error = math.sqrt((1 - weight) * rms**2 + weight * stderr**2)
            spread = _SPREAD if self.faithful else _SPREAD_OF_STAND_INS
            self._expected = (error / spread, error * spread), estimate.unit
            is_enough = count >= (_FEWEST if is_as_stated else _MOST)
            if truth is None or self.exact or is_enough or time.process_time() > start + _SECONDS:
                return

    def _foresee(self, warnings: Iterable[Any]) -> None:
        """Pass on a rehearsal's warnings, but not what the method has already said."""
        codes = [getattr(warning, "code", "") for warning in self.reminders]
        foreseen = _FORESEEN - ({"not-converged"} if "will-not-converge" in codes else set())
        self.reminders += [warning for warning in warnings if warning.code in foreseen]

    def plan(self, method: str, *, stops_early: bool = False) -> Plan:
        """Return the totals so far, and the cap of a run that may stop short of it."""
        depths = [depth for depth in self._depths if depth is not None]
        paid = [s for s, backend in zip(self._seconds, self._distinct, strict=True) if backend.paid]
        seconds = sum(paid or self._seconds)
        objections = [found for backend in self._distinct for found in backend.objections(seconds)]
        cap = self.budget if stops_early and self.shots else None
        per_shot = max(seconds - SECONDS_PER_JOB * self.jobs, 0) / max(self.shots, 1)
        if cap and not self.faithful:
            text = "These states cannot be simulated, so the likely cost is a guess. Go by the cap."
            self.reminders.append(Caution("cost-unknown", text))
        return Plan(
            self.jobs,
            self.shots,
            seconds,
            self._width,
            max(depths, default=0) if len(depths) == len(self._depths) else None,
            tuple(backend.name for backend in self._distinct),
            tuple(tuple(sorted(used)) for used in self._used),
            method,
            not all(backend.free for backend in self._distinct),
            tuple(dict.fromkeys([*self.reminders, *objections, *self._noise_warnings()])),
            any(backend.charged_by_clock for backend in self._distinct),
            all(backend.free or backend.paid for backend in self._distinct),
            *self._expected,
            cap,
            cap and seconds + per_shot * (cap - self.shots),
        )

    def _submit(self, number: int, tasks: Sequence[Task]) -> Callable[[], Answer]:
        backend = self._distinct[number]
        jobs, unit = self._price(number, tasks) if self._priced else (0, tasks[0].unit)
        counts = [
            self.rehearsal.answer(replace(task, unit=unit), backend, exact=self.exact)
            for task in tasks
        ]
        return lambda: Answer(counts, jobs)

    def _price(self, number: int, tasks: Sequence[Task]) -> tuple[int, int]:
        """Add a batch's time to the total, and return its jobs and the shots that a unit gets."""
        backend = self._distinct[number]
        jobs, unit = backend.cost(tasks)
        shots = [int(task.allocation.sum()) * unit for task in tasks]
        seconds = sum(n * self._look_at(number, t) for n, t in zip(shots, tasks, strict=True))
        if not self.exact:
            needed = math.ceil(max(sum(shots) / EXECUTIONS_PER_JOB, seconds / job_seconds()))
            self._seconds[number] += seconds + SECONDS_PER_JOB * (jobs if backend.paid else needed)
        return jobs, unit

    def _look_at(self, number: int, task: Task) -> float:
        """Note the size of a task's circuit, and return the seconds that a shot takes."""
        key = (number, task.source, task.probe, task.fold)
        backend = self._distinct[number]
        if task.calibrate is not None:
            return shot_seconds(backend.pause, 0)
        if key not in self._seen:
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
            self._seen[key] = shot_seconds(backend.pause, duration)
        return self._seen[key]

    def _compiled(self, backend: Backend, task: Task) -> Compiled | None:
        """Return the circuit in gates of one and two qubits, which an ideal simulator skips."""
        if backend.compiler is not None and backend.compiler.basis != SIMULATOR_GATES:
            return backend.compiled(task)
        given = task.source.given
        sizes = [len(step.qubits) for step in task.probe.circuit.data]
        if isinstance(given, np.ndarray):
            sizes.append(task.source.num_qubits)
        else:
            sizes += [len(step.qubits) for step in given.data if step.name != "barrier"]
        if max(sizes, default=0) > _MAX_SYNTHESISED_QUBITS:
            return None
        return self._abstract.compile(task.source, task.probe)
