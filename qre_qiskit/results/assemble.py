"""From a method's result to an `Estimate`. No other code builds one from shots.

The interval is the value, with these added on the sides where they can act:

- shot noise;
- the gap and the overshoot, which a method's own shortfall leaves;
- the quadrature's error, and the truncation of windows;
- noise in the measuring gates.

It is then cut to the quantity's range.
"""

import math
from dataclasses import replace

import numpy as np

from ..errors import Caution
from ..inference.error_budget import (
    ROUNDING,
    SMALL_NATS,
    gate_allowances,
    proved_floor,
    quadrature_allowances,
)
from ..inference.goal import Goal
from ..inference.result import LEAST_LEAK, Result
from .estimate import ErrorBudget, Estimate
from .sums import Noise, binned

# A term of the budget gets a warning above this part of the value. More nodes are cheap, so the
# quadrature is held to less, and so is a gap that is known to be underestimated.
_TOLERATED, _TOLERATED_QUADRATURE, _TOLERATED_ROUGH_GAP = 0.05, 0.02, 0.005
# An objective this many standard errors from 0 is not noise, unless under this part of SMALL_NATS.
_SIGNIFICANT, _NEGLIGIBLE = 4, 1e-4
# With α < 1 orthogonal states reach 1. An objective over this, and within this many standard errors
# of 1, cannot be told from theirs.
_NEARLY_ORTHOGONAL, _ORTHOGONAL_ERRORS, _ORTHOGONAL_ROUNDING = 0.9, 3, 1e-6
_SLIGHT_DAMPING = 0.99
_MANY_NODES = 256
_FINITE_KIN = "petz_renyi with α < 1 is finite, and so is the divergence to a σ with some noise."


def assemble(goal: Goal, result: Result) -> Estimate:
    """Return the estimate, without the accounts of what was spent."""
    quantity, final = goal.quantity, result.final
    least, most = quantity.limits(goal.size)
    objective = quantity.possible(result.objective, result.stderr, goal.size)
    noise = result.reach or (goal.quantile * result.stderr,) * 2
    quadrature_bound, *quadrature = quadrature_allowances(result, objective)
    gates = gate_allowances(final)
    own = result.overshoot, result.gap
    parts = zip(noise, own, quadrature, gates, result.truncation, strict=True)
    below, above = (sum(sizes) + ROUNDING * quantity.unit for sizes in parts)
    if quantity.needs_support and (result.may_be_infinite or result.leak is not None):
        above = math.inf
    low, high = sorted(
        map(quantity.value, (max(objective - below, least), min(objective + above, most)))
    )

    floor = proved_floor(goal, result)
    ceiling, ceiling_notes = _ceiling(goal, result)
    bounds = [
        None if floor is None else quantity.value(min(max(floor, least), objective)),
        None if ceiling is None else quantity.value(max(min(ceiling, most), objective)),
    ]
    slope = quantity.slope(objective)
    lower_bound, upper_bound = bounds if slope > 0 else bounds[::-1]
    witness = result.witness if final is None else final.score
    if witness is not None:
        witness = quantity.value(quantity.possible(witness, result.stderr, goal.size))
    sizes = max(noise), quadrature_bound, max(quadrature), result.gap, max(gates)
    shift = (objective - result.objective) / max(len(result.sites), 1)
    estimate = Estimate(
        value=quantity.value(objective),
        stderr=abs(slope) * result.stderr,
        lower_bound=lower_bound,
        upper_bound=upper_bound,
        interval=(low, high),
        shots=0,
        jobs=0,
        nodes=result.nodes,
        quantity=quantity.name,
        parameter=quantity.parameter,
        formula=quantity.symbol,
        base=quantity.base,
        confidence=goal.confidence,
        method=result.method,
        error_budget=ErrorBudget(*(abs(slope) * x for x in (*sizes, max(result.truncation)))),
        witness_value=witness,
        notes=(*result.notes, *_device_notes(goal, result), *ceiling_notes),
        measure=final.measure if final else result.measure,
        sites=tuple(slope * (site + shift) for site in result.sites),
        edges=tuple((*edge, slope * share) for edge, share in result.edges.items()),
        site_errors=tuple(abs(slope) * error for error in result.site_errors),
        part=getattr(quantity, "part", ()),
    )
    estimate = replace(estimate, _noise=_noise(goal, result, estimate, objective))
    doubts = (*result.warnings, *_doubts(goal, result, estimate), *_device_doubts(result, estimate))
    return _with_infinity(replace(estimate, warnings=doubts), goal, result)


