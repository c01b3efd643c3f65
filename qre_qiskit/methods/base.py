"""What every method provides."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..api.assemble import assemble
from ..api.result import Estimate
from ..execution.executor import Executor
from ..inference.result import Result
from .goal import Goal


class TwoSteps(ABC):
    """A method: a frozen dataclass of settings, which acquires shots and then analyses them."""

    @abstractmethod
    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return the budget for a call that gives none."""

    @abstractmethod
    def acquire(self, goal: Goal, executor: Executor) -> Any:
        """Spend the shots, and return them with the designs that chose them.

        Every choice that rests on counts goes through `Executor.decide`, which makes a run
        resumable. A dry run of this is the plan.
        """

    @abstractmethod
    def analyse(self, goal: Goal, data: Any) -> Result:
        """Return what the data show. It spends nothing, and depends on its arguments alone."""

    def estimate(self, goal: Goal, executor: Executor) -> Estimate:
        """Take both steps. The functions that estimate call this, and a program need not."""
        data = self.acquire(goal, executor)
        # Its own stream, so that an analysis does not depend on how its data were come by.
        afresh = replace(goal, rng=np.random.default_rng([executor.seed, 1]))
        return assemble(goal, self.analyse(afresh, data))
