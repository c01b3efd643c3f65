"""The pilot for a quantity that has no witness: one round of Pauli settings, and a fit."""

import math
from collections.abc import Mapping

from ...data.records import Side
from ...inference.result import Result
from ...inference.tangent import Score
from ...inference.tomography import Likelihood
from ..goal import Goal
from .fitting import Fitter


def from_fit(goal: Goal, counts: Mapping[Side, Likelihood]) -> Result:
    """Return the objective of the fitted states, with its error to first order."""
    with Fitter(goal, len(counts), structured=True) as fitter:
        fitted = fitter.fit(counts)
    score = Score(goal, sum(float(each.totals[0]) for each in counts.values()))
    states = score.admitted({side: fit.point.states for side, fit in fitted.items()})
    slopes = score.tangent(states).observables
    variance = sum(fit.variance(slopes[side][0]) for side, fit in fitted.items())
    return Result(method="pilot", objective=float(score(states)[0]), stderr=math.sqrt(variance))
