"""The pilot's value, and the terms that it brings to the error budget."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import chdtrc

from ...circuits.bases import diagonals
from ...data.records import Side
from ...errors import Caution
from ...inference.error_budget import CURVATURE_RISK
from ...inference.local import Duals
from ...inference.posterior import Fit
from ...inference.result import FALSE_INFINITY, Result
from ...inference.statistics import calibration_variance, margin, mean, shot_variance
from ...inference.structure import without_prior
from ...quantities.derived import MutualInformation
from ...quantities.eigenstates import LOG_ZERO, Eigenstates, States
from ..goal import Goal
from .counted import starvation_warning
from .marginals import curvature_allowance
from .replay import Replay
from .second_round import Design, SecondRound, WitnessRule
from .survey import Survey

# The replay's bias is itself taken to be wrong by this part, since its states are not the truth.
# It depends on them less where an eigenbasis has measured the score's slope directly.
_BIAS_DOUBT = {"eigenbasis": 1 / 3, "local": 0.6}
# What an eigenbasis misses is judged from this many draws, and the interval is made to reach this
# many times its spread. The standard error may reach as far already.
_UNSEEN_DRAWS, _UNSEEN_REACH = 64, 2
# The least eigenvalues are unresolved when their sum is within this many errors of 0.
_RESOLVED = 4
# A fit that keeps over this part of all the parameters has found little structure.
_UNSTRUCTURED = 0.6
# Unresolved ones are lowered to see what that would do. σ's keep this part, or the interval would
# be infinite even where ρ has no weight on them.
_SIGMA_KEEPS = 0.2
# The divergence may be infinite if ρ has this many times σ's weight there.
_HEAVIER = 5
# The counts' objection to the prior counts in full from this many of its own spreads on.
_HEEDED = 2
# The chance of a false warning that no state fits: for counts given, where drift is common, and
# for a run of our own, where it is taken out by measuring all settings in each job.
_FALSE_MISFIT_GIVEN, _FALSE_MISFIT_MEASURED = 3e-3, 1e-6
# With more shots than this, a fit's own rounding can pass for a misfit.
_MOST_TESTED = 1e10

_SYMBOLS = {"rho": "ρ", "sigma": "σ"}


def conclude(
    goal: Goal,
    survey: Survey,
    design: Design,
    second: SecondRound,
    fitted: Mapping[Side, Fit],
    repeats: Replay,
    history: Sequence[np.ndarray],
) -> Result:
    """Turn the fits, the witness and the replay into the estimate."""
    score, rule, quadrature, final = design.rule.score, design.rule, design.quadrature, second.final
    fits = {side: fit.point.states for side, fit in fitted.items()}
    unresolved = {side: _unresolved(fit) for side, fit in fitted.items()}
    states, plane = score.admitted(fits), rule(fits)

    if repeats.refit:
        value = float(score(states, rule.quadrature)[0])
        variance = sum(fit.variance(plane.observables[side][0]) for side, fit in fitted.items())
    else:
        value, variance = final.score, shot_variance(final.terms)
    variance += calibration_variance(final.terms)

    gap, overshoot, extreme, warnings = math.inf, 0.0, states, []
    if copies := len(repeats.errors):
        bias, spread = float(repeats.errors.mean()), float(repeats.errors.var(ddof=1))
        value -= bias
        # A few repeats can show too little spread, but first order is never too much.
        variance = max(variance, spread) if repeats.refit else variance + spread
        variance += spread / copies
        # The replay trusts the posterior, but an unresolved eigenvalue may truly be 0.
        extreme, *alone = map(score.admitted, _nearer_singular(goal, fits, unresolved))
        usual, *doubts = (score(x, rule.quadrature) - plane(x) for x in (states, extreme, *alone))
        singular, objection = float(np.abs(doubts - usual).max()), _objection(repeats.objections)
        part = _BIAS_DOUBT[final.measure or "local"]
        gap = part * abs(bias) + singular + max(objection, 0)
        if design.in_eigenbasis:
            unseen = _unseen(rule, fitted, states, goal.rng)
            gap = max(gap, unseen - _UNSEEN_REACH * math.sqrt(variance))
        # A correction that makes up most of the value is the prior's guess, and may all be wrong.
        part = max(part, min(-bias / (abs(value) + 1e-300), 1))
        overshoot = part * abs(bias) + singular + max(-objection, 0)
        for side, fit in fitted.items():
            risk = _FALSE_MISFIT_MEASURED
            if side in survey.given:
                risk = _FALSE_MISFIT_GIVEN
                if starved := starvation_warning(survey.given[side], _SYMBOLS[side]):
                    warnings.append(Caution("starved-settings", starved))
            if (excess := _misfit(fit, repeats.deviances[side], risk)) > 1:
                variance *= excess
                text = (
                    f"No single state fits the counts of {_SYMBOLS[side]}: they scatter "
                    f"{excess:.1f} times as much as shot noise explains. The state or the readout "
                    "may have drifted, or the bases may not be the ones named. The error bar is "
                    "widened by that, but may still be too small."
                )
                warnings.append(Caution("misfit", text))

    rho, _ = score.pair(states)
    spectra = [score.spectrum(each) for each in (states, extreme)] if rule.quadrature else []
    operators = score.operators(states, quadrature.t)[0]
    curvature = 0.0
    if isinstance(goal.derived, MutualInformation):
        counts, risk = {**survey.counts, **survey.given}["rho"], 1 - goal.confidence
        touching = rule.touching(design.guesses)["rho"]
        curvature = curvature_allowance(goal.derived, touching, counts, CURVATURE_RISK * risk)
    leak = None
    if score.kernel is not None:
        duals = Duals(second.counts["rho"].tables, design.guesses["rho"].matrices[0])
        outside = duals.terms(score.kernel)
        leak = mean(outside) - margin(outside, 1 - FALSE_INFINITY)
    more = "Raise `shots`" if goal.to_measure else "Take more counts"
    return Result(
        method="pilot",
        objective=value,
        stderr=math.sqrt(variance),
        final=final,
        curvature=curvature,
        gap=gap,
        overshoot=overshoot,
        quadrature=quadrature,
        quadrature_error=max(map(quadrature.error, spectra), default=0.0),
        q2=max((float(spectrum.power(2)[0]) for spectrum in spectra), default=1.0),
        may_be_infinite="sigma" in fits and _lacks_support(rho, fits["sigma"], unresolved["sigma"]),
        leak=leak,
        nodes=quadrature.nodes(history[-1], -np.linalg.svd(operators, compute_uv=False), history),
        gap_warning=Caution(
            "rough-fit",
            "Too few shots to resolve the states' small eigenvalues or their difference, so the "
            f"pilot is rough and the value may be biased. {more}, or rely on the bound."
            if copies
            else "With resamples=0 the pilot's bias is unknown. Rely on the bound, or leave "
            "`resamples` at its default.",
        ),
        warnings=tuple(warnings),
    )


def _unseen(
    rule: WitnessRule, fitted: Mapping[Side, Fit], peaks: States, rng: np.random.Generator
) -> float:
    """Return how much of the score an unlucky survey can hide from the eigenbases that it chose.

    This matters for close states, whose witness may point anywhere.
    """
    score, quadrature = rule.score, rule.quadrature
    draws = score.admitted({side: fit.draws(_UNSEEN_DRAWS, rng) for side, fit in fitted.items()})
    beyond_plane = score(draws, quadrature) - score.tangent(peaks, quadrature)(draws)
    spread, usual = float(beyond_plane.std()), abs(float(beyond_plane.mean())) + 1e-300
    # It is a sum of squares, whose tail is up to twice as long if they are few.
    return _UNSEEN_REACH * spread * (1 + min(spread / usual, 1))


def _unresolved(fit: Fit) -> int:
    """Return how many of the least eigenvalues could all be 0."""
    # A prior that has found no structure only lifts small eigenvalues, so it gets no say.
    if fit.parameters > _UNSTRUCTURED * len(fit.factor):
        fit = without_prior(fit.counts, fit.point, fit.prior.hedge)
    return int(np.flatnonzero(_RESOLVED * fit.relative_errors() > 1).max(initial=-1)) + 1


def _nearer_singular(goal: Goal, fits: States, unresolved: Mapping[Side, int]) -> list[States]:
    """Lower the unresolved eigenvalues of all fits, then of each alone, since two can cancel."""
    lowered = {}
    for side, fit in fits.items():
        keeps_some = side == "sigma" and goal.divergence.needs_support
        drop = math.log(_SIGMA_KEEPS) if keeps_some else LOG_ZERO
        logs = fit.logs + drop * (np.arange(fit.logs.size) < unresolved[side])
        lowered[side] = Eigenstates(logs - np.logaddexp.reduce(logs[0]), fit.vectors)
    alone = [{**fits, side: lowered[side]} for side in fits] if len(fits) > 1 else []
    return [lowered, *alone]


def _lacks_support(rho: Eigenstates, sigma: Eigenstates, unresolved: int) -> bool:
    """Return whether ρ has real weight where σ's eigenvalues cannot be told from 0."""
    values, weights = np.exp(sigma.logs[0]), diagonals(rho.matrices[0], sigma.vectors[0])
    return bool((weights.cumsum() > _HEAVIER * values.cumsum())[:unresolved].any())


def _objection(objections: np.ndarray) -> float:
    """Return how far the counts ask to move the score from where the prior has held it.

    A prior can silence a real term that is only a few standard errors in size.
    """
    real, repeats = objections[0], objections[1:]
    if not repeats.any():
        return 0.0
    surprise = float(real - repeats.mean())
    return surprise * min(surprise**2 / (_HEEDED**2 * repeats.var(ddof=1)), 1)


def _misfit(fit: Fit, repeats: np.ndarray, risk: float) -> float:
    """Return the fit's deviance over the repeats', or 1 if chance explains the difference."""
    if not len(repeats) or fit.counts.totals[0] > _MOST_TESTED:
        return 1.0
    deviance, usual = float(fit.point.deviance[0]), float(repeats.mean())
    # The repeats' deviances are about a multiple of a χ², with a spread no less than shot noise's.
    multiple = max(repeats.var(ddof=1) / (2 * usual + 1), 1) * (1 + 1 / len(repeats))
    return (
        deviance / max(usual, 1)
        if chdtrc(max(usual, 1) / multiple, deviance / multiple) < risk
        else 1.0
    )
