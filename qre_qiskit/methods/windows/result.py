"""From an analysis to a `Result`: the truncation, each qubit's share and the warnings."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...data.records import SYMBOLS
from ...errors import Caution
from ...inference.error_budget import SMALL_NATS
from ...inference.goal import Goal
from ...inference.result import Result
from ...quantities.derived import Entropy, MutualInformation
from ...states.matrices import MAX_MATRIX_QUBITS
from .analysis import Analysis
from .graph import MAX_WINDOW

# The steps of the sum are taken to shrink by a constant ratio, which is kept in this range.
_FASTEST, _SLOWEST = 0.2, 0.8
# A step counts as real beyond this many standard errors.
_DEVIATIONS = 3
# Parts of the value: a truncation over the first is worth a warning, and one over the second has
# no limit that can be trusted. The third is for other errors.
_UNSETTLED, _RUNAWAY, _ROUGH = 0.02, 0.5, 0.05
# Loops are judged to leading order, and allowed for this many times over.
_LEADING_ORDER = 2
# Counts with under this part of the windows' settings are worth a warning.
_SPARSE = 0.95
# In nats: what exact probabilities leave.
_ROUNDING = 1e-6


def as_result(found: Analysis, goal: Goal) -> Result:
    """Judge the truncation, and say what is doubtful."""
    main, graph = found.main, found.layout.graph
    sites, edges = _shares(found)
    objective = float(sites.sum())
    # Noise grows as the root of the number of qubits, so what counts as a small value does too.
    extent = 1 if isinstance(goal.quantity, MutualInformation) else math.sqrt(goal.num_qubits)
    scale = max(abs(objective), SMALL_NATS * extent)
    # Counts that fit no single state scatter more than their shots would.
    excess = math.sqrt(max((times for _, times in found.misfits.values()), default=1))
    stderr = max(excess * main.stderr, main.scatter if found.misfits else 0)
    # The value may use structure. The interval also holds all that the plain sum allows.
    quantile, apart = goal.quantile, found.plain.value - main.value
    plain = quantile * excess * found.plain.stderr
    reach = max(quantile * stderr, plain - apart), max(quantile * stderr, plain + apart)

    wider, real = _truncation(found)
    loops = _LEADING_ORDER * found.loops
    # With couplings of long range, this was two to three times what the sum missed.
    hidden = sum(nats for nats, _ in found.hidden.values())
    truncation = wider + loops + hidden
    hides_much = hidden > max(_ROUGH * scale, stderr)
    warnings = [*_assumptions(found, goal, hides_much), *_doubts(found, goal, scale)]
    if real + loops > max(_UNSETTLED * scale, stderr):
        warnings.append(_unsettled(found, goal, wider + loops))
    is_lost = found.distant or found.featureless or found.layout.left_out
    if is_lost or real + loops + hidden > _RUNAWAY * scale:
        truncation = math.inf
    floor = None if found.misfits else found.bound
    below = truncation if floor is None else min(truncation, max(objective - floor, 0))
    gap = main.gap + found.thermal_error + _ROUNDING
    return Result(
        method="windows",
        objective=objective,
        stderr=stderr,
        reach=reach,
        gap=gap,
        overshoot=gap,
        # By strong subadditivity, the windows of a chain can only overstate an entropy.
        truncation=(0.0 if graph.is_chain and found.witness is not None else below, truncation),
        floor=floor,
        witness=found.witness,
        measure="local",
        sites=tuple(sites.tolist()),
        site_errors=tuple((excess * main.site_errors).tolist()),
        edges=edges,
        influence=main.influence,
        may_be_infinite=found.may_be_infinite,
        leak=1.0 if found.is_infinite else None,
        extent=extent,
        warnings=tuple(warnings),
        notes=tuple(_notes(found, goal)),
    )


def _shares(found: Analysis) -> tuple[np.ndarray, dict[tuple[int, int], float]]:
    """Return each qubit's share of the sum, and what of those each edge holds."""
    graph = found.layout.graph
    sites, edges = np.zeros(graph.num_qubits), dict.fromkeys(graph.edges, 0.0)
    for region, added in found.main.added.items():
        value = added + found.offsets.get(region, 0)
        for qubit, share in graph.shares(region).items():
            sites[qubit] += share * value
        for edge in (inside := graph.edges_in(region)):
            edges[edge] += value / len(inside)
    return sites, edges


def _truncation(found: Analysis) -> tuple[float, float]:
    """Return the allowance for what wider windows would add, and the part that is beyond noise.

    The steps by which the sum grows with the regions are continued as a geometric series.
    """
    layout, main = found.layout, found.main
    if len(layout.windows) == 1:
        return 0.0, 0.0
    steps: dict[int, float] = defaultdict(float)
    for region, added in main.added.items():
        is_last = len(region) == MAX_WINDOW > layout.width + 1
        steps[min(len(region), layout.width) + is_last] += added
    # A window that has no room for a check stands in for one, against the smaller windows.
    checks = [(main, steps[layout.width + 1])] if layout.width + 1 in steps else []
    checks += [(found.check, found.check.value)] if found.check else []
    before = steps[layout.width - (not checks)]
    allowance = beyond_noise = 0.0
    for latest, step in checks or [(main, steps[layout.width])]:
        real = max(abs(step) - _DEVIATIONS * latest.stderr - latest.gap, 0)
        ratio = min(max(real / (abs(before) + 1e-300), _FASTEST), _SLOWEST)
        # The series begins with the latest step if that is a check, and otherwise after it.
        factor = (1 if checks else ratio) / (1 - ratio)
        allowance += factor * abs(step)
        beyond_noise += factor * real
    return allowance, beyond_noise


