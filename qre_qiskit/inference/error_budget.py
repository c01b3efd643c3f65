"""From what a method found to an `Estimate`: the error budget, the interval and the warnings.

The interval is the value, with these added on the sides where they can act:

- shot noise, from the standard error;
- the quadrature's error;
- the gap, which a method's own shortfall leaves;
- noise in the measuring gates.
"""

import math
from dataclasses import dataclass, replace

from scipy.special import ndtri

from ..api.result import ErrorBudget, Estimate
from ..execution.executor import Executor
from ..methods.goal import Goal
from ..quantities.derived import Entropy
from ..quantities.divergences import Divergence
from .findings import FinalStage, Node
from .scoring import Quadrature, possible_score
from .statistics import margin

# Errors are judged against the value, but against no less than this, so that ρ = σ can pass.
SMALL_NATS = 0.07
# A term of the budget gets a warning above this part of the value. More nodes are cheap, so the
# quadrature is held to less, and so is a gap that is known to be underestimated.
_TOLERATED, _TOLERATED_QUADRATURE, _TOLERATED_ROUGH_GAP = 0.05, 0.02, 0.005
# A score this many standard errors from 0 is not noise, unless it is under this part of SMALL_NATS.
_SIGNIFICANT, _NEGLIGIBLE = 4, 1e-4
# The measured spectrum is rough, so the quadrature error that it shows is multiplied by this.
_SPECTRUM_SAFETY = 2
# It can also hide a tiny error: up to this part of the paper's bound, or of the score.
_HIDDEN_OF_BOUND, _HIDDEN_OF_SCORE = 3e-3, 5e-3
# Devices list their gate errors only roughly, so a predicted shift may be out by this part.
_GATE_DOUBT = 0.5
# With α < 1 orthogonal states score 1. A score over this, and within this many standard errors
# of 1, cannot be told from theirs.
_NEARLY_ORTHOGONAL, _ORTHOGONAL_ERRORS, _ORTHOGONAL_ROUNDING = 0.9, 3, 1e-6
# The part of a bound's risk that `Findings.curvature` may spend.
CURVATURE_RISK = 0.1
_SLIGHT_DAMPING = 0.99
_MANY_NODES = 256
_ROUNDING = 1e-10


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a method found. Every size is in units of the score.

    Attributes:
        method: Its name.
        score: The point estimate.
        stderr: Its standard error.
        final: The final stage, if there was one.
        curvature: How far the witness's mean may be over the true score, where that is not convex.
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
        warnings: Any others.
    """

    method: str
    score: float
    stderr: float
    final: FinalStage | None
    curvature: float = 0.0
    gap: float
    gap_is_rough: bool = False
    overshoot: float = 0.0
    quadrature_error: float
    q2: float
    may_be_infinite: bool
    nodes: tuple[Node, ...]
    more_shots: str
    gap_warning: str
    warnings: tuple[str, ...] = ()


def assess(goal: Goal, executor: Executor, quadrature: Quadrature, found: Findings) -> Estimate:
    """Put the error budget together. For entropy the score is that of D(ρ‖I/d)."""
    divergence, final = goal.divergence, found.final
    score = possible_score(divergence, found.score, found.stderr)
    noise = float(ndtri((1 + goal.confidence) / 2)) * found.stderr + _ROUNDING * divergence.unit
    bound = divergence.quadrature_bound(len(quadrature.rule.t), found.q2)
    hidden = min(_HIDDEN_OF_BOUND * bound, _HIDDEN_OF_SCORE * abs(score))
    allowance = min(bound, _SPECTRUM_SAFETY * found.quadrature_error + hidden)
    if not quadrature.overestimates:
        allowance = min(allowance, divergence.max_score - score)
    shifts = [shift for shift in (final.gate_shifts if final else ()) if not math.isnan(shift)]
    gates_below = (1 + _GATE_DOUBT) * sum(max(-shift, 0) for shift in shifts)
    gates_above = (1 + _GATE_DOUBT) * sum(max(shift, 0) for shift in shifts)

    below, above = noise + found.overshoot + gates_below, noise + found.gap + gates_above
    if quadrature.overestimates:
        below += allowance
    else:
        above += allowance
    if found.may_be_infinite and divergence.needs_support:
        above = math.inf
    # No true score is negative, but a measured one can be, and the interval keeps hold of it.
    floor = min(score, 0.0)
    ends = max(score - below, floor), min(max(score + above, 0.0), divergence.max_score)
    low, high = sorted(divergence.value(end) for end in ends)

    lower_bound = witness_value = None
    if final is not None:
        witness_value = divergence.value(possible_score(divergence, final.score, found.stderr))
        extrapolated = len(executor.mitigation.folds) > 1
        if divergence.alpha and not quadrature.overestimates and not extrapolated:
            risk = (1 - goal.confidence) * (1 - CURVATURE_RISK * bool(found.curvature))
            safe = final.score - margin(final.terms, 1 - risk) - found.curvature - gates_below
            safe -= _ROUNDING * divergence.unit
            lower_bound = divergence.value(min(max(safe, floor), score))

    slope = divergence.slope(score)
    terms = noise, bound, allowance, found.gap, max(gates_below, gates_above)
    estimate = Estimate(
        value=divergence.value(score),
        stderr=slope * found.stderr,
        lower_bound=lower_bound,
        interval=(low, high),
        shots=executor.shots,
        jobs=executor.jobs,
        nodes=found.nodes,
        quantity=divergence.name,
        parameter=divergence.parameter,
        base=divergence.base,
        confidence=goal.confidence,
        method=found.method,
        error_budget=ErrorBudget(*(slope * size for size in terms)),
        witness_value=witness_value,
        notes=tuple(device_notes(executor, final)),
        measure=final.measure if final else None,
    )
    if goal.derived is not None:
        estimate = _as_derived(estimate, goal)
    warnings = _warnings(found, divergence, score, estimate, len(quadrature.rule.t))
    return replace(estimate, warnings=(*found.warnings, *warnings))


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


def device_notes(executor: Executor, final: FinalStage | None = None) -> list[str]:
    """Say what the numbers mean on a noisy backend."""
    if not executor.noisy:
        return []
    if len(executor.mitigation.folds) > 1:
        return [
            "Extrapolated to zero gate noise. The error of extrapolating is not in the interval, "
            "and there is no guaranteed bound."
        ]
    readout = "corrected" if executor.mitigation.readout else "not corrected"
    counted = final is not None and final.gate_shifts and not math.isnan(sum(final.gate_shifts))
    gates = "allowed for in the interval and" if counted else "not in the interval or"
    notes = [
        "The value and bounds are about the states as the device prepares them, and not the ideal "
        f"ones. Readout error is {readout}. Noise in the measuring gates is "
        f"{gates} the bound."
    ]
    if final is not None and final.damping != 1:
        notes.append(
            "The bound is approximate here: it takes noise to damp every Θ_i alike, and counts "
            "that factor's own error to first order."
        )
    return notes


def _as_derived(estimate: Estimate, goal: Goal) -> Estimate:
    """Name the quantity, and keep it in its range. Entropy is log d less the relative entropy."""
    assert goal.derived is not None
    top, is_entropy = goal.divergence.value(math.log(goal.size)), isinstance(goal.derived, Entropy)

    def turned(value: float) -> float:
        value = min(max(value, 0.0), top)
        return top - value if is_entropy else value

    low, high = sorted(map(turned, estimate.interval))
    bound = None if estimate.lower_bound is None else turned(estimate.lower_bound)
    return replace(
        estimate,
        quantity=goal.derived.name,
        value=turned(estimate.value),
        interval=(low, high),
        lower_bound=None if is_entropy else bound,
        upper_bound=bound if is_entropy else None,
        witness_value=None if estimate.witness_value is None else turned(estimate.witness_value),
    )


def _warnings(
    found: Findings, divergence: Divergence, score: float, estimate: Estimate, nodes: int
) -> list[str]:
    small, budget, stderr = SMALL_NATS * divergence.unit, estimate.error_budget, estimate.stderr
    assert budget is not None
    scale = max(abs(estimate.value), abs(divergence.value(small)))
    warnings = []
    if found.may_be_infinite and divergence.needs_support:
        warnings.append(
            "The divergence may be infinite: ρ has weight on outcomes that σ never or hardly ever "
            "gives. Read the value as a lower limit. More shots and nodes would tell a small "
            "eigenvalue of σ from 0, and α < 1 stays finite."
        )
    reach = score + _ORTHOGONAL_ERRORS * found.stderr + found.gap + _ORTHOGONAL_ROUNDING
    reach += budget.quadrature / divergence.slope(score)
    if divergence.alpha and divergence.alpha < 1 and score > _NEARLY_ORTHOGONAL and reach > 1:
        warnings.append(
            "The divergence may be infinite: the states cannot be told from orthogonal ones. "
            "Read the value as a lower limit, or give more shots and nodes."
        )
    if stderr > _TOLERATED * scale:
        warnings.append(f"Too few shots: the standard error is {stderr:.2g}. {found.more_shots}")
    tolerated = tolerated_gap = max(_TOLERATED * scale, stderr)
    if found.gap_is_rough and _SIGNIFICANT * found.stderr + _NEGLIGIBLE * small < score < small:
        tolerated_gap = _TOLERATED_ROUGH_GAP * abs(divergence.value(score))
    if budget.gap > tolerated_gap or score < -_SIGNIFICANT * found.stderr - _TOLERATED * small:
        warnings.append(found.gap_warning)
    if budget.quadrature > max(_TOLERATED_QUADRATURE * scale, stderr):
        singular = "A state is nearly singular: use α nearer 1."
        warnings.append(
            f"Too few nodes: with {nodes}, the quadrature may be off by {budget.quadrature:.2g}. "
            + ("Raise `nodes`." if nodes < _MANY_NODES else singular)
        )
    if found.final is None:
        return warnings
    remedy = 'Use measure="local"' if found.final.measure == "eigenbasis" else "Use quieter qubits"
    if math.isnan(sum(found.final.gate_shifts)):
        warnings.append(
            "The witness took entangling gates, and this sampler's noise is unknown. Any noise in "
            f"them moves the value, and is not in the interval. {remedy} unless it is ideal."
        )
    if budget.gate_noise > tolerated:
        warnings.append(
            f"Noise in the measuring gates may move the value by {budget.gate_noise:.2g}, and more "
            f"shots will not help. {remedy}."
        )
    if found.final.damping < _SLIGHT_DAMPING:
        warnings.append(
            f"Noise damped Θ to {found.final.damping:.0%} of its size. That was divided out, but "
            "1/t magnifies whatever is left. The witness is far less sensitive: prefer it."
        )
    return warnings
