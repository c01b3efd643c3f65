"""The allowances for a result's quadrature and measuring gates, and what its witness proves."""

import math

from ..errors import Caution
from .goal import Goal
from .progress import Node
from .result import FinalStage, Result
from .statistics import margin

# Errors are judged against the value, but against no less than this, so that ρ = σ can pass.
SMALL_NATS = 0.07
# The part of a bound's risk that `Result.curvature` may spend.
CURVATURE_RISK = 0.1
ROUNDING = 1e-10
# The measured spectrum is rough, so the quadrature error that it shows is multiplied by this.
_SPECTRUM_SAFETY = 2
# It can also hide a tiny error: up to this part of the paper's bound, or of the objective.
_HIDDEN_OF_BOUND, _HIDDEN_OF_OBJECTIVE = 3e-3, 5e-3
# Devices list their gate errors only roughly, so a predicted shift may be out by this part.
_GATE_DOUBT = 0.5


def quadrature_allowances(result: Result, objective: float) -> tuple[float, float, float]:
    """Return the paper's bound on the quadrature's error, and the allowances below and above."""
    if (quadrature := result.quadrature) is None:
        return 0.0, 0.0, 0.0
    divergence = quadrature.divergence
    bound = divergence.quadrature_bound(len(quadrature.rule.t), result.q2)
    hidden = min(_HIDDEN_OF_BOUND * bound, _HIDDEN_OF_OBJECTIVE * abs(objective))
    allowance = min(bound, _SPECTRUM_SAFETY * result.quadrature_error + hidden)
    if quadrature.overestimates:
        return bound, allowance, 0.0
    return bound, 0.0, min(allowance, divergence.max_score - objective)


def gate_allowances(final: FinalStage | None) -> tuple[float, float]:
    """Return how far noise in the measuring gates may have put the truth below, and above."""
    shifts = [shift for shift in (final.gate_shifts if final else ()) if not math.isnan(shift)]
    below = sum(max(-shift, 0) for shift in shifts)
    above = sum(max(shift, 0) for shift in shifts)
    return (1 + _GATE_DOUBT) * below, (1 + _GATE_DOUBT) * above


def proved_floor(goal: Goal, result: Result) -> float | None:
    """Return what the objective is proved to reach at the goal's confidence, if anything."""
    final, quadrature = result.final, result.quadrature
    if final is None or quadrature is None or not result.is_proved:
        return result.floor
    if not quadrature.divergence.alpha or quadrature.overestimates or goal.conditions.extrapolated:
        return None
    risk = (1 - goal.confidence) * (1 - CURVATURE_RISK * bool(result.curvature))
    doubt = margin(final.terms, 1 - risk) + result.curvature + gate_allowances(final)[0]
    return final.score - doubt - ROUNDING * goal.quantity.unit


def at_node_zero(method: str) -> Result:
    """Answer D_f0 = Tr ρ⁰σ - 1, which jumps with ρ's rank, so that no shots can measure it."""
    warning = Caution(
        "node-zero",
        "D_f0 cannot be measured. It is 0 if ρ has full rank, and can be as low as -1 otherwise. "
        "Use a small t above 0 to approach it.",
    )
    nodes = (Node(0.0, 1.0, 0.0),)
    return Result(
        method=method, objective=0.0, stderr=0.0, gap=1.0, nodes=nodes, warnings=(warning,)
    )
