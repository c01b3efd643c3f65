"""The pilot method: Pauli settings choose every Z, and the witness is measured on fresh shots."""

import math
from dataclasses import dataclass

import numpy as np

from ...divergences import Spectrum
from ...errors import check_flag, check_integer
from ...execution.executor import Executor
from ...result import Estimate
from ..goal import Goal
from ..inference.error_budget import Findings, assess, at_node_zero
from ..inference.final import WITNESS_SHARES, by_witness, overhead
from ..inference.scoring import Quadrature
from ..inference.statistics import calibration_variance, shot_variance
from ..inference.witness import Observable, optimal_operators
from . import survey as first_round
from .resampling import (
    fitted_score,
    lacks_support,
    nearer_singular,
    refitted,
    replay,
    shortfall,
    witness_for,
)
from .survey import Survey, tallies

_NODE_COUNTS = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_RESAMPLES = {1: 64, 2: 48, 3: 32, 4: 16, 5: 6}
_MAX_SURVEY_SHARE = 0.6
_CLEARLY_APART_NATS = 0.2


@dataclass(frozen=True, kw_only=True)
class Pilot:
    """Two rounds of measurements, for tight budgets and up to 5 qubits.

    Attributes:
        refit: Take the value from a fit to both rounds, which is more accurate than the witness
            alone. Zero-noise extrapolation always uses the witness.
        resamples: How often the estimate is replayed classically, to find its bias and spread.
            The default suits the size. With 0 it is much faster, and the interval has no high end.
        fixed_node: The quadrature's fixed node, 0 or 1. Only 0 gives a `lower_bound`.
    """

    refit: bool = True
    resamples: int | None = None
    fixed_node: int = 0

    def __post_init__(self) -> None:
        check_flag("refit", self.refit)
        check_integer("fixed_node", self.fixed_node, 0, 1)
        if self.resamples not in (None, 0):
            check_integer("resamples, unless it is 0,", self.resamples, 4, 256)

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return a million for up to two qubits, and more beyond."""
        growth = 10 if shots_are_free else 2
        return 10**6 * growth ** max(num_qubits - 2, 0)

    def estimate(self, goal: Goal, executor: Executor) -> Estimate:
        """Run both rounds."""
        if goal.divergence.t == 0:
            return at_node_zero(goal, "pilot")
        needed = first_round.minimum_shots(goal.num_qubits), WITNESS_SHARES * overhead(executor)
        goal.require_shots(math.ceil(3 * max(needed)), "pilot")
        survey_shots = int(_survey_share(goal) * goal.shots)
        survey = Survey.measure(executor, goal, survey_shots)
        quadrature = self._quadrature(goal, survey.fits)
        history = [_losses(quadrature, survey.fits)]
        goal.report(quadrature.snapshot(history, 2, executor.shots))

        observables = witness_for(quadrature, survey.fits)
        spreads = [
            float(o.deviation(fit)[0]) + 1e-12
            for o, fit in zip(observables, survey.fits, strict=True)
        ]
        rho_shares = int(
            np.clip(round(WITNESS_SHARES * spreads[0] / sum(spreads)), 3, WITNESS_SHARES - 3)
        )
        on_rho, on_sigma = (Observable(o.values[0], o.basis[0]) for o in observables)
        final = by_witness(executor, (on_rho, on_sigma), goal.shots - survey_shots, rho_shares)

        states, score, second_round = survey.fits, final.score, None
        if self.refit and len(executor.mitigation.folds) == 1:
            second_round = [term.counts for term in final.terms]
            states = refitted(survey, observables, second_round, [*map(tallies, second_round)])
            score = float(fitted_score(quadrature, states)[0])
        variance, extreme = shot_variance(final.terms), states
        gap, overshoot = math.inf, 0.0
        rarely_seen = (tallies(final.terms[1].counts) < 10) & (
            on_sigma.probabilities(states[0]) > 0.02
        )
        may_be_infinite = bool(rarely_seen.any())
        copies = _RESAMPLES[goal.num_qubits] if self.resamples is None else int(self.resamples)
        if copies:
            repeats = replay(survey, quadrature, states, second_round, copies, goal.rng)
            apart = _CLEARLY_APART_NATS * goal.divergence.unit
            chance = 1.5 * repeats.bad_luck * float(repeats.shortfalls.mean())
            if fitted_score(quadrature, survey.fits)[0] < min(chance, apart):
                # The survey cannot tell the states apart, so the witness's basis is chance. A
                # refit would then hide what that basis misses, and its replay would too.
                score, repeats = final.score, repeats.of_witness()
            score -= repeats.bias
            variance = repeats.follows_witness**2 * variance + repeats.other_variance
            rho_errors, sigma_errors = repeats.eigenvalue_errors
            # The replay trusts the fit, but a small eigenvalue may truly be far smaller.
            extreme = (
                nearer_singular(states[0], rho_errors, 0.0),
                nearer_singular(states[1], sigma_errors, 0.2 * goal.divergence.needs_support),
            )
            doubt = shortfall(quadrature, observables, extreme) - shortfall(
                quadrature, observables, states
            )
            overshoot = abs(repeats.bias) / 3 + abs(float(doubt[0]))
            # An unlucky survey has a long tail, which matters where it is a tenth of the score.
            tail = (repeats.bad_luck - 1) * abs(repeats.bias)
            tail *= min(tail / (0.08 * abs(score) + 1e-300), 1) ** 2
            gap = max(overshoot, tail - 1.5 * math.sqrt(variance))
            may_be_infinite = lacks_support(states, repeats.eigenvalue_errors)
        history.append(_losses(quadrature, states))
        goal.report(quadrature.snapshot(history, 2, executor.shots))

        spectra = Spectrum.of(np.r_[states[0], extreme[0]], np.r_[states[1], extreme[1]])
        operators = optimal_operators(survey.fits[0][0], survey.fits[1][0], quadrature.t)
        singular_values = -np.linalg.svd(operators, compute_uv=False)
        findings = Findings(
            method="pilot",
            score=score,
            stderr=math.sqrt(variance + calibration_variance(final.terms)),
            final=final,
            gap=gap,
            overshoot=overshoot,
            quadrature_error=quadrature.error(spectra),
            q2=float(spectra.power(2).max()),
            may_be_infinite=may_be_infinite,
            nodes=quadrature.nodes(history[-1], singular_values, history),
            more_shots="Raise `shots`: four times as many halve it.",
            gap_warning=(
                "Too few shots to resolve the states' small eigenvalues or their difference, so "
                "the pilot is rough and the value may be biased. Raise `shots`, or rely on "
                "`lower_bound`."
                if copies
                else "With resamples=0 the pilot's bias is unknown. Rely on `lower_bound`, or "
                "leave `resamples` at its default."
            ),
        )
        return assess(goal, executor, quadrature, findings)

    def _quadrature(self, goal: Goal, fits: tuple[np.ndarray, ...]) -> Quadrature:
        """Nodes cost no shots here, so take enough to put the paper's bound far under the noise."""
        divergence, nodes = goal.divergence, goal.nodes
        if nodes is None:
            q2 = float(Spectrum.of(fits[0], fits[1]).power(2)[0])
            allowed = 0.2 * divergence.unit / math.sqrt(goal.shots)
            enough = (m for m in _NODE_COUNTS if divergence.quadrature_bound(m, q2) < allowed)
            nodes = next(enough, _NODE_COUNTS[-1])
        return Quadrature(divergence, divergence.rule(nodes, self.fixed_node))


def _survey_share(goal: Goal) -> float:
    """A rough pilot's cost falls as 1/N and the witness's noise as 1/√N, so the share shrinks."""
    return float(np.clip((30**goal.num_qubits / goal.shots) ** 0.2, 0.05, _MAX_SURVEY_SHARE))


def _losses(quadrature: Quadrature, fits: tuple[np.ndarray, ...]) -> np.ndarray:
    return quadrature.t * Spectrum.of(fits[0], fits[1]).ft(quadrature.t)[0] - 1
