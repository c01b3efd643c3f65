"""The pilot's value, and the terms that it brings to the error budget."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...circuits.bases import diagonals
from ...derived import MutualInformation
from ...execution.executor import Executor
from ...execution.requests import Side
from ...result import Estimate
from ..goal import Goal
from ..inference.error_budget import CURVATURE_RISK, Findings, assess
from ..inference.local import Duals
from ..inference.posterior import Eigenstates, Fit
from ..inference.statistics import calibration_variance, margin, mean, shot_variance
from ..inference.tangent import States
from ..inference.witness import optimal_operators
from .marginals import curvature_allowance
from .replay import Replay
from .second_round import Design, SecondRound
from .survey import Survey

# The replay's bias is itself taken to be wrong by this part, since its states are not the truth.
_BIAS_DOUBT = 1 / 3
# An eigenvalue is unresolved when its logarithm's error is over this. It may then be this many
# errors lower, though σ's keeps this part, or every such interval would be infinite.
_UNRESOLVED, _LOWERED_BY, _SIGMA_KEEPS = 0.2, 3, 0.2
# Where σ's eigenvalue is within this many errors of 0, ρ may have this many times its weight.
_NEAR_ZERO, _HEAVIER = 3, 5
# A fit misses its counts when its deviance is this many spreads, and this much more, above the
# repeats'. The second allows for the long tail of a χ² with few degrees of freedom.
_MISFIT_SPREADS, _MISFIT_TAIL = 4, 8
# The chance of calling a finite divergence infinite, and the least weight that is not rounding.
_FALSE_INFINITY, _LEAST_LEAK = 1e-6, 1e-12

_SYMBOLS = {"rho": "ρ", "sigma": "σ"}


def conclude(
    goal: Goal,
    executor: Executor,
    survey: Survey,
    design: Design,
    second: SecondRound,
    fitted: Mapping[Side, Fit],
    repeats: Replay,
    history: Sequence[np.ndarray],
) -> Estimate:
    """Turn the fits, the witness and the replay into the estimate."""
    score, rule, quadrature, final = design.rule.score, design.rule, design.quadrature, second.final
    fits = {side: fit.point.states for side, fit in fitted.items()}
    log_errors = {side: fit.log_errors() for side, fit in fitted.items()}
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
        extreme = score.admitted(_nearer_singular(goal, fits, log_errors))
        doubt, usual = (score(each, rule.quadrature) - plane(each) for each in (extreme, states))
        gap = overshoot = _BIAS_DOUBT * abs(bias) + abs(float((doubt - usual)[0]))
        for side, fit in fitted.items():
            if (excess := _misfit(fit, repeats.deviances[side])) > 1:
                variance *= excess
                warnings.append(
                    f"No single state fits the counts of {_SYMBOLS[side]}: they scatter "
                    f"{excess:.1f} times as much as shot noise explains. The state or the readout "
                    "may have drifted, or the bases may not be the ones named. The error bar is "
                    "widened by that, but may still be too small."
                )

    rho, sigma = score.pair(states)
    spectra = [score.spectrum(each) for each in (states, extreme)] if rule.quadrature else []
    operators = optimal_operators(rho.matrices[0], sigma.matrices[0], quadrature.t)
    curvature = 0.0
    if isinstance(goal.derived, MutualInformation):
        counts, risk = {**survey.counts, **survey.given}["rho"], 1 - goal.confidence
        touching = rule.touching(design.guesses)["rho"]
        curvature = curvature_allowance(goal.derived, touching, counts, CURVATURE_RISK * risk)
    more = "Raise `shots`" if goal.to_measure else "Take more counts"
    found = Findings(
        method="pilot",
        score=value,
        stderr=math.sqrt(variance),
        final=final,
        curvature=curvature,
        gap=gap,
        overshoot=overshoot,
        quadrature_error=max(map(quadrature.error, spectra), default=0.0),
        q2=max((float(spectrum.power(2)[0]) for spectrum in spectra), default=1.0),
        may_be_infinite="sigma" in fits and _lacks_support(rho, fits["sigma"], log_errors),
        nodes=quadrature.nodes(history[-1], -np.linalg.svd(operators, compute_uv=False), history),
        more_shots=f"{more}: four times as many halve it.",
        gap_warning=(
            "Too few shots to resolve the states' small eigenvalues or their difference, so the "
            f"pilot is rough and the value may be biased. {more}, or rely on the bound."
            if copies
            else "With resamples=0 the pilot's bias is unknown. Rely on the bound, or leave "
            "`resamples` at its default."
        ),
        warnings=tuple(warnings),
    )
    estimate = assess(goal, executor, quadrature, found)
    if score.kernel is None:
        return estimate
    return _with_singular_sigma(estimate, goal, score.kernel, fitted["rho"])


def _nearer_singular(goal: Goal, fits: States, log_errors: Mapping[Side, np.ndarray]) -> States:
    """Lower the fits' unresolved eigenvalues as far as the counts allow."""
    lowered = {}
    for side, fit in fits.items():
        errors = log_errors[side]
        keep = _SIGMA_KEEPS if side == "sigma" and goal.divergence.needs_support else 1e-30
        factors = np.where(errors > _UNRESOLVED, np.maximum(1 - _LOWERED_BY * errors, keep), 1)
        logs = fit.logs + np.log(np.r_[factors[:-1], 1])
        lowered[side] = Eigenstates(logs - np.logaddexp.reduce(logs[0]), fit.vectors)
    return lowered


