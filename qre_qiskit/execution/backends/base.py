"""What every kind of backend provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...circuits.probe import Probe
from ...errors import InputError
from ...states import Source
from ..run_folder.store import Journal
from ..transpile.compiler import Compiled, Compiler

if TYPE_CHECKING:
    from .noise import ModelNoise


@dataclass(frozen=True, eq=False)
class Task:
    """A request with its state and its shots filled in.

    Attributes:
        source: The state.
        probe: The circuit after the state's preparation.
        rows: Parameter values.
        shares: How many units of shots each row gets.
        unit: The shots in a unit, which are the same throughout a batch.
        fold: The noise factor of gate folding.
        fold_preparation: Whether folding takes in the state's preparation.
        calibrate: If 0 or 1, run no probe: set the qubits that it would read to that value, and
            read them. There is then one row, without values.
    """

    source: Source
    probe: Probe
    rows: np.ndarray
    shares: np.ndarray
    unit: int = 1
    fold: int = 1
    fold_preparation: bool = True
    calibrate: int | None = None

    @property
    def shots(self) -> np.ndarray:
        """The shots for each row."""
        return self.shares.astype(np.int64) * self.unit


@dataclass(frozen=True)
class Answer:
    """Counts of shape (rows, outcomes) for each task, and the jobs that they took."""

    counts: list[np.ndarray]
    jobs: int


class Backend(ABC):
    """Something that turns tasks into counts.

    Attributes:
        name: How results call it.
        noisy: Whether it calls for mitigation by default.
        noise: The errors of its simulator, if they can be seen.
        noise_unknown: Whether it may have gate errors that neither it nor its target lists.
        paid: Whether it is IBM hardware, which needs a budget and a run folder.
        compiler: Its way to its own gates. None if it builds no circuits.
        spec: A `backend` option, as plain data, that opens it again. None if there is none.
    """

    name: str
    noisy: bool = False
    noise: "ModelNoise | None" = None
    noise_unknown: bool = False
    paid: bool = False
    compiler: Compiler | None = None
    spec: Any = None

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

    def objections(self, seconds: float, longest_job: float) -> list[str]:
        """Return the reasons not to start a run that would take this much QPU time."""
        return self.warnings

    def readout_qubits(self, source: Source, probe: Probe) -> tuple[int, ...]:
        """Return the physical qubit behind each bit of an outcome.

        Raises:
            InputError: If the circuit cannot run here.
        """
        if self.compiler is None:
            return probe.measured
        return self.compiler.compile(source, probe).measured

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return a gate's average error, or 0 if that is unknown."""
        if self.noise is not None:
            return self.noise.gate_error(name, qubits)
        return 0 if self.compiler is None else self.compiler.gate_error(name, qubits)

    def circuit_error(self, source: Source, probe: Probe, *, preparation: bool = True) -> float:
        """Return about the chance that some gate of a probe, or of the preparation, errs."""
        if self.compiler is None or not self.noisy:
            return 0
        compiled = self.compiler.compile(source, probe)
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

    @abstractmethod
    def probabilities(self, task: Task) -> np.ndarray:
        """Return the distribution of each row, as it would be read."""

    def submit(
        self, tasks: Sequence[Task], seed: np.random.SeedSequence, journal: Journal
    ) -> Callable[[], Answer]:
        """Draw each row's counts from a multinomial distribution."""

        def draw() -> Answer:
            rng = np.random.default_rng(seed)
            pairs = zip(tasks, self.exact(tasks).counts, strict=True)
            return Answer([rng.multinomial(task.shots, rows) for task, rows in pairs], 1)

        return draw

    def exact(self, tasks: Sequence[Task]) -> Answer:
        """Answer with probabilities in place of counts."""
        clipped = [np.maximum(self.probabilities(task), 0) for task in tasks]
        return Answer([rows / rows.sum(axis=1, keepdims=True) for rows in clipped], 1)


def check_width(probe: Probe, width: int, limit: int) -> None:
    """Refuse a circuit that is too wide to simulate."""
    if width > limit:
        raise InputError(
            f"The {probe.name} circuit has {width} qubits, which would exhaust memory: this "
            f"simulator is limited to {limit}. Use smaller states."
        )


def perfect_calibration(task: Task) -> np.ndarray:
    """Return the distribution of a calibration task where readout has no error."""
    probabilities = np.zeros((1, 2 ** len(task.probe.measured)))
    probabilities[0, -1 if task.calibrate else 0] = 1
    return probabilities