def _fallback(found: Analysis, goal: Goal) -> str:
    if found.misfits:
        return "Read it as a rough guide."
    return f"Rely on `{'upper' if isinstance(goal.quantity, Entropy) else 'lower'}_bound`."


def _assumptions(found: Analysis, goal: Goal, hides_much: bool) -> Iterator[Caution]:
    """Warn of each sign that the state or its counts are not what windows take them for."""
    distant, fallback = dict(found.distant), _fallback(found, goal)
    if hides_much:
        side = max(found.hidden, key=found.hidden.__getitem__)
        distant[side] = found.hidden[side][1]
    shape = "chain" if found.layout.graph.is_chain else "graph"
    remedy = "qre.Windows(graph=) takes the pairs that interact"
    if goal.num_qubits <= MAX_MATRIX_QUBITS:
        remedy += ', and method="few-body" needs no geometry'
    for side, (first, second) in distant.items():
        yield Caution(
            "distant-correlations",
            f"Distant qubits of {SYMBOLS[side]} are correlated, such as {first} and {second}, as "
            f"in a GHZ state or a state that is not this {shape}. Windows cannot see what that "
            f"hides, so the value may be far off. {fallback} {remedy}.",
        )
    for side in found.featureless:
        yield Caution(
            "featureless-windows",
            f"Every window of {SYMBOLS[side]} looks maximally mixed. So do those of a deep "
            f"circuit's state, whose structure windows cannot see. {fallback}",
        )
    for side, (qubits, times) in found.misfits.items():
        where = f"qubit {qubits[0]}" if len(qubits) == 1 else f"the pair {qubits}"
        yield Caution(
            "misfit",
            f"No single state fits the counts of {SYMBOLS[side]}: {where} varies between settings "
            f"{times:.3g} times as much as shots do. The device may have drifted, or the settings "
            "may be mislabelled. The interval is widened for that. The bound assumes one state in "
            "all settings, and is withheld.",
        )
    if found.layout.left_out:
        yield Caution(
            "settings-missing",
            f"The counts do not determine the window {list(found.layout.left_out[0])}, so narrower "
            f"ones stand in for it, and the value may be far off. {fallback} Windows of k qubits "
            "need all their 3^k Pauli settings.",
        )
    elif found.coverage < _SPARSE:
        yield Caution(
            "settings-missing",
            f"The counts lack {1 - found.coverage:.0%} of the windows' Pauli settings. What only "
            "those would show is in neither the value nor the interval. Take more settings.",
        )


def _unsettled(found: Analysis, goal: Goal, nats: float) -> Caution:
    largest = max(map(len, found.layout.windows))
    remedy = "Raise `width` and `shots`." if largest < MAX_WINDOW else _fallback(found, goal)
    return Caution(
        "unsettled",
        f"The sum has not settled with the width: what spans more than {found.layout.width} qubits "
        f"may change it by {goal.divergence.value(nats):.2g} or more. {remedy}",
    )


def _doubts(found: Analysis, goal: Goal, scale: float) -> Iterator[Caution]:
    if found.main.gap > _ROUGH * scale:
        yield Caution(
            "unresolved-eigenvalues",
            "Too few shots to resolve the windows' small eigenvalues, so the value may be biased "
            f"by {goal.divergence.value(found.main.gap):.2g}. Raise `shots` or lower `width`.",
        )
    if found.thermal_error > _ROUGH * scale:
        remedy = " Give Gibbs(..., log_partition=) if you have ln Z." if found.log_partition else ""
        yield Caution(
            "gibbs-approximate",
            "The Gibbs state is so cold that the error of computing it may move the value by "
            f"{goal.divergence.value(found.thermal_error):.2g}. More shots will not help.{remedy}",
        )


def _notes(found: Analysis, goal: Goal) -> Iterator[str]:
    if len(found.layout.windows) > 1:
        largest = max(map(len, found.layout.windows))
        size = largest if found.layout.graph.is_chain else f"up to {largest}"
        note = f"A sum over windows of {size} qubits, which takes correlations to be short."
        if found.check is None and largest <= found.layout.width + 1:
            note += " No wider windows were measured, so narrower ones judge the truncation."
        if _SPARSE <= found.coverage < 1:
            note += f" The counts lack {1 - found.coverage:.2%} of their settings."
        if found.witness is None and not found.misfits:
            note += " The bound is what one window proves alone."
        yield note
    if found.log_partition in ("chain", "expansion"):
        source = "a cluster expansion" if found.log_partition == "expansion" else "a tensor network"
        yield (
            f"ln Z is approximate, from {source}. Its error of {found.thermal_error:.2g} nats is "
            "an estimate, which the interval and the bound allow for and rest on."
        )
    elif found.log_partition == "given":
        yield "The value, the interval and the bound rest on the ln Z that was given."
