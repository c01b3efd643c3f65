"""What every method provides."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..execution.executor import Executor
from ..inference.goal import Goal
from ..inference.result import Result
from ..results.assemble import assemble
from ..results.estimate import Estimate

# A method's default budget is over this many times the least that it can run on.
_LEAST_PART = 20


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

    def extend(self, goal: Goal, executor: Executor, data: Any) -> Any:
        """Spend up to a total of `goal.shots`, and return `data` with the new shots added."""
        raise NotImplementedError

    def can_extend(self, goal: Goal) -> bool:
        """Tell whether `extend` would add to the shots that the value rests on."""
        return type(self).extend is not TwoSteps.extend

    def least_shots(self, goal: Goal) -> int:
        """Return a number of shots that is always enough for `acquire` or `extend`."""
        return self.default_shots(goal.num_qubits, shots_are_free=False) // _LEAST_PART

    def estimate(self, goal: Goal, executor: Executor) -> Estimate:
        """Take both steps. A program need not call this."""
        return self.concluded(goal, self.acquire(goal, executor), executor.seed)

    def concluded(self, goal: Goal, data: Any, seed: int) -> Estimate:
        """Analyse the data, and assemble the estimate."""
        # Its own stream, so that an analysis does not depend on how its data were come by.
        afresh = replace(goal, rng=np.random.default_rng([seed, 1]))
        return assemble(goal, self.analyse(afresh, data))
