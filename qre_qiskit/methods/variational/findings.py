"""What a finished loop hands to the error budget: its score, its gap, and signs of infinity."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import Caution
from ...inference.error_budget import proved_floor
from ...inference.result import FALSE_INFINITY, FinalStage, Result
from ...inference.scoring import offset
from ...inference.statistics import margin, stderr
from ...quantities.divergences import Spectrum
from .gap import training_gap
from .loss import Distributions
from .nodes import Point
from .recipe import MAX_PAULI_QUBITS
from .training import Training

# The paper reports the mean of this many last iterations.
_PAPER_AVERAGES = 10
_PAPER_ADVICE = 'Use method="variational" or "pilot" for a number to rely on.'
# Training stalls more often once an outcome is rarer than this fraction of 1/d.
_NEAR_SINGULAR = 0.1
# A probability under this is rounding error.
_ROUNDING = 1e-14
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


def with_errors(
    training: Training,
    recent: Sequence[Point],
    settled: Distributions,
    singular_values: np.ndarray,
    final: FinalStage | None,
) -> Result:
    """Put the estimate together. With no final stage it is the mean of the last losses."""
    goal, quadrature = training.goal, training.quadrature
    spectrum, may_be_infinite = measured_spectrum(training, settled, singular_values)
    last = np.array(training.history[-_PAPER_AVERAGES if final is None else -1 :])
    if final is None:
        scores, more_shots = quadrature.score(last), _PAPER_ADVICE
        score = float(scores.mean())
        error = 0.0 if training.executor.exact else scores.std(ddof=1) / math.sqrt(len(scores))
        gap, warning = math.inf, f"The paper's settings can be 10% or more off. {_PAPER_ADVICE}"
    else:
        score, error = final.score, stderr(final.terms)
        pilot = ', or use method="pilot", which needs about a thousandth as many'
        more_shots = f"Raise `shots`{pilot if goal.num_qubits <= MAX_PAULI_QUBITS else ''}."
        remedy = f"{more_shots} More `iterations` may help too."
        gap, cause = training_gap(training, recent, settled, singular_values)
        warning = cause or (
            "Training has not converged, so the divergence is probably underestimated. "
            + ("Raise `iterations`." if training.executor.exact else remedy)
        )

    findings = Result(
        method=training.recipe.name,
        objective=score + offset(goal),
        stderr=float(error),
        final=final and replace(final, constant=final.constant + offset(goal)),
        quadrature=quadrature,
        gap=gap,
        gap_is_rough=min(spectrum.p.min(), spectrum.q.min()) < _NEAR_SINGULAR / spectrum.p.shape[1],
        # The paper's λ is fitted to the very noise that it is scored on.
        overshoot=math.inf if final is None else 0.0,
        quadrature_error=quadrature.error(spectrum),
        q2=float(spectrum.power(2).max()),
        may_be_infinite=may_be_infinite,
        nodes=quadrature.nodes(last.mean(axis=0), singular_values, training.history),
        more_shots=more_shots,
        gap_warning=Caution("not-converged", warning),
    )
    if "sigma" in training.states.known:
        return _with_known_sigma(training, findings)
    return findings


def _with_known_sigma(training: Training, findings: Result) -> Result:
    """Whether a known σ is singular is no guess, but its eigenvalues can still be too small."""
    goal, states, divergence = training.goal, training.states, training.goal.divergence
    unresolved = findings.may_be_infinite or states.least < math.log(_SEARCH_RESIDUE)
    unresolved &= states.shift is None and not (goal.derived or states.is_singular)
    findings = replace(findings, may_be_infinite=False)
    if unresolved and divergence.needs_support:
        warning = (
            f"σ has eigenvalues down to about 1e{states.least / math.log(10):.0f}, which training "
            'cannot resolve, so the value is only a lower limit. Use method="pilot".'
        )
        findings = replace(findings, gap=math.inf, gap_warning=Caution("unresolved-sigma", warning))
    if states.shift is not None:
        findings = replace(findings, notes=(_WARMER,))
    if not (states.is_singular and divergence.needs_support):
        return findings
    leak = 0.0
    if findings.final and proved_floor(goal, findings) is not None and divergence.base:
        # A finite divergence is at most -log of σ's least eigenvalue above 0.
        proved = max(findings.objective - margin(findings.final.terms, 1 - FALSE_INFINITY), 0)
        leak = divergence.value(proved) * math.log(divergence.base) + states.least - _LEAST_EXCESS
    return replace(findings, leak=leak)


def measured_spectrum(
    training: Training, measured: Distributions, singular_values: np.ndarray
) -> tuple[Spectrum, bool]:
    """Return a stand-in for the states' spectrum, and whether ρ has weight where σ may have none.

    Near the optimum, p_β and p_θ pair up the states' eigenvalues. The last node shows the smallest
    ratios of σ to ρ best, and the first one the largest. The support search adds one more row.
    """
    p, q, shots = measured.p_beta, measured.p_theta, measured.shots
    searched = training.search.seen if training.search else None
    if searched:
        p, q, shots = (np.vstack(pair) for pair in zip((p, q, shots), searched, strict=True))
    p, q = np.maximum(p, 0), np.maximum(q, 0) + 1 / shots + _ROUNDING
    # Where λ was dropped, nothing has paired them up.
    dropped = np.nonzero(singular_values == 0)
    q[dropped] = np.maximum(q, p)[dropped]
    signs = (q < _HARDLY_SEEN / shots) & (p > _WELL_SEEN / shots)
    signs |= (q < np.clip(1 - measured.t.max(), *_RATIO_LIMITS) * p) & (p > _REAL_WEIGHT)
    if searched:
        signs[-1] |= (q[-1] < _SEARCH_RESIDUE) & (p[-1] > _SEARCH_RATIO * q[-1] + _SEARCH_RESIDUE)
    spectrum = Spectrum(p / p.sum(axis=1, keepdims=True), q / q.sum(axis=1, keepdims=True))
    return spectrum, bool(signs.any() or (training.warm and training.warm.lacks_support()))