def _noise(goal: Goal, result: Result, estimate: Estimate, objective: float) -> Noise:
    """Say where the error comes from, for sums of estimates."""
    slope = goal.quantity.slope(objective)
    parts = [part for state in goal.counted.values() for part in state.parts]
    shared = [part.origin for part in parts]
    shared += [part.flips.tobytes().hex() for part in parts if part.flips is not None]
    influence = dict.fromkeys(shared, np.empty(0))
    influence |= {origin: slope * binned(x) for origin, x in result.influence.items()}
    # Moving a value into its range biases it, and in a sum such biases add up.
    moved = slope * (objective - result.objective)
    (low, high), noise = estimate.interval, goal.quantile * estimate.stderr
    below = max(estimate.value - low - noise, 0) + max(moved, 0)
    above = max(high - estimate.value - noise, 0) + max(-moved, 0)
    return Noise(estimate.stderr, (float(below), float(above)), influence)


def _ceiling(goal: Goal, result: Result) -> tuple[float | None, list[str]]:
    """Return what the objective cannot exceed. D and the entropy say why, if nothing is proved."""
    name, ceiling = goal.quantity.name, result.ceiling
    if name not in ("relative_entropy", "entropy"):
        return ceiling, []
    side = "lower" if name == "entropy" else "upper"
    if ceiling is not None and ceiling < math.inf and result.is_proved:
        parts = (part for state in goal.counted.values() for part in state.parts)
        corrected = goal.conditions.readout or any(part.flips is not None for part in parts)
        note = f"The {side} bound does not count the error of the readout calibration."
        return ceiling, [note] * corrected
    if name != "entropy" and "sigma" not in goal.known:
        why = "σ is not known, and could be nearer to singular than any shots can show"
    elif result.leak is not None:
        why = "σ is singular"
    elif goal.conditions.extrapolated or not result.is_proved:
        why = "the counts are extrapolated, or contradict what it assumes"
    else:
        why = "it takes all 3^n Pauli settings, which the pilot measures on up to 5 qubits"
    return math.inf, [f"No {side} bound is proved, since {why}."]


def _with_infinity(estimate: Estimate, goal: Goal, result: Result) -> Estimate:
    """A value is infinite when ρ is proved to have weight where a known σ has none."""
    quantity = goal.quantity
    most = quantity.limits(goal.size)[1]
    reach = result.objective + _ORTHOGONAL_ERRORS * result.stderr + result.gap
    reach += _ORTHOGONAL_ROUNDING + quadrature_allowances(result, result.objective)[2]
    if not quantity.needs_support:
        is_near = result.objective > _NEARLY_ORTHOGONAL * most and reach > most
        if not (is_near and math.isinf(quantity.value(most))):
            return estimate
        cause = "the states cannot be told from orthogonal ones. Read the value as a lower limit, "
        cause += "or give more shots and nodes."
    elif result.leak is not None and result.leak > LEAST_LEAK:
        text = "The divergence is infinite: σ is singular, and ρ has weight outside its support."
        warning = Caution("infinite", f"{text} {_FINITE_KIN}")
        low, high = estimate.interval
        low = low if estimate.lower_bound is None else estimate.lower_bound
        infinity = quantity.value(math.inf)
        return replace(
            estimate, value=infinity, stderr=0.0, interval=(low, high), warnings=(warning,)
        )
    elif result.leak is not None:
        cause = (
            "σ is singular, so it is finite only if ρ has no weight at all outside σ's support. "
            "For a pure σ, ρ must equal it. The counts show no such weight, but can never rule it "
            f"out. {_FINITE_KIN}"
        )
    elif result.may_be_infinite:
        cause = (
            "ρ has weight on outcomes that σ never or hardly ever gives. Read the value as a lower "
            "limit. More shots and nodes would tell a small eigenvalue of σ from 0, and α < 1 "
            "stays finite."
        )
    else:
        return estimate
    warning = Caution("may-be-infinite", f"The divergence may be infinite: {cause}")
    return replace(estimate, warnings=(warning, *estimate.warnings))


