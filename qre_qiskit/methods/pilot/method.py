"""The pilot method: Pauli settings choose the witness, which is then measured on fresh shots."""

import math
from dataclasses import dataclass
from typing import Any

from ...compat import pilot_v1 as released
from ...errors import check_choice, check_flag, check_integer, spell_checked
from ...execution.executor import Executor
from ...execution.planning import DryRun
from ...inference.error_budget import at_node_zero
from ...inference.goal import Goal
from ...inference.result import Result
from ...inference.tangent import check_range
from ..base import TwoSteps
from ..witnessing import WITNESS_SHARES, overhead
from .analysis import Rounds, analyse
from .extension import extended
from .first_stage import FirstStage, check_width, first_stage_share, minimum_shots
from .fitting import Fitter
from .second_round import Design, SecondRound, better_measure, half_for_paulis

# Enough to add under a tenth to the error, in the time that each size can afford.
_RESAMPLES = {1: 96, 2: 48, 3: 32, 4: 16, 5: 6}
# With fewer shots in a setting, a round says nothing of the error to expect.
_LEAST_PER_SETTING = 100


@spell_checked
@dataclass(frozen=True, kw_only=True)
class Pilot(TwoSteps):
    """Two rounds of measurements, for tight budgets and up to 5 qubits.

    The first round measures every Pauli setting and reconstructs the states. The second measures
    the witness that those fits suggest, which gives the proved bound. The value comes from a fit
    to both rounds. Counts that were taken beforehand are split at random into the two parts.

    Args:
        refit: Take the value from a fit to both rounds, which is more accurate than the witness
            alone. Zero-noise extrapolation always uses the witness.
        resamples: The size of the bootstrap, which finds the estimate's bias and spread.
            The default suits the size. With 0 it is much faster, since the fits do not look for
            structure either, and the interval has no high end.
        fixed_node: The quadrature's fixed node, 0 or 1. Only 0 gives a `lower_bound`.
        measure: How the witness is measured. "eigenbasis" needs the fewest shots, but takes many
            entangling gates. "local" takes one-qubit gates alone. By default the backend's noise
            decides, and `Estimate.measure` says which it was.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import qre_qiskit as qre
        >>> rho, sigma = [[0.8, 0.1], [0.1, 0.2]], [[0.5, 0], [0, 0.5]]
        >>> estimate = qre.relative_entropy(rho, sigma, method=qre.Pilot(measure="local"), seed=1)
        >>> round(estimate.value, 1), estimate.measure
        (0.3, 'local')
    """

    refit: bool = True
    resamples: int | None = None
    fixed_node: int = 0
    measure: str | None = None
    stored_as = "Pilot"

    def __post_init__(self) -> None:
        check_flag("refit", self.refit)
        check_integer("fixed_node", self.fixed_node, 0, 1)
        if self.resamples not in (None, 0):
            check_integer("resamples, unless it is 0,", self.resamples, 4, 256)
        if self.measure is not None:
            check_choice("measure", self.measure, ("local", "eigenbasis"))

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return a million for up to two qubits, and more beyond."""
        growth = 10 if shots_are_free else 2
        return 10**6 * growth ** max(num_qubits - 2, 0)

    def acquire(self, goal: Goal, executor: Executor) -> Rounds | None:
        """Take both rounds."""
        if goal.has_witness and goal.divergence.t == 0:
            return None
        check_width(goal)
        if goal.to_measure:
            needed = minimum_shots(goal.num_qubits), WITNESS_SHARES * overhead(executor)
            goal.require_shots(math.ceil(3 * max(needed)), "pilot")
        if goal.has_witness:
            check_range(goal, self.fixed_node)
        # A witness from an opening round would be too rough to be worth a job.
        if goal.goes_on or not goal.has_witness:
            return Rounds(FirstStage.take(goal, executor, goal.shots))
        measure, first_shots = executor.decide(lambda: self._schedule(goal, executor)).values()
        first = FirstStage.take(goal, executor, first_shots)
        # A plan needs the batches alone.
        structured = self.resamples != 0 and not isinstance(executor, DryRun)
        with Fitter(goal, len(first.counts), structured=structured) as fitter:
            first_fits = fitter.fit(first.counts)
        fresh_shots = goal.shots - first_shots

        def choose() -> dict[str, Any]:
            design = Design.of(goal, first, first_fits, measure, fresh_shots, self.fixed_node)
            if goal.format_version == 1:
                design = released.design(goal, first, design, self.fixed_node)
            # A plan's counts are made up, and released runs measured the witness alone.
            is_free = structured and not self.measure and goal.format_version not in (1, 2)
            is_free &= self.can_extend(goal)
            is_faint = is_free and design.is_faint(goal, first_fits, fresh_shots)
            return design.to_arrays() | {"with_paulis": is_faint}

        chosen = executor.decide(choose)
        design = Design.from_arrays(chosen, goal, self.fixed_node)
        goal.report(
            design.quadrature.snapshot(goal, [design.losses(first_fits)], 2, executor.shots)
        )
        beside = half_for_paulis(goal) if chosen["with_paulis"] else ()
        second = SecondRound.measure(executor, first, design, fresh_shots, *beside)
        return Rounds(first, design, second, fitter.earlier, executor.shots)

    def extend(self, goal: Goal, executor: Executor, data: Rounds | None) -> Rounds | None:
        """Measure more Pauli settings, and a witness from all the shots so far."""
        goal.require_shots(executor.shots + self.least_shots(goal), "pilot")
        measure = self.measure or better_measure(goal, executor)
        structured = self.resamples != 0
        return data and extended(goal, executor, data, measure, self.fixed_node, structured)

    def can_extend(self, goal: Goal) -> bool:
        """Only a value that comes from a fit can use the shots of every round."""
        return self.refit and not goal.conditions.extrapolated

    def least_shots(self, goal: Goal) -> int:
        """Return enough for each setting to give a first idea of the error."""
        return _LEAST_PER_SETTING * 3**goal.num_qubits * max(len(goal.to_measure), 1)

    def analyse(self, goal: Goal, data: Rounds | None) -> Result:
        """Fit both rounds. It spends nothing, and depends on its arguments alone."""
        if data is None:
            return at_node_zero("pilot")
        copies = _RESAMPLES[goal.num_qubits] if self.resamples is None else int(self.resamples)
        return analyse(goal, data, copies, refit=self.refit)

    def _schedule(self, goal: Goal, executor: Executor) -> dict[str, Any]:
        """Choose how the witness will be measured, and the shots of the first round."""
        is_released = goal.format_version == 1
        measure = "eigenbasis" if is_released else self.measure or better_measure(goal, executor)
        share = (
            released.first_stage_share(goal) if is_released else first_stage_share(goal, measure)
        )
        return {"measure": measure, "first_round_shots": int(share * goal.shots)}
