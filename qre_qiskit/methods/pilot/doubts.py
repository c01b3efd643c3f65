"""What no expansion about a fit covers: eigenvalues that may be 0, and counts of no one state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ...circuits.bases import diagonals
from ...data.records import SYMBOLS, Side
from ...errors import Caution
from ...inference.fits.posterior import Fit
from ...inference.fits.structure import without_prior
from ...inference.goal import Goal
from ...quantities.eigenstates import LOG_ZERO, Eigenstates, States
from .counted import share_shots, starvation_warning
from .second_round import WitnessRule

# The least eigenvalues are unresolved when their sum is within this many errors of 0.
_RESOLVED = 4
# A fit that keeps over this part of all the parameters has found little structure.
_UNSTRUCTURED = 0.6
# Unresolved ones are lowered to see what that would do. σ's keep this part, or the interval would
# be infinite even where ρ has no weight on them.
_SIGMA_KEEPS = 0.2
# The divergence may be infinite if ρ has this many times σ's weight there.
_HEAVIER = 5
# The chance of a false warning that no state fits: for counts given, where drift is common, and
# for a run of our own, where it is taken out by measuring all settings in each job.
_FALSE_MISFIT_GIVEN, _FALSE_MISFIT_MEASURED = 3e-3, 1e-6
# With more shots than this, a fit's own rounding can pass for a misfit.
_MOST_TESTED = 1e10


@dataclass(frozen=True)
class Boundary:
    """What follows if the eigenvalues that the counts cannot tell from 0 really are 0.

    Attributes:
        states: The fits, with those eigenvalues lowered.
        remainders: How far the objective may then lie under its tangent at the fits, and over it.
        lacks_support: Whether ρ has real weight where σ's are.
    """

    states: States
    remainders: tuple[float, float]
    lacks_support: bool

    @classmethod
    def of(cls, goal: Goal, rule: WitnessRule, fits: Mapping[Side, Fit]) -> "Boundary":
        """Lower the eigenvalues of all fits, and then of each alone, since two can cancel."""
        peaks = {side: fit.point.states for side, fit in fits.items()}
        lowered, lacks_support = {}, False
        for side, peak in peaks.items():
            unresolved = np.arange(peak.logs.size) < _unresolved(fits[side])
            drop = LOG_ZERO
            if side == "sigma" and goal.quantity.needs_support:
                drop = math.log(_SIGMA_KEEPS)
                rho, _ = rule.score.pair(rule.score.admitted(peaks))
                weights = diagonals(rho.matrices[0], peak.vectors[0]).cumsum()
                lacks_support = any(unresolved & (weights > _HEAVIER * np.exp(peak.logs).cumsum()))
            logs = peak.logs + drop * unresolved
            lowered[side] = Eigenstates(logs - np.logaddexp.reduce(logs[0]), peak.vectors)
        plane = rule.tangent(peaks)
        extremes = [lowered, *({**peaks, side: lowered[side]} for side in peaks)]
        beyond = [float((rule.objective(x) - plane(rule.score.admitted(x)))[0]) for x in extremes]
        remainders = -min(*beyond, 0), max(*beyond, 0)
        return cls(rule.score.admitted(lowered), remainders, lacks_support)


def misfit(
    goal: Goal, fits: Mapping[Side, Fit], repeats: Mapping[Side, np.ndarray]
) -> tuple[float, list[Caution]]:
    """Return by how many standard errors the counts miss every state, and what to warn of.

    A fault that shows this much may hide as much again, in the direction that matters most.

    Args:
        goal: What is estimated.
        fits: Those of all the counts.
        repeats: Their deviances in the bootstrap.
    """
    squares, warnings = 0.0, []
    for side, fit in fits.items():
        if side in goal.counted and (starved := starvation_warning(fit.counts, SYMBOLS[side])):
            warnings.append(Caution("starved-settings", starved))
        if len(repeats[side]) < 2 or fit.counts.totals[0] > _MOST_TESTED:
            continue
        deviance = float(fit.point.deviance[0])
        # Reweighted shots carry the real counts' deviance as well as their own.
        usual = max(float(repeats[side].mean()) - deviance * share_shots(goal.counted), 1)
        # The repeats' deviances are about a multiple of a χ², with no less spread than shot noise.
        multiple = max(repeats[side].var(ddof=1) / (2 * usual + 1), 1) * (
            1 + 1 / len(repeats[side])
        )
        risk = _FALSE_MISFIT_GIVEN if side in goal.counted else _FALSE_MISFIT_MEASURED
        if chdtrc(usual / multiple, deviance / multiple) < risk:
            squares += deviance - usual
            text = (
                f"No single state fits the counts of {SYMBOLS[side]}: they scatter "
                f"{deviance / usual:.1f} times as much as shot noise explains. The state or the "
                "readout may have drifted, or the bases may not be the ones named. The interval is "
                "widened by the misfit, but may still be too narrow. No bound is given, since its "
                "proof assumes the same state in every shot."
            )
            warnings.append(Caution("misfit", text))
    return math.sqrt(squares), warnings


def _unresolved(fit: Fit) -> int:
    """Return how many of the least eigenvalues could all be 0."""
    # A prior that has found no structure only lifts small eigenvalues, so it gets no say.
    if fit.parameters > _UNSTRUCTURED * len(fit.factor):
        fit = without_prior(fit.counts, fit.point, fit.prior.hedge)
    return int(np.flatnonzero(_RESOLVED * fit.relative_errors() > 1).max(initial=-1)) + 1