def _scale(estimate: Estimate, goal: Goal, result: Result) -> float:
    """Return what errors are judged against: the value, unless that is small."""
    quantity = goal.quantity
    small = SMALL_NATS * result.extent * quantity.unit
    at = quantity.possible(result.objective, result.stderr, goal.size)
    return max(abs(estimate.value), abs(quantity.slope(at)) * small)


def _doubts(goal: Goal, result: Result, estimate: Estimate) -> list[Caution]:
    """Warn of each term of the error budget that is large beside the value."""
    budget, stderr, scale = estimate.error_budget, estimate.stderr, _scale(estimate, goal, result)
    assert budget is not None
    more = "Raise `shots`" if goal.to_measure else "Take more counts"
    warnings = []
    if stderr > _TOLERATED * scale:
        advice = result.more_shots or f"{more}: four times as many halve it."
        text = f"Too few shots: the standard error is {stderr:.2g}. {advice}"
        warnings.append(Caution("too-few-shots", text))
    small = SMALL_NATS * goal.quantity.unit
    excess = result.objective - goal.quantity.limits(goal.size)[0]
    tolerated = max(_TOLERATED * scale, stderr)
    if result.gap_is_rough and _SIGNIFICANT * result.stderr + _NEGLIGIBLE * small < excess < small:
        tolerated = _TOLERATED_ROUGH_GAP * excess * abs(goal.quantity.slope(result.objective))
    is_impossible = excess < -_SIGNIFICANT * result.stderr - _TOLERATED * small
    if result.gap_warning and (budget.gap > tolerated or is_impossible):
        warnings.append(result.gap_warning)
    if result.quadrature and budget.quadrature > max(_TOLERATED_QUADRATURE * scale, stderr):
        nodes = len(result.quadrature.rule.t)
        advice = (
            "Raise `nodes`."
            if nodes < _MANY_NODES
            else "A state is nearly singular: use α nearer 1."
        )
        text = f"Too few nodes: with {nodes}, the quadrature may be off by {budget.quadrature:.2g}."
        warnings.append(Caution("too-few-nodes", f"{text} {advice}"))
    if budget.gate_noise > max(_TOLERATED * scale, stderr):
        text = (
            f"Noise in the measuring gates may move the value by {budget.gate_noise:.2g}, and more "
            f"shots will not help. {_quieter(estimate)}."
        )
        warnings.append(Caution("gate-noise", text))
    return warnings


def _device_doubts(result: Result, estimate: Estimate) -> list[Caution]:
    """Warn of noise whose effect is not in the interval."""
    warnings = []
    if result.final and math.isnan(sum(result.final.gate_shifts)):
        text = (
            "The witness took entangling gates, and this sampler's noise is unknown. Any noise in "
            f"them moves the value, and is not in the interval. {_quieter(estimate)} unless it is "
            "ideal."
        )
        warnings.append(Caution("unknown-gate-noise", text))
    if result.final and result.final.damping < _SLIGHT_DAMPING:
        text = (
            f"Noise damped Θ to {result.final.damping:.0%} of its size. That was divided out, but "
            "1/t magnifies whatever is left. The witness is far less sensitive: prefer it."
        )
        warnings.append(Caution("damped", text))
    return warnings


def _quieter(estimate: Estimate) -> str:
    return 'Use measure="local"' if estimate.measure == "eigenbasis" else "Use quieter qubits"


def _device_notes(goal: Goal, result: Result) -> list[str]:
    """Say what the numbers mean on a noisy backend."""
    conditions, final = goal.conditions, result.final
    if not conditions.noisy:
        return []
    if conditions.extrapolated:
        return [
            "Extrapolated to zero gate noise. The error of extrapolating is not in the interval, "
            "and there is no guaranteed bound."
        ]
    readout = "corrected" if conditions.readout else "not corrected"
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
