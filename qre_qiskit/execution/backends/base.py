"""What every kind of backend provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...circuits.bases import SWEEP_PROBE, at_values
from ...circuits.probe import Probe, Request
from ...data.tallies import as_listed
from ...errors import InputError
from ...states.source import Source
from ..run_folder.store import Journal
from ..transpile.compiler import Compiled, Compiler
from .ibm.cost import USUAL_PAUSE

if TYPE_CHECKING:
    from .noise import ModelNoise


@dataclass(frozen=True, eq=False, kw_only=True)
class Task(Request):
    """A request with its state and its shots filled in.

    Attributes:
        source: The state.
        unit: The shots for one share, which are the same throughout a batch.
        fold_preparation: Whether folding takes in the state's preparation.
        calibrate: If 0 or 1, run no probe: set the qubits that it would read to that value, and
            read them. There is then one row, without values.
        per_shot: Whether its counts are a shot list, not a table. The rows are then Pauli settings.
    """

    source: Source
    unit: int = 1
    fold_preparation: bool = True
    calibrate: int | None = None
    per_shot: bool = False

    @property
    def shots(self) -> np.ndarray:
        """The shots for each row."""
        return self.allocation.astype(np.int64) * self.unit


@dataclass(frozen=True)
class Answer:
    """What a batch gave.

    Attributes:
        counts: Those of each task, in one of the forms of `tallies`.
        jobs: How many it took.
        dispersions: For each task, how many times more its counts scatter than independent shots
            would. None stands for 1 throughout.
    """

    counts: list[np.ndarray]
    jobs: int
    dispersions: Sequence[float] | None = None

    def dispersion(self, task: int) -> float:
        """Return one task's dispersion."""
        return 1.0 if self.dispersions is None else float(self.dispersions[task])


class Backend(ABC):
    """Something that turns tasks into counts.

    Attributes:
        name: How results call it.
        noisy: Whether it calls for mitigation by default.
        noise: The errors of its simulator, if they can be seen.
        noise_unknown: Whether it may have gate errors that neither it nor its target lists.
        paid: Whether it is IBM hardware, which needs a budget and a run folder.
        free: Whether it is known to be a simulator on this machine. Any other needs a budget.
        planning: Whether it will only be priced, so that nothing has to fit in memory.
        compiler: Its way to its own gates. None if it builds no circuits.
        spec: A `backend` option, as plain data, that opens it again. None if there is none.
        snapshot: Plain data about its device, which a run folder keeps for when the run resumes.
        pause: The seconds between two shots on its device.
        charged_by_clock: Whether the time between its jobs is charged too.
    """

    name: str
    noisy: bool = False
    noise: "ModelNoise | None" = None
    noise_unknown: bool = False
    paid: bool = False
    free: bool = False
    planning: bool = False
    compiler: Compiler | None = None
    spec: Any = None
    snapshot: Any = None
    pause: float = USUAL_PAUSE
    charged_by_clock: bool = False

    @abstractmethod
    def submit(
        self, tasks: Sequence[Task], seed: np.random.SeedSequence, journal: Journal
    ) -> Callable[[], Answer]:
        """Start the tasks, and return a function that waits for their answer."""

    def take_over(self, journal: Journal) -> None:  # noqa: B027
        """Tidy up after a process that was killed, once its run folder is ours."""

    @property
    def warnings(self) -> list[str]:
        """What has turned out to be wrong, without stopping the run."""
        return [] if self.compiler is None else self.compiler.warnings

    def identity(self) -> Any:
        """Return plain data that must stay the same for a run to resume."""
        return self.name

    def cost(self, tasks: Sequence[Task]) -> tuple[int, int]:
        """Return the jobs that the tasks would take, and the shots that a unit would really get."""
        return 1, tasks[0].unit

    def limit_shots(self, most: float) -> None:  # noqa: B027
        """Give no circuit more shots than this at a time. A row with more is repeated."""

    def objections(self, seconds: float) -> list[str]:
        """Return the reasons not to start a run that would take this much QPU time."""
        return self.warnings

    def readout_qubits(self, task: Task) -> tuple[int, ...]:
        """Compile a task's circuit, and return the physical qubit behind each bit of an outcome.

        Raises:
            InputError: If the circuit cannot run here.
        """
        if self.compiler is None:
            return task.probe.measured
        return self.compiler.compile(task.source, task.probe).measured

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return a gate's average error, or 0 if that is unknown."""
        if self.noise is not None:
            return self.noise.gate_error(name, qubits)
        return 0 if self.compiler is None else self.compiler.gate_error(name, qubits)

    def confusion(self, qubit: int) -> np.ndarray:
        """Return P(read | true) of a qubit, as far as it is known before any calibration."""
        if self.noise is not None:
            return self.noise.readout(qubit)
        flips = self.compiler.readout_error(qubit) if self.compiler and self.noisy else 0
        return np.array([[1 - flips, flips], [flips, 1 - flips]])

    def circuit_error(self, source: Source, probe: Probe, *, preparation: bool = True) -> float:
        """Return about the chance that some gate of a probe, or of the preparation, errs."""
        if self.compiler is None or not self.noisy:
            return 0
        compiled = self.compiler.compile(source, probe).light_cone
        errors = [
            self.gate_error(step.name, tuple(part.find_bit(qubit).index for qubit in step.qubits))
            for part in (compiled.probe, compiled.preparation)[: 1 + preparation]
            for step in part.data
            if step.name != "barrier"
        ]
        return 1 - math.prod(1 - error for error in errors)

    def compiled(self, task: Task) -> Compiled:
        """Return the circuit that a task runs."""
        assert self.compiler is not None
        compiled = self.compiler.compile(task.source, task.probe)
        if task.calibrate is not None:
            return self.compiler.calibration(compiled, task.calibrate)
        return self.compiler.folded(compiled, task.fold, preparation=task.fold_preparation)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:  # noqa: B027
        """Close what the backend opened."""


