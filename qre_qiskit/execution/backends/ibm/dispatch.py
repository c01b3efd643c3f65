"""The jobs that a run has under way, on one device or two."""

from collections.abc import Callable
from functools import partial

from qiskit.primitives import PrimitiveResult

from ....errors import RunStopped
from .service import Pace, ServiceError
from .submission import JobLost, Submission

_HOW_TO_REPEAT = (
    "If another account or instance began the run, resume with that one. To pay for what is lost "
    "again, add --repeat-lost to `qre resume`, or give repeat_lost=True to qre.resume or qre.IBM."
)


class Dispatcher:
    """Once one job stops a run, sends no more, and collects those that have finished.

    Attributes:
        pace: The rate of submissions.
    """

    def __init__(self) -> None:
        self.pace = Pace()
        self._waiting: list[Submission] = []
        self._stops: list[RunStopped] = []

    def start(self, submission: Submission) -> Callable[[], PrimitiveResult]:
        """Pick a job up or send it, and return a function that waits for its result.

        A failure is raised only by that function, when the batch's other jobs are known too.
        """
        self._waiting.append(submission)
        if not self._stops:
            try:
                submission.advance()
            except RunStopped as stop:
                self._stops.append(stop)
        return partial(self._wait, submission)

    def _wait(self, submission: Submission) -> PrimitiveResult:
        if not self._stops:
            try:
                result = submission.result()
            except RunStopped as stop:
                self._stops.append(stop)
            else:
                self._waiting.remove(submission)
                return result
        for part in [part for other in self._waiting for part in other.parts()]:
            if isinstance(self._stops[-1], ServiceError) and self._stops[-1].is_outage:
                break
            try:
                part.salvage()
            except RunStopped as stop:
                self._stops.append(stop)
        said = [*dict.fromkeys(map(str, self._stops))]
        if any(isinstance(stop, JobLost) for stop in self._stops):
            said.append(_HOW_TO_REPEAT)
        raise RunStopped(" ".join(said))
