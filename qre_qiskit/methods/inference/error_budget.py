"""From what a method found to an `Estimate`: the error budget, the interval and the warnings."""

import math
from dataclasses import dataclass

from scipy.special import ndtri

from ...divergences import Divergence
from ...execution.executor import Executor
from ...result import ErrorBudget, Estimate, Node
from ..goal import Goal
from .final import FinalStage
from .scoring import Quadrature, possible_score
from .statistics import margin

# Errors are judged against the value, but against no less than this, so that ρ = σ can pass.
SMALL_NATS = 0.07
_ROUNDING = 1e-10


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a method found. Every size is in units of the score.

    Attributes:
        method: Its name.
        score: The point estimate.
        stderr: Its standard error.
        final: The final stage, if there was one.
        gap: How far the true score may be above the estimate, apart from shot noise and
            quadrature. Infinite if there is no telling.
        overshoot: How far it may be below, likewise.
        gap_is_rough: Whether `gap` is often too small, so that small values get no allowance.
        quadrature_error: The quadrature's error, judged from the measured spectrum.
        q2: An estimate of Q_2, for the paper's bound on that error.
        may_be_infinite: Whether ρ has weight where σ was never or hardly ever seen.
        nodes: For the result.
        more_shots: What to do about shot noise, as the end of a sentence.
        gap_warning: What to say if the gap is large.
    """

    method: str
    score: float
    stderr: float
    final: FinalStage | None
    gap: float
    gap_is_rough: bool = False
    overshoot: float = 0.0
    quadrature_error: float
    q2: float
    may_be_infinite: bool
    nodes: tuple[Node, ...]
    more_shots: str
    gap_warning: str


def assess(goal: Goal, executor: Executor, quadrature: Quadrature, found: Findings) -> Estimate:
    """Put the error budget together."""
    divergence = goal.divergence
    score = possible_score(divergence, found.score, found.stderr)
    noise = float(ndtri((1 + goal.confidence) / 2)) * found.stderr + _ROUNDING * divergence.unit
    bound = divergence.quadrature_bound(len(quadrature.rule.t), found.q2)
    # The measured spectrum shows a large error well, but can hide one that is tiny.
    allowance = min(bound, 2 * found.quadrature_error + min(3e-3 * bound, 5e-3 * abs(score)))
    if not quadrature.overestimates:
        allowance = min(allowance, divergence.max_score - score)
    infinite = found.may_be_infinite and divergence.needs_support

    below = noise + found.overshoot
    above = math.inf if infinite else noise + found.gap
    if quadrature.overestimates:
        below += allowance
    else:
        above += allowance
    # No true score is negative, but a measured one can be, and the interval keeps hold of it.
    floor = min(score, 0.0)
    ends = max(score - below, floor), min(max(score + above, 0.0), divergence.max_score)
    low, high = sorted(divergence.value(end) for end in ends)

    lower_bound = witness_value = None
    if found.final is not None:
        witness_value = divergence.value(
            possible_score(divergence, found.final.score, found.stderr)
        )
        if (
            divergence.alpha
            and not quadrature.overestimates
            and len(executor.mitigation.folds) == 1
        ):
            safe = found.final.score - margin(found.final.terms, goal.confidence)
            safe -= _ROUNDING * divergence.unit
            lower_bound = divergence.value(min(max(safe, floor), score))

    slope = divergence.slope(score)
    budget = ErrorBudget(*(slope * size for size in (noise, bound, allowance, found.gap)))
    return Estimate(
        value=divergence.value(score),
        stderr=slope * found.stderr,
        lower_bound=lower_bound,
        interval=(low, high),
        shots=executor.shots,
        jobs=executor.jobs,
        nodes=found.nodes,
        warnings=tuple(_warnings(found, divergence, score, budget, len(quadrature.rule.t))),
        quantity=divergence.name,
        parameter=divergence.parameter,
        base=divergence.base,
        confidence=goal.confidence,
        method=found.method,
        error_budget=budget,
        witness_value=witness_value,
        notes=tuple(_notes(executor, found.final)),
    )


def at_node_zero(goal: Goal, method: str) -> Estimate:
    """Answer D_f0 = Tr ρ⁰σ - 1, which jumps with ρ's rank, so that no shots can measure it."""
    warning = (
        "D_f0 cannot be measured. It is 0 if ρ has full rank, and can be as low as -1 otherwise. "
        "Use a small t above 0 to approach it."
    )
    return Estimate(
        0.0, 0.0, None, (-1.0, 0.0), 0, 0, (Node(0.0, 1.0, 0.0),), (warning,),
        quantity=goal.divergence.name, parameter=0.0, confidence=goal.confidence, method=method,
    )  # fmt: skip


def _warnings(
    found: Findings, divergence: Divergence, score: float, budget: ErrorBudget, nodes: int
) -> list[str]:
    small = SMALL_NATS * divergence.unit
    scale = abs(divergence.value(max(score, small)))
    slope, warnings = divergence.slope(score), []
    if found.may_be_infinite and divergence.needs_support:
        warnings.append(
            "The divergence may be infinite: ρ has weight on outcomes that σ never or hardly ever "
            "gives. Read the value as a lower limit. More shots and nodes would tell a small "
            "eigenvalue of σ from 0, and α < 1 stays finite."
        )
    reach = score + 3 * found.stderr + found.gap + budget.quadrature / slope + 1e-6
    if divergence.alpha and divergence.alpha < 1 and score > 0.9 and reach > 1:
        warnings.append(
            "The divergence may be infinite: the states cannot be told from orthogonal ones. "
            "Read the value as a lower limit, or give more shots and nodes."
        )
    stderr = slope * found.stderr
    if stderr > 0.05 * scale:
        warnings.append(f"Too few shots: the standard error is {stderr:.2g}. {found.more_shots}")
    tolerated = max(0.05 * scale, stderr)
    if found.gap_is_rough and 4 * found.stderr + 1e-4 * small < score < small:
        tolerated = 0.005 * abs(divergence.value(score))
    if budget.gap > tolerated or score < -4 * found.stderr - 0.05 * small:
        warnings.append(found.gap_warning)
    if budget.quadrature > max(0.02 * scale, stderr):
        warnings.append(
            f"Too few nodes: with {nodes}, the quadrature may be off by {budget.quadrature:.2g}. "
            + ("Raise `nodes`." if nodes < 256 else "A state is nearly singular: use α nearer 1.")
        )
    if found.final is not None and found.final.damping < 0.99:
        warnings.append(
            f"Noise damped Θ to {found.final.damping:.0%} of its size. That was divided out, but "
            "1/t magnifies whatever is left. The witness is far less sensitive: prefer it."
        )
    return warnings


def _notes(executor: Executor, final: FinalStage | None) -> list[str]:
    if not executor.noisy:
        return []
    if len(executor.mitigation.folds) > 1:
        return [
            "Extrapolated to zero gate noise. The error of extrapolating is not in the interval, "
            "and there is no guaranteed bound."
        ]
    readout = "corrected" if executor.mitigation.readout else "not corrected"
    notes = [
        "The value and bounds are about the states as the device prepares them, which are usually "
        f"closer than the ideal ones. Readout error is {readout}. Noise in the measuring gates is "
        "not in the interval or the bound."
    ]
    if final is not None and final.damping != 1:
        notes.append(
            "The bound is approximate here: it takes noise to damp every Θ_i alike, and counts "
            "that factor's own error to first order."
        )
    return notes