def _lacks_support(
    rho: Eigenstates, sigma: Eigenstates, log_errors: Mapping[Side, np.ndarray]
) -> bool:
    """Return whether ρ has real weight where σ's eigenvalue cannot be told from 0."""
    values, errors = np.exp(sigma.logs[0]), log_errors["sigma"]
    weights = diagonals(rho.matrices[0], sigma.vectors[0])
    return bool(((_NEAR_ZERO * errors > 1) & (weights > _HEAVIER * values * (1 + errors))).any())


def _misfit(fit: Fit, repeats: np.ndarray) -> float:
    """Return the fit's deviance over the repeats', or 1 if chance explains the difference."""
    if not len(repeats):
        return 1.0
    deviance, usual = float(fit.point.deviance[0]), float(repeats.mean())
    spread = math.sqrt(max(repeats.var(ddof=1), 2 * usual))
    if deviance < usual + _MISFIT_SPREADS * spread + _MISFIT_TAIL:
        return 1.0
    return deviance / max(usual, 1)


def _with_singular_sigma(estimate: Estimate, goal: Goal, kernel: np.ndarray, fit: Fit) -> Estimate:
    """Any weight of ρ outside a known σ's support makes the divergence infinite, so look for it."""
    terms = Duals(fit.counts.tables, goal.known["sigma"].matrix).terms(kernel)
    leak, doubt = mean(terms), margin(terms, 1 - _FALSE_INFINITY)
    sign = -1 if goal.divergence.alpha is None else 1
    # The kernel's weight was scored as if σ had a little there, which only gives a lower limit.
    low, high = sorted((estimate.interval[sign < 0], sign * math.inf))
    advice = "petz_renyi with α < 1 is finite, and so is the divergence to a σ with some noise."
    if leak - doubt > _LEAST_LEAK:
        warning = (
            f"The divergence is infinite: σ is singular, and ρ has a weight of about {leak:.2g} "
            f"outside its support. {advice}"
        )
        return replace(
            estimate, value=sign * math.inf, stderr=0.0, interval=(low, high), warnings=(warning,)
        )
    warning = (
        "The divergence may be infinite: σ is singular, so it is finite only if ρ has no weight at "
        "all outside σ's support. For a pure σ, ρ must equal it. The counts show no such weight, "
        f"but can never rule it out. {advice}"
    )
    return replace(estimate, interval=(low, high), warnings=(warning, *estimate.warnings))
