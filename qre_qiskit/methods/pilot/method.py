"""The pilot method: Pauli settings choose the witness, which is then measured on fresh shots."""

import math
from dataclasses import dataclass

from ...api.result import Estimate
from ...compat import pilot_v1 as released
from ...errors import check_choice, check_flag, check_integer, spell_checked
from ...execution.executor import Executor
from ...execution.planning import DryRun
from ...inference.error_budget import at_node_zero
from ...inference.tangent import check_range
from ..goal import Goal
from ..witnessing import WITNESS_SHARES, overhead
from .findings import conclude
from .fitting import Fitter
from .replay import replay
from .second_round import Design, SecondRound, better_measure
from .survey import Survey, check_width, minimum_shots, survey_share

# Enough to add under a tenth to the error, in the time that each size can afford.
_RESAMPLES = {1: 96, 2: 48, 3: 32, 4: 16, 5: 6}


@spell_checked
@dataclass(frozen=True, kw_only=True)
class Pilot:
    """Two rounds of measurements, for tight budgets and up to 5 qubits.

    The first round measures every Pauli setting and reconstructs the states. The second measures
    the witness that those fits suggest, which gives the proved bound. The value comes from a fit
    to both rounds. Counts that were taken beforehand are split at random into the two parts.

    Args:
        refit: Take the value from a fit to both rounds, which is more accurate than the witness
            alone. Zero-noise extrapolation always uses the witness.
        resamples: How often the estimate is replayed classically, to find its bias and spread.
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

    def estimate(self, goal: Goal, executor: Executor) -> Estimate:
        """Run both rounds."""
        if goal.divergence.t == 0:
            return at_node_zero(goal, "pilot")
        check_width(goal)
        check_range(goal, self.fixed_node)
        if goal.to_measure:
            needed = minimum_shots(goal.num_qubits), WITNESS_SHARES * overhead(executor)
            goal.require_shots(math.ceil(3 * max(needed)), "pilot")
        copies = _RESAMPLES[goal.num_qubits] if self.resamples is None else int(self.resamples)
        if isinstance(executor, DryRun):
            copies = 0  # A plan needs the batches alone.
        extrapolated, is_released = len(executor.mitigation.folds) > 1, goal.format_version == 1
        measure = "eigenbasis" if is_released else self.measure or better_measure(goal, executor)
        share = released.survey_share(goal) if is_released else survey_share(goal, measure)
        survey_shots = int(share * goal.shots)

        survey = Survey.take(goal, executor, survey_shots)
        with Fitter(goal, len(survey.counts), structured=copies > 0) as fitter:
            surveyed = fitter.fit(survey.counts)
            fresh_shots = goal.shots - survey_shots
            design = Design.of(goal, survey, surveyed, measure, fresh_shots, self.fixed_node)
            if is_released:
                design = released.design(goal, survey, design, self.fixed_node)
            history = [design.losses(surveyed)]
            goal.report(design.quadrature.snapshot(goal, history, 2, executor.shots))

            second = SecondRound.measure(executor, survey, design, fresh_shots)
            fitted = surveyed if extrapolated else fitter.fit(second.counts)
            refit = self.refit and not extrapolated
            repeats = replay(goal, design, surveyed, fitted, refit, copies, fitter.advance)
        history.append(design.losses(fitted))
        goal.report(design.quadrature.snapshot(goal, history, 2, executor.shots))
        return conclude(goal, executor, survey, design, second, fitted, repeats, history)
