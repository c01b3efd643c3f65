"""From an analysis to an `Estimate`: the truncation, the interval and the warnings."""

import math

from ...errors import Caution
from ...inference.error_budget import SMALL_NATS
from ...inference.result import Result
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


def as_result(found: Analysis, goal: Goal) -> Result:
    """Judge the truncation, and say what is doubtful."""
    n, main = goal.num_qubits, found.main
    score, is_entropy = float(found.sites.sum()), isinstance(goal.quantity, Entropy)
    # Noise grows as the root of the chain's length, so what counts as a small value does too.
    extent = 1 if isinstance(goal.quantity, MutualInformation) else math.sqrt(n)
    scale, unit = max(abs(score), SMALL_NATS * extent), goal.divergence.value(1.0)

    truncation, real = _truncation(found, n)
    is_unsettled = real > max(_UNSETTLED * scale, main.stderr)
    warnings = _warnings(found, truncation if is_unsettled else None, scale, unit, is_entropy)
    if found.distant or found.featureless or real > _RUNAWAY * scale:
        truncation = math.inf
    gap = main.gap + found.thermal_error + _ROUNDING
    # By strong subadditivity, windows can only overstate an entropy.
    below = min(truncation, max(score - found.bound, 0)) if found.witness is None else 0.0
    return Result(
        method="windows",
        objective=score,
        stderr=main.stderr,
        gap=gap,
        overshoot=gap,
        truncation=(below, truncation),
        floor=found.bound,
        witness=found.witness,
        measure="local",
        sites=tuple(found.sites.tolist()),
        may_be_infinite=found.may_be_infinite,
        leak=1.0 if found.is_infinite else None,
        extent=extent,
        warnings=tuple(Caution("windows", text) for text in warnings),
        notes=tuple(_notes(found, n)),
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
