"""The pilot's result: a value that may use structure, and an interval that does not."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from ...data.records import Side
from ...errors import Caution
from ...inference.error_budget import CURVATURE_RISK
from ...inference.fits.interval import Corrected
from ...inference.fits.posterior import Fit
from ...inference.fits.tables import cells_of
from ...inference.fits.tomography import Likelihood
from ...inference.goal import Goal
from ...inference.local import Duals
from ...inference.result import FALSE_INFINITY, Result
from ...inference.statistics import margin, mean, stderr
from ...inference.tangent import Objective
from ...quantities.derived import MutualInformation
from ...quantities.eigenstates import States
from .bootstrap import Repeats, bootstrap
from .ceiling import ceiling
from .counted import share_shots
from .doubts import Boundary, misfit
from .first_stage import FirstStage
from .fitting import Fitter
from .marginals import curvature_allowance
from .second_round import Design, SecondRound, WitnessRule


@dataclass(frozen=True)
class Rounds:
    """What a pilot acquires. A quantity with no witness has the first stage alone.

    Attributes:
        first: The first stage.
        design: The latest witness.
        second: Its shots, and all the counts. A prepared state has a table for each round.
        first_fits: Those of the first stage, from which the last ones start.
        shots: How many were spent.
    """

    first: FirstStage
    design: Design | None = None
    second: SecondRound | None = None
    first_fits: Mapping[Side, list[Fit]] = field(default_factory=dict)
    shots: int = 0

    @property
    def counts(self) -> Mapping[Side, Likelihood]:
        """All the counts of each state that is not known."""
        return self.second.counts if self.second else {**self.first.counts, **self.first.given}


def analyse(goal: Goal, data: Rounds, copies: int, *, refit: bool) -> Result:
    """Fit all the counts, correct the fits by one step, and bootstrap both `copies` times."""
    total = sum(float(each.totals[0]) for each in data.counts.values())
    rule = data.design.rule if data.design else WitnessRule(Objective(goal, total), None)
    first_fits = {side: fits[0] for side, fits in data.first_fits.items()}
    with Fitter(goal, len(data.counts), structured=copies > 0) as fitter:
        fitter.earlier = dict(data.first_fits)
        fits = fitter.fit(data.counts, last=True)
        corrected = Corrected(rule.tangent, {side: fit.point for side, fit in fits.items()})
        repeats = bootstrap(goal, rule, first_fits, fitter, corrected, copies)
    peaks = {side: fit.point.states for side, fit in fits.items()}
    excess, warnings = misfit(goal, fits, repeats.deviances)
    by_witness = goal.conditions.extrapolated or not refit
    value = float(rule.objective(peaks)[0])
    result = _interval(goal, data if by_witness else None, value, corrected, repeats, excess)

    boundary = Boundary.of(goal, rule, fits)
    overshoot, gap = boundary.remainders
    more = "Raise `shots`" if goal.to_measure else "Take more counts"
    rough = (
        "Too few shots to resolve the states' small eigenvalues, so the pilot is rough and the "
        f"value may be biased. {more}, or go by the interval."
    )
    if not copies:
        gap = math.inf
        overshoot += max(result.objective - data.second.final.score, 0) if data.second else math.inf
        rough = (
            "With resamples=0 the pilot's bias is unknown. Rely on the bound, or leave "
            "`resamples` at its default."
        )
    result = replace(
        result,
        stderr=math.hypot(result.stderr, max(boundary.remainders) / 2),
        gap=gap,
        overshoot=overshoot,
        is_proved=data.first.is_independent and not excess,
        may_be_infinite=boundary.lacks_support,
        leak=_leak(rule.score, data),
        ceiling=None if excess else _ceiling(goal, data),
        gap_warning=Caution("rough-fit", rough),
        warnings=tuple(warnings),
    )
    return _with_witness(goal, data, result, fits, boundary.states)


def _interval(
    goal: Goal,
    witnessed: Rounds | None,
    value: float,
    corrected: Corrected,
    repeats: Repeats,
    excess: float,
) -> Result:
    """Centre the interval on the corrected objective, and keep the fits' value inside it.

    Args:
        goal: What is estimated.
        witnessed: The data, if their witness is to stand for the linear part of the objective.
        value: The objective of the fits.
        corrected: The same after the one-step correction.
        repeats: The bootstrap's errors in both.
        excess: By how many standard errors the counts miss every state.
    """
    z = goal.quantile
    influence, variance = _influence(goal, corrected)
    # Noise in the gradient counts the second order already, unless the noise chose the settings.
    second_order = corrected.second_order_variance(goal.rng)
    variance = variance + second_order if goal.to_measure else max(variance, second_order)
    variance += corrected.calibration_variance()
    centre = float(corrected.objective[0])
    own_error = 0.0
    if copies := len(repeats.corrected):
        value -= float(repeats.fitted.mean())
        centre -= float(repeats.corrected.mean())
        own_error = float(repeats.fitted.std(ddof=1))
        variance = _with_spread(variance, repeats.corrected, goal.confidence)
    if share_shots(goal.counted):
        value = centre
    if witnessed and (design := witnessed.design) and (second := witnessed.second):
        linear = Corrected(lambda _: design.plane, corrected.fits)
        centre += second.final.score - float(linear.objective[0])
        value = centre if copies else second.final.score
        variance = max(variance - linear.variance(), 0) + stderr(second.final.terms) ** 2

    reach = (z + excess) * math.sqrt(variance)
    below, above = corrected.skew(z + excess, goal.rng)
    low = centre - reach - below
    high = centre + reach + above
    value = min(max(value, low), high)
    return Result(
        method="pilot",
        objective=value,
        stderr=math.hypot(math.sqrt(variance) * (1 + excess / 2), value - centre),
        reach=(max(value - low, own_error), max(high - value, own_error)),
        influence=influence,
    )


def _with_spread(variance: float, errors: np.ndarray, confidence: float) -> float:
    """Give way to the bootstrap's variance, where that is larger than chance explains.

    It also holds the third order and the kinks, but a few repeats measure it only roughly. So it
    begins to count at one of its own standard errors above the formula's, and does fully at three.
    """
    copies = len(errors)
    spread = float(errors.var(ddof=1))
    excess = (spread / (variance + 1e-300) - 1) / math.sqrt(2 / copies)
    trust = min(max((excess - 1) / 2, 0), 1)
    student = stdtrit(copies - 1, (1 + confidence) / 2) / ndtri((1 + confidence) / 2)
    return float((1 - trust) * variance + trust * spread * student**2 + spread / copies)


def _influence(goal: Goal, corrected: Corrected) -> tuple[dict[str, np.ndarray], float]:
    """Return `Result.influence`, and the variance that the shots give the objective."""
    influence: dict[str, np.ndarray] = {}
    if_independent = 1e-300
    for side, state in goal.counted.items():
        for part, values in zip(state.parts, corrected.values[side], strict=True):
            scores = values.ravel()[cells_of(part)] * np.sqrt(part.repeats / part.dispersion)
            influence[part.origin] = influence.get(part.origin, 0) + scores
            if_independent += scores @ scores
    variance = corrected.variance()
    if share_shots(goal.counted):
        variance *= sum(scores @ scores for scores in influence.values()) / if_independent
    return influence, variance


def _with_witness(
    goal: Goal, data: Rounds, result: Result, fits: Mapping[Side, Fit], extreme: States
) -> Result:
    """Add what the bound and the nodes need, if there was a witness."""
    if (design := data.design) is None or data.second is None:
        return result
    rule = design.rule
    quadrature = design.quadrature
    states = rule.score.admitted({side: fit.point.states for side, fit in fits.items()})
    history = [design.losses({s: x[0] for s, x in data.first_fits.items()}), design.losses(fits)]
    goal.report(quadrature.snapshot(goal, history, 2, data.shots))
    spectra = [rule.score.spectrum(each) for each in (states, extreme)] if rule.quadrature else []
    operators = rule.score.operators(states, quadrature.t)[0]
    curvature = 0.0
    if isinstance(goal.derived, MutualInformation):
        counts = {**data.first.counts, **data.first.given}["rho"]
        touching = rule.touching(design.guesses)["rho"]
        risk = CURVATURE_RISK * (1 - goal.confidence)
        curvature = curvature_allowance(goal.derived, touching, counts, risk)
    return replace(
        result,
        final=data.second.final,
        curvature=curvature,
        quadrature=quadrature,
        quadrature_error=max(map(quadrature.error, spectra), default=0.0),
        q2=max((float(spectrum.power(2)[0]) for spectrum in spectra), default=1.0),
        nodes=quadrature.nodes(history[-1], -np.linalg.svd(operators, compute_uv=False), history),
    )


def _ceiling(goal: Goal, data: Rounds) -> float | None:
    """Return the proved upper bound. Counts that were given are one round."""
    tables = data.counts["rho"].tables if "rho" in data.counts else ()
    return ceiling(goal, [tables] if "rho" in goal.counted else [[table] for table in tables])


def _leak(score: Objective, data: Rounds) -> float | None:
    """Return the weight that ρ is proved to have outside a known σ's support, if σ lacks any."""
    if score.kernel is None:
        return None
    d = len(score.kernel)
    guess = data.design.guesses["rho"].matrices[0] if data.design else np.eye(d) / d
    outside = Duals(data.counts["rho"].tables, guess).terms(score.kernel)
    return mean(outside) - margin(outside, 1 - FALSE_INFINITY)
