"""Spending in rounds: until a precision or a verdict is reached, or to top a run up.

Each round raises the total, and the method's analysis then takes every shot so far. The new total
is stored with the round's batch, so a run can be resumed at any round.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count
from typing import Any

from ..api.result import Estimate
from ..errors import Caution, InputError
from ..execution.executor import Executor
from ..inference.progress import Snapshot
from .base import TwoSteps
from .goal import Goal

PRECISIONS = ("precision", "relative_precision")
# An error falls as 1/N while squares of noise rule it, and as 1/√N in the end. So the shots needed
# are between the first and the second power of its excess. The early rounds must not overshoot.
# The later ones aim past their forecast by a margin, or half of them would just miss.
_POWERS_AND_MARGINS = ((1.1, 1.0), (1.7, 1.1), (2.0, 1.25))
# The error of a method's least round is over this, so a finer target can start in proportion.
_COARSEST = 0.02
# A forecast from an error that is infinite, or from a value of 0, is cut to this excess.
_LARGEST_EXCESS = 1e3
# What a progress bar expects.
_USUAL_ROUNDS = 4


class Target:
    """What ends a run. This one is the cap itself.

    Attributes:
        is_final: Whether a run that has met it has no use for a top-up.
    """

    is_final = False

    def first_total(self, goal: Goal, least: int) -> float:
        """Return the shots of the first round, given the fewest that the method can use."""
        return goal.shots

    def next_total(
        self, goal: Goal, data: Any, look: Callable[[], Estimate], rounds: int
    ) -> tuple[float, float | None]:
        """Return the total to go on to, which is 0 if the target is met, and the value so far.

        Args:
            goal: Its `shots` are the total so far.
            data: The method's.
            look: Analyses them, which may be slow.
            rounds: How many there have been.
        """
        return math.inf, None

    def reported(self, goal: Goal, estimate: Estimate) -> Estimate:
        """Add what became of the target."""
        return estimate


@dataclass(frozen=True)
class Precision(Target):
    """A target for the standard error, in the value's unit or as a part of it. Either will do."""

    precision: float | None = None
    relative_precision: float | None = None

    def first_total(self, goal: Goal, least: int) -> float:
        """Start with what even an error that falls as 1/N would need."""
        loosest = max(self.precision or 0.0, self.relative_precision or 0.0)
        return least * max(1, _COARSEST / loosest)

    def next_total(
        self, goal: Goal, data: Any, look: Callable[[], Estimate], rounds: int
    ) -> tuple[float, float | None]:
        """Forecast the shots from the error so far."""
        estimate = look()
        if self._excess(estimate) <= 1:
            return 0, estimate.value
        # A rough value may be far too small, which would ask for far too many shots.
        excess = min(max(self._excess(estimate, estimate.stderr), 1), _LARGEST_EXCESS)
        power, margin = _POWERS_AND_MARGINS[:rounds][-1]
        return margin * goal.shots * excess**power, estimate.value

    def reported(self, goal: Goal, estimate: Estimate) -> Estimate:
        """Say what it would take, if the target was missed."""
        # The user has said how large an error may be.
        warnings = [each for each in estimate.warnings if code_of(each) != "too-few-shots"]
        if (excess := self._excess(estimate)) > 1 and not goal.conditions.exact:
            held = sum(part.shots for state in goal.counted.values() for part in state.parts)
            needed = _POWERS_AND_MARGINS[-1][1] * (goal.shots or held) * excess**2
            advice = f"About {needed:.1e} shots in all would reach it"
            if estimate.stderr > abs(estimate.value) / 2 and self.precision is None:
                advice = "The value cannot be told from 0, so ask for an absolute `precision`"
            elif goal.to_measure and goal.counted:
                advice += ", unless the counts given are what limits it"
            elif goal.to_measure:
                advice += ": raise `shots`, or top a stored run up with qre.resume(folder, shots=)"
            text = f"The standard error is {estimate.stderr:.2g}, which is over the target."
            warnings.append(Caution("precision-not-reached", f"{text} {advice}."))
        return replace(estimate, warnings=tuple(warnings))

    def _excess(self, estimate: Estimate, doubt: float = 0.0) -> float:
        """Return the standard error over its target."""
        relative = (self.relative_precision or 0.0) * min(abs(estimate.value) + doubt, 1e100)
        return estimate.stderr / max(self.precision or 0.0, relative, 1e-100)


def code_of(warning: str) -> str:
    """Return a warning's code."""
    return getattr(warning, "code", "")


def in_rounds(
    method: TwoSteps, goal: Goal, executor: Executor, target: Target, top_up: int | None = None
) -> Callable[[], Estimate]:
    """Spend until the target is met or the cap is reached.

    Args:
        method: It acquires the first round, and extends it by the others.
        goal: Its `shots` are the cap that the run began with.
        executor: Its budget follows the cap.
        target: What ends the run.
        top_up: A new cap. A finished run that has met its precision spends all of it.

    Returns:
        A function that analyses all the shots, which a plan need not call.
    """
    can_spend = bool(goal.to_measure) and not executor.exact
    cap, total, report = top_up or goal.shots, goal.shots, goal.report
    least = method.least_shots(goal)
    if (top_up or type(target) is not Target) and can_spend and not method.can_extend(goal):
        raise InputError(
            "This run can neither stop at a precision nor be topped up, since its value would rest "
            "on the last round alone. That is so for the loop from a cold start, for zero-noise "
            'extrapolation and with refit=False. Use method="pilot" without those. Nothing was '
            "spent."
        )

    def within_cap(wanted: float) -> int:
        """A round is never left so little of the cap that it could not run."""
        return cap if wanted + least > cap else int(wanted)

    def choose(rounds: int) -> dict[str, int]:
        wanted, value = target.next_total(goal, data, look, rounds)
        if value is not None:
            report(Snapshot(rounds, max(rounds, _USUAL_ROUNDS), value, (), executor.shots))
        is_finished = top_up and executor.folder and executor.folder.result() is not None
        if is_finished and not (wanted or target.is_final):
            wanted = cap
        return {"total": within_cap(max(wanted, total + least)) if wanted else 0, "cap": cap}

    if type(target) is not Target and can_spend:
        first = min(within_cap(target.first_total(goal, least)), total)
        total = executor.decide(lambda: {"total": first})["total"]
        goal = replace(goal, shots=total, report=lambda snapshot: None, progress=False)
    data = method.acquire(goal, executor)
    for rounds in count(1):
        look = cache(partial(method.concluded, goal, data, executor.seed))
        step = executor.decide(partial(choose, rounds)) if can_spend else {"total": 0}
        if step["total"] <= total:
            break
        cap, total = top_up or step["cap"], step["total"]
        executor.budget = max(executor.budget or 0, total)
        goal = replace(goal, shots=total)
        data = method.extend(goal, executor, data)
    return lambda: target.reported(goal, look())
