"""What every kind of backend provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..circuits.probe import Probe
from ..states import Source


@dataclass(frozen=True, eq=False)
class Task:
    """A request with its state and its shots filled in.

    Attributes:
        source: The state.
        probe: The circuit after the state's preparation.
        rows: Parameter values.
        shots: For each row.
        fold: The noise factor of gate folding.
        fold_preparation: Whether folding takes in the state's preparation.
        calibrate: If 0 or 1, run no probe: set the qubits that it would read to that value, and
            read them. There is then one row, without values.
    """

    source: Source
    probe: Probe
    rows: np.ndarray
    shots: np.ndarray
    fold: int = 1
    fold_preparation: bool = True
    calibrate: int | None = None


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
    """

    name: str
    noisy: bool = False

    @abstractmethod
    def submit(self, tasks: Sequence[Task], seed: np.random.SeedSequence) -> Callable[[], Answer]:
        """Start the tasks, and return a function that waits for their answer."""

    def readout_qubits(self, source: Source, probe: Probe) -> tuple[int, ...]:
        """Return the physical qubit behind each bit of an outcome."""
        return probe.measured

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:  # noqa: B027
        """Close what the backend opened."""


class Simulator(Backend):
    """A backend that computes probabilities and then draws from them, so shots cost nothing."""

    @abstractmethod
    def probabilities(self, task: Task) -> np.ndarray:
        """Return the distribution of each row, as it would be read."""

    def submit(self, tasks: Sequence[Task], seed: np.random.SeedSequence) -> Callable[[], Answer]:
        """Draw each row's counts from a multinomial distribution."""
        rng = np.random.default_rng(seed)
        pairs = zip(tasks, self.exact(tasks).counts, strict=True)
        answer = Answer([rng.multinomial(task.shots, rows) for task, rows in pairs], 1)
        return lambda: answer

    def exact(self, tasks: Sequence[Task]) -> Answer:
        """Answer with probabilities in place of counts."""
        clipped = [np.maximum(self.probabilities(task), 0) for task in tasks]
        return Answer([rows / rows.sum(axis=1, keepdims=True) for rows in clipped], 1)


def perfect_calibration(task: Task) -> np.ndarray:
    """Return the distribution of a calibration task where readout has no error."""
    probabilities = np.zeros((1, 2 ** len(task.probe.measured)))
    probabilities[0, -1 if task.calibrate else 0] = 1
    return probabilities
