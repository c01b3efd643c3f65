"""Spending in rounds: until a precision or a verdict is reached, or to top a run up.

Each round raises the total, and the method's analysis then takes every shot so far. The new total
is stored with the round's batch, so a run can be resumed at any round.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, TypeAlias

from ..errors import Caution, InputError, code_of
from ..execution.executor import Executor
from ..inference.goal import Goal
from ..inference.progress import Snapshot
from ..results.estimate import Estimate
from .base import TwoSteps

PRECISIONS = ("precision", "relative_precision")
# An error falls as 1/N while squares of noise rule it, and as 1/√N in the end. So the shots needed
# are between the first and the second power of its excess. The early rounds must not overshoot.
# The later ones aim past their forecast by a margin, or half of them would just miss.
_MARGINS = (1.0, 1.12, 1.25)
# The second round's power, by qubits. Squares of noise linger the longer, the more there are.
_SECOND_POWERS = (1.9, 1.75, 1.6)
# With each further qubit, a witness cuts the error of Pauli settings alone by about this factor.
_WITNESS_GAIN = 1.7
# The error of a method's least round is over this, so a finer target can start in proportion.
_COARSEST = 0.02
# A forecast from an error that is infinite, or from a value of 0, is cut to this excess.
_LARGEST_EXCESS = 1e3
# A precision is usually met in so many rounds, which is what a progress bar expects.
_USUAL_ROUNDS = 4

Step: TypeAlias = dict[str, float]


class Target:
    """What ends a run. This one is the cap itself.

    Attributes:
        is_final: Whether a run that has met it has no use for a top-up.
    """

    is_final = False

    def first_total(self, goal: Goal, least: int) -> float:
        """Return the shots of the first round, given the fewest that the method can use."""
        return goal.shots

    def next_step(self, goal: Goal, data: Any, look: Callable[[], Estimate], last: Step) -> Step:
        """Return the "total" to go on to, which is 0 if the target is met.

        It may add the "value" so far, and whatever else the next step should know.

        Args:
            goal: Its `shots` are the total so far.
            data: The method's.
            look: Analyses them, which may be slow.
            last: The step that led to them. Its "round" is their number.
        """
        return {"total": math.inf}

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

    def next_step(self, goal: Goal, data: Any, look: Callable[[], Estimate], last: Step) -> Step:
        """Forecast the shots from the error so far."""
        estimate = look()
        lacks_witness = goal.goes_on and goal.has_witness and estimate.witness_value is None
        if self._excess(estimate) <= 1 and not lacks_witness:
            return {"total": 0, "value": estimate.value}
        # The error of one shot hardly grows with their number, so a rise is chance unless it lasts.
        per_shot = estimate.stderr * math.sqrt(goal.shots)
        if last["round"] <= _USUAL_ROUNDS:
            per_shot = min(per_shot, last.get("per_shot", math.inf))
        steadied = replace(estimate, stderr=per_shot / math.sqrt(goal.shots))
        # A rough value may be far too small, which would ask for far too many shots.
        excess = min(max(self._excess(steadied, estimate.stderr), 1), _LARGEST_EXCESS)
        if lacks_witness:
            excess /= _WITNESS_GAIN ** (goal.num_qubits - 1)
        stage = min(int(last["round"]), len(_MARGINS)) - 1
        power = (1, _SECOND_POWERS[: goal.num_qubits][-1], 2)[stage]
        total = _MARGINS[stage] * goal.shots * excess**power
        return {"total": total, "value": estimate.value, "per_shot": per_shot}

    def reported(self, goal: Goal, estimate: Estimate) -> Estimate:
        """Say what it would take, if the target was missed."""
        # The user has said how large an error may be.
        warnings = [each for each in estimate.warnings if code_of(each) != "too-few-shots"]
        if (excess := self._excess(estimate)) > 1 and not goal.conditions.exact:
            held = sum(part.shots for state in goal.counted.values() for part in state.parts)
            needed = _MARGINS[-1] * (goal.shots or held) * excess**2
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
    cap = top_up or goal.shots
    report = goal.report
    least = method.least_shots(goal)
    if (top_up or type(target) is not Target) and can_spend and not method.can_extend(goal):
        raise InputError(
            "This run can neither stop at a precision nor be topped up, since its value would rest "
            "on the last round alone. That is so for the loop from a cold start, for zero-noise "
            'extrapolation and with refit=False. Use method="pilot" without those. '
            "Nothing was spent."
        )

    def within_cap(wanted: float) -> int:
        """A round is never left so little of the cap that it could not run."""
        return cap if wanted + least > cap else int(wanted)

    def choose() -> Step:
        wanted = target.next_step(goal, data, look, step)
        if "value" in wanted:
            done = int(step["round"])
            report(Snapshot(done, max(done, _USUAL_ROUNDS), wanted["value"], (), executor.shots))
        is_finished = top_up and executor.folder and executor.folder.result() is not None
        if is_finished and not (wanted["total"] or target.is_final):
            wanted["total"] = cap
        total = wanted["total"] and within_cap(max(wanted["total"], goal.shots + least))
        return wanted | {"total": total, "cap": cap, "round": step["round"] + 1}

    if type(target) is not Target and can_spend:
        first = min(within_cap(target.first_total(goal, least)), goal.shots)
        first = executor.decide(lambda: {"total": first})["total"]
        quiet = replace(goal, report=lambda snapshot: None, progress=False)
        goal = replace(quiet, shots=first, goes_on=first < goal.shots)
    data = method.acquire(goal, executor)
    step: Step = {"round": 1}
    while True:
        look = cache(partial(method.concluded, goal, data, executor.seed))
        if not can_spend or (step := executor.decide(choose))["total"] <= goal.shots:
            return lambda: target.reported(goal, look())
        cap = top_up or int(step["cap"])
        goal = replace(goal, shots=int(step["total"]), goes_on=False)
        executor.budget = max(executor.budget or 0, goal.shots)
        data = method.extend(goal, executor, data)
