"""From an analysis to an `Estimate`: the truncation, the interval and the warnings."""

import math

from scipy.special import ndtri

from ...derived import Entropy, MutualInformation
from ...execution.executor import Executor
from ...result import ErrorBudget, Estimate
from ..goal import Goal
from ..inference.error_budget import SMALL_NATS, device_notes
from .analysis import Analysis

# The steps of the sum are taken to shrink by a constant ratio, which is kept in this range.
_FASTEST, _SLOWEST = 0.2, 0.8
# A step counts as real beyond this many standard errors.
_DEVIATIONS = 3
# Parts of the value: a truncation over the first is worth a warning, and one over the second has
# no limit that can be trusted. The third is for noise and bias.
_UNSETTLED, _RUNAWAY, _ROUGH = 0.02, 0.5, 0.05
_SYMBOLS = {"rho": "ρ", "sigma": "σ"}


def as_estimate(found: Analysis, goal: Goal, executor: Executor) -> Estimate:
    """Put the error budget together."""
    n, width, main, derived = goal.num_qubits, found.width, found.main, goal.derived
    score, is_entropy = float(found.sites.sum()), isinstance(derived, Entropy)
    least, most = (-n * math.log(2), 0.0) if is_entropy else (0.0, math.inf)
    # Noise grows as the root of the chain's length, so what counts as a small value does too.
    scale = max(abs(score), SMALL_NATS * math.sqrt(n))
    if isinstance(derived, MutualInformation):
        most = 2 * math.log(2) * min(map(len, derived.sides(n)))
        scale = max(score, SMALL_NATS)
    unit = goal.divergence.value(1.0)

    truncation, real = _truncation(found, n)
    warnings = []
    fallback = f"Rely on `{'upper' if is_entropy else 'lower'}_bound`."
    for side, (first, second) in found.distant.items():
        warnings.append(
            f"Distant qubits of {_SYMBOLS[side]} are correlated, such as {first} and {second}, as "
            "in a GHZ state, a ring, or a chain that is listed out of order. Windows cannot see "
            f"what that hides, so the value may be far off. {fallback}"
        )
    for side in found.featureless:
        warnings.append(
            f"Every window of {_SYMBOLS[side]} looks maximally mixed. So do those of a deep "
            f"circuit's state, whose structure windows cannot see. {fallback}"
        )
    if real > max(_UNSETTLED * scale, main.stderr):
        warnings.append(
            f"The sum has not settled with the width: correlations that are longer than {width} "
            f"qubits may change it by {unit * truncation:.2g} or more. Raise `width` and `shots`. "
            f"Until then, {fallback.lower()}"
        )
    if found.distant or found.featureless or real > _RUNAWAY * scale:
        truncation = math.inf
    if found.may_be_infinite:
        warnings.append(
            "The divergence may be infinite: σ has eigenvalues that are 0, or too small to tell "
            f"from 0, so the value may be far too low. {fallback}"
        )
    if main.stderr > _ROUGH * scale:
        warnings.append(
            f"Too few shots: the standard error is {unit * main.stderr:.2g}. Four times as many "
            "halve it."
        )
    if main.gap > _ROUGH * scale:
        warnings.append(
            "Too few shots to resolve the windows' small eigenvalues, so the value may be biased "
            f"by {unit * main.gap:.2g}. Raise `shots` or lower `width`."
        )

    noise = float(ndtri((1 + goal.confidence) / 2)) * main.stderr
    gap = main.gap + found.partition_error
    # By strong subadditivity, windows can only overstate an entropy.
    below = noise + gap + (truncation if found.witness is None else 0)
    above = math.inf if found.may_be_infinite else noise + gap + truncation
    if found.bound == math.inf:
        score = math.inf
    bound = min(max(found.bound, least), score)
    ends = max(score - below, bound), max(min(score + above, most), score)
    sign = -1 if is_entropy else 1
    low, high = sorted(sign * unit * end + 0.0 for end in ends)
    return Estimate(
        value=sign * unit * score,
        stderr=unit * main.stderr,
        lower_bound=None if is_entropy else unit * bound,
        upper_bound=-unit * bound if is_entropy else None,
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
        sites=tuple((sign * unit * found.sites).tolist()),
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


def _notes(found: Analysis, num_qubits: int) -> list[str]:
    if found.width == num_qubits:
        return []
    note = f"A sum over windows of {found.width} qubits, which takes correlations to be short."
    if found.further is None:
        note += " No wider windows were measured, so the truncation is judged from narrower ones."
    if found.witness is None:
        note += " The bound is what one window proves alone."
    return [note]
