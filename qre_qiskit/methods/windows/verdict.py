"""From an analysis to an `Estimate`: the truncation, the interval and the warnings."""

import math

from scipy.special import ndtri

from ...api.result import ErrorBudget, Estimate
from ...execution.executor import Executor
from ...inference.error_budget import SMALL_NATS, device_notes
from ...quantities.derived import Entropy, MutualInformation
from ..goal import Goal
from .analysis import MAX_WIDTH, Analysis

# The steps of the sum are taken to shrink by a constant ratio, which is kept in this range.
_FASTEST, _SLOWEST = 0.2, 0.8
# A step counts as real beyond this many standard errors.
_DEVIATIONS = 3
# Parts of the value: a truncation over the first is worth a warning, and one over the second has
# no limit that can be trusted. The third is for noise and bias.
_UNSETTLED, _RUNAWAY, _ROUGH = 0.02, 0.5, 0.05
# In nats: what exact probabilities leave.
_ROUNDING = 1e-6
_SYMBOLS = {"rho": "ρ", "sigma": "σ"}


def as_estimate(found: Analysis, goal: Goal, executor: Executor) -> Estimate:
    """Put the error budget together. The score is the value in nats, or -S for the entropy."""
    n, main, derived = goal.num_qubits, found.main, goal.derived
    score, is_entropy = float(found.sites.sum()), isinstance(derived, Entropy)
    least, most = (-n * math.log(2), 0.0) if is_entropy else (0.0, math.inf)
    # Noise grows as the root of the chain's length, so what counts as a small value does too.
    scale = max(abs(score), SMALL_NATS * math.sqrt(n))
    if isinstance(derived, MutualInformation):
        most = 2 * math.log(2) * min(map(len, derived.sides(n)))
        scale = max(score, SMALL_NATS)
    unit, sign = goal.divergence.value(1.0), -1 if is_entropy else 1

    truncation, real = _truncation(found, n)
    is_unsettled = real > max(_UNSETTLED * scale, main.stderr)
    warnings = _warnings(found, truncation if is_unsettled else None, scale, unit, is_entropy)
    if found.distant or found.featureless or real > _RUNAWAY * scale:
        truncation = math.inf
    noise = float(ndtri((1 + goal.confidence) / 2)) * main.stderr + _ROUNDING
    gap = main.gap + found.thermal_error
    # By strong subadditivity, windows can only overstate an entropy.
    below = noise + gap + (truncation if found.witness is None else 0)
    above = math.inf if found.may_be_infinite else noise + gap + truncation
    # As with the other methods, noise can leave D under 0, but the other two stay in their ranges.
    value = min(max(score, least), most) if derived else score
    bound = min(max(found.bound, least), value)
    ends = min(max(score - below, bound), value), max(min(score + above, most), value, least)
    low, high = sorted(sign * unit * end + 0.0 for end in ends)
    sites = found.sites + (value - score) / n
    return Estimate(
        value=math.inf if found.is_infinite else sign * unit * value + 0.0,
        stderr=0.0 if found.is_infinite else unit * main.stderr,
        lower_bound=None if is_entropy else unit * bound,
        upper_bound=0.0 - unit * bound if is_entropy else None,
        interval=(low, high),
        shots=executor.shots,
        jobs=executor.jobs,
        warnings=tuple(warnings),
        quantity=(derived or goal.divergence).name,
        base=goal.divergence.base,
        confidence=goal.confidence,
        method="windows",
        error_budget=ErrorBudget(unit * noise, 0.0, 0.0, unit * gap, truncation=unit * truncation),
        witness_value=None if found.witness is None else sign * unit * found.witness,
        notes=(*_notes(found, n), *device_notes(executor)),
        measure="local",
        sites=tuple((sign * unit * sites).tolist()),
    )


def _truncation(found: Analysis, num_qubits: int) -> tuple[float, float]:
    """Return the allowance for what wider windows would add, and the part that is beyond noise."""
    if found.width == num_qubits:
        return 0.0, 0.0
    steps = [0.0] * (found.width + 1)
    for run, value in found.main.added.items():
        steps[len(run)] += value
    latest = found.further or found.main
    if found.further:
        steps.append(found.further.value)
    step = abs(steps[-1])
    real = max(step - _DEVIATIONS * latest.stderr - latest.gap, 0)
    ratio = min(max(real / (abs(steps[-2]) + 1e-300), _FASTEST), _SLOWEST)
    # The series begins with the latest step if the value leaves that out, and otherwise after it.
    factor = (1 if found.further else ratio) / (1 - ratio)
    return factor * step, factor * real


def _warnings(
    found: Analysis, unsettled: float | None, scale: float, unit: float, is_entropy: bool
) -> list[str]:
    """Give each reason to doubt the value. `unsettled` is the truncation, if that is one."""
    if found.is_infinite:
        return [
            "The divergence is infinite: σ is singular, and ρ has weight outside its support. "
            "The divergence to a σ with some noise is finite."
        ]
    fallback = f"Rely on `{'upper' if is_entropy else 'lower'}_bound`."
    warnings = [
        f"Distant qubits of {_SYMBOLS[side]} are correlated, such as {first} and {second}, as in a "
        "GHZ state, a ring, or a chain that is listed out of order. Windows cannot see what that "
        f"hides, so the value may be far off. {fallback}"
        for side, (first, second) in found.distant.items()
    ]
    warnings += [
        f"Every window of {_SYMBOLS[side]} looks maximally mixed. So do those of a deep circuit's "
        f"state, whose structure windows cannot see. {fallback}"
        for side in found.featureless
    ]
    warnings += [
        f"No single state fits the counts of {_SYMBOLS[side]}: qubit {qubit} differs between "
        "settings that measure it alike. The device may have drifted, or the settings may be "
        "mislabelled. The interval and the bound do not allow for that."
        for side, qubit in found.drifting.items()
    ]
    if unsettled is not None:
        remedy = "Raise `width` and `shots`." if found.width < MAX_WIDTH else fallback
        warnings.append(
            f"The sum has not settled with the width: what spans more than {found.width} qubits "
            f"may change it by {unit * unsettled:.2g} or more. {remedy}"
        )
    if found.may_be_infinite:
        warnings.append(
            "The divergence may be infinite: σ has eigenvalues that are 0, or too small to tell "
            f"from 0, so the value may be far too low. {fallback}"
        )
    if found.main.stderr > _ROUGH * scale:
        warnings.append(
            f"Too few shots: the standard error is {unit * found.main.stderr:.2g}. Four times as "
            "many halve it."
        )
    if found.main.gap > _ROUGH * scale:
        warnings.append(
            "Too few shots to resolve the windows' small eigenvalues, so the value may be biased "
            f"by {unit * found.main.gap:.2g}. Raise `shots` or lower `width`."
        )
    if found.thermal_error > _ROUGH * scale:
        warnings.append(
            "The Gibbs state is so cold that the error of computing it may move the value by "
            f"{unit * found.thermal_error:.2g}. More shots will not help."
        )
    return warnings


def _notes(found: Analysis, num_qubits: int) -> list[str]:
    if found.width == num_qubits:
        return []
    note = f"A sum over windows of {found.width} qubits, which takes correlations to be short."
    if found.further is None:
        note += " No wider windows were measured, so the truncation is judged from narrower ones."
    if found.witness is None:
        note += " The bound is what one window proves alone."
    return [note]