class Simulator(Backend):
    """A backend that computes probabilities and then draws from them, so shots cost nothing."""

    free = True

    @abstractmethod
    def probabilities(self, task: Task) -> np.ndarray:
        """Return the distribution of each row, as it would be read."""

    def submit(
        self, tasks: Sequence[Task], seed: np.random.SeedSequence, journal: Journal
    ) -> Callable[[], Answer]:
        """Draw the counts of each task in turn."""
        rng = np.random.default_rng(seed)
        return lambda: Answer([self._draw_by_point(task, rng) for task in tasks], 1)

    @abstractmethod
    def draw_point(self, task: Task, rng: np.random.Generator) -> np.ndarray:
        """Draw the shots of one point of a sweep, whose state is simulated once for all rows."""

    def _draw_by_point(self, task: Task, rng: np.random.Generator) -> np.ndarray:
        """Split a sweep wherever the state's own parameters change, and bind them."""
        if task.probe.name != SWEEP_PROBE or task.calibrate is not None:
            return self.draw(task, rng)
        angles, values = np.split(task.rows, [2 * task.source.num_qubits], axis=1)
        changes = np.flatnonzero(np.diff(values, axis=0).any(axis=1)) + 1
        found = []
        for rows in np.split(np.arange(len(values)), changes):
            source = task.source
            if values.size:
                source = replace(source, given=at_values(source.circuit, values[rows[0]]))
                if self.compiler is not None:
                    self.compiler.bind(task.source, task.probe, values[rows[0]], source)
            point = replace(
                task, source=source, rows=angles[rows], allocation=task.allocation[rows]
            )
            found.append(self.draw_point(point, rng))
            found[-1]["row"] += int(rows[0])
        return np.concatenate(found)

    def draw(self, task: Task, rng: np.random.Generator) -> np.ndarray:
        """Draw each row's counts from a multinomial distribution."""
        table = rng.multinomial(task.shots, self.exact([task]).counts[0])
        return as_listed(table) if task.per_shot else table

    def exact(self, tasks: Sequence[Task]) -> Answer:
        """Answer with probabilities in place of counts."""
        clipped = [np.maximum(self.probabilities(task), 0) for task in tasks]
        return Answer([rows / rows.sum(axis=1, keepdims=True) for rows in clipped], 1)


def check_width(probe: Probe, width: int, limit: float, remedy: str = "Use smaller states") -> None:
    """Refuse a circuit that is too wide to simulate."""
    if width > limit:
        raise InputError(
            f"The {probe.name} circuit has {width} qubits, which would exhaust memory: this "
            f"simulator is limited to {limit}. {remedy}."
        )


def perfect_calibration(task: Task) -> np.ndarray:
    """Return the distribution of a calibration task where readout has no error."""
    probabilities = np.zeros((1, 2 ** len(task.probe.measured)))
    probabilities[0, -1 if task.calibrate else 0] = 1
    return probabilities
