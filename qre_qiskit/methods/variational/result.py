"""From the loop's data to a result: its objective, its gap, and signs of infinity."""

import math
from dataclasses import astuple, replace

import numpy as np

from ...errors import Caution
from ...inference.error_budget import at_node_zero, proved_floor
from ...inference.goal import Goal
from ...inference.result import FALSE_INFINITY, Result
from ...inference.scoring import Quadrature, offset
from ...inference.statistics import margin, stderr
from ...quantities.divergences import Spectrum
from ..pilot.method import Pilot
from .batch.known import KnownSigma
from .gap import is_rough, paired, training_gap
from .recipe import MAX_PAULI_QUBITS
from .training import Trained

# The paper reports the mean of this many last iterations.
_PAPER_AVERAGES = 10
_PAPER_ADVICE = 'Use method="variational" or "pilot" for a number to rely on.'
# Seen under 10 times, σ's outcome may be readout error alone. Seen 100 times, ρ's is real.
_HARDLY_SEEN, _WELL_SEEN = 10, 100
# The last node cannot tell a ratio of σ to ρ under 1 - t from 0. Whatever the nodes, training
# misses ratios under the first of these limits, and ordinary states have those above the second.
_RATIO_LIMITS = (1e-4, 0.02)
# An outcome with less of ρ than this changes the value by less than training does.
_REAL_WEIGHT = 1e-3
# Noise leaves the support search up to this short of a true 0. ρ's weight there counts if it is
# that much more than a few times σ's, as equal singular states leave about as much in both.
_SEARCH_RESIDUE, _SEARCH_RATIO = 5e-4, 4
# Rounding error, in nats.
_LEAST_EXCESS = 1e-8
_WARMER = (
    "σ has small eigenvalues, so the loop trained against a warmer state, and the witness made up "
    "the difference exactly. `nodes` and the running values are those of the warmer state."
)


def conclude(goal: Goal, trained: Trained | None, name: str) -> Result:
    """Return what the data show. After a warm start that is the pilot's analysis of them."""
    if trained is None:
        return at_node_zero(name)
    recipe = trained.recipe
    last = np.array(trained.history[-_PAPER_AVERAGES if recipe.final == "history" else -1 :])
    if trained.rounds is not None:
        silent = replace(goal, report=lambda snapshot: None)
        result = Pilot(fixed_node=recipe.fixed_node).analyse(silent, trained.rounds)
    else:
        result = _from_training(goal, trained, last)
        if "sigma" in goal.known:
            result = _with_known_sigma(goal, trained.sigma, result)
    nodes = trained.quadrature.nodes(last.mean(axis=0), trained.singular_values, trained.history)
    notes = (*result.notes, *[_WARMER] * trained.sigma.is_warmed)
    return replace(result, method=name, nodes=nodes, notes=notes)


def _from_training(goal: Goal, trained: Trained, last: np.ndarray) -> Result:
    """Take the value from the final stage, or with none from the `last` losses."""
    recipe, quadrature, final = trained.recipe, trained.quadrature, trained.final
    spectrum, may_be_infinite = measured_spectrum(trained)
    if final is None:
        scores = quadrature.score(last) + offset(goal)
        objective = float(scores.mean())
        error = 0.0 if goal.conditions.exact else scores.std(ddof=1) / math.sqrt(len(scores))
        more_shots, gap = _PAPER_ADVICE, math.inf
        text = f"The paper's settings can be 10% or more off. {_PAPER_ADVICE}"
        warning = Caution("paper-settings", text)
    else:
        objective, error = final.score, stderr(final.terms)
        pilot = ', or use method="pilot", which needs far fewer'
        more_shots = f"Raise `shots`{pilot if goal.num_qubits <= MAX_PAULI_QUBITS else ''}."
        remedy = "Raise `iterations`." if goal.conditions.exact else more_shots
        text = f"Training has not converged, so the divergence is probably underestimated. {remedy}"
        gap, cause = training_gap(trained, rough=is_rough(spectrum))
        warning = cause or Caution("not-converged", text)
    if trained.interpolation:
        rule = goal.divergence.rule(recipe.witness_nodes, recipe.fixed_node)
        quadrature = Quadrature(goal.divergence, rule)
    return Result(
        method=recipe.name,
        objective=objective,
        stderr=float(error),
        final=final,
        quadrature=quadrature,
        gap=gap,
        gap_is_rough=is_rough(spectrum),
        # The paper's λ is fitted to the very noise that it is scored on.
        overshoot=math.inf if final is None else 0.0,
        quadrature_error=quadrature.error(spectrum),
        q2=float(spectrum.power(2).max()),
        may_be_infinite=may_be_infinite and not goal.derived,
        more_shots=more_shots,
        gap_warning=warning,
    )


def _with_known_sigma(goal: Goal, sigma: KnownSigma, result: Result) -> Result:
    """Whether a known σ is singular is no guess, but its eigenvalues can still be too small."""
    divergence = goal.divergence
    unresolved = result.may_be_infinite or sigma.least < math.log(_SEARCH_RESIDUE)
    result = replace(result, may_be_infinite=False)
    if not divergence.needs_support:
        return result
    if unresolved and not (sigma.is_warmed or sigma.is_singular):
        text = (
            f"σ has eigenvalues down to about 1e{sigma.least / math.log(10):.0f}, which training "
            'cannot resolve, so the value is only a lower limit. Use method="pilot".'
        )
        return replace(result, gap=math.inf, gap_warning=Caution("unresolved-sigma", text))
    if not sigma.is_singular:
        return result
    leak = 0.0
    if result.final and proved_floor(goal, result) is not None and divergence.base:
        # A finite divergence is at most -log of σ's least eigenvalue above 0.
        proved = max(result.objective - margin(result.final.terms, 1 - FALSE_INFINITY), 0)
        leak = divergence.value(proved) * math.log(divergence.base) + sigma.least - _LEAST_EXCESS
    return replace(result, leak=leak)


def measured_spectrum(trained: Trained) -> tuple[Spectrum, bool]:
    """Return a stand-in for the states' spectrum, and whether ρ has weight where σ may have none.

    Near the optimum, p_β and p_θ pair up the states' eigenvalues. The last node shows the smallest
    ratios of σ to ρ best, and the first one the largest. The support search adds one more row.
    """
    measured, searched = trained.settled, trained.searched
    p, q, shots = measured.p_beta, measured.p_theta, measured.shots
    if searched:
        p, q, shots = (np.vstack(pair) for pair in zip((p, q, shots), searched, strict=True))
    p, q = astuple(paired(p, q, shots))
    # Where λ was dropped, nothing has paired them up.
    dropped = np.nonzero(trained.singular_values == 0)
    q[dropped] = np.maximum(q, p)[dropped]
    signs = (q < _HARDLY_SEEN / shots) & (p > _WELL_SEEN / shots)
    signs |= (q < np.clip(1 - measured.t.max(), *_RATIO_LIMITS) * p) & (p > _REAL_WEIGHT)
    if searched:
        signs[-1] |= (q[-1] < _SEARCH_RESIDUE) & (p[-1] > _SEARCH_RATIO * q[-1] + _SEARCH_RESIDUE)
    spectrum = Spectrum(p / p.sum(axis=1, keepdims=True), q / q.sum(axis=1, keepdims=True))
    return spectrum, bool(signs.any())
