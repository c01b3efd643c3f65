"""The pilot's bias and spread, from playing it again on states that the counts allow.

The states are drawn from the posterior. The fit itself would not do: it has lost the small terms
that the counts could not resolve, and those are what the estimate misses.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...data.records import Side
from ...inference.local import Duals
from ...inference.posterior import Fit, Point
from ...inference.tables import BasisTable, Table
from ...inference.tomography import Likelihood
from ...quantities.eigenstates import Eigenstates
from ..goal import Goal
from .second_round import Design
from .truths import drawn_truths

# Repeats go in batches whose curvatures have about this many entries, to keep memory flat.
_BATCH_ENTRIES = 2**21


@dataclass(frozen=True)
class Replay:
    """What the repeats showed.

    Attributes:
        refit: Whether the estimate is the last fits' score, and not the witness.
        errors: Each repeat's error in the score. A witness's leaves out its own shot noise.
        deviances: How badly each repeat's fit of each state matched its counts.
        objections: What the counts alone would add to the fits' score, to first order, with no
            prior. The real counts' comes first, and then each repeat's.
    """

    refit: bool
    errors: np.ndarray
    deviances: Mapping[Side, np.ndarray]
    objections: np.ndarray


def replay(
    goal: Goal,
    design: Design,
    surveyed: Mapping[Side, Fit],
    fitted: Mapping[Side, Fit],
    refit: bool,
    copies: int,
    advance: Callable[[float], None],
) -> Replay:
    """Repeat the estimate.

    Args:
        goal: What is estimated.
        design: How the witness was chosen and measured.
        surveyed: The fits to the survey.
        fitted: The last fits.
        refit: Whether the estimate is the last fits' score, and not the witness.
        copies: How many repeats.
        advance: Takes the work done, where each state's repeats count as 1.
    """
    rule, rng, score = design.rule, goal.rng, design.rule.score
    errors, deviances = np.empty(0), {side: np.empty(0) for side in fitted}
    if not copies:
        return Replay(refit, errors, deviances, np.zeros(1))
    # An eigenbasis measures the score's slope directly, so there the counts have had their say.
    duals = {
        side: Duals(fit.point.likelihood.tables, fit.point.states.matrices[0])
        for side, fit in fitted.items()
        if refit and side not in design.in_eigenbasis
    }

    def objection(points: Mapping[Side, Point]) -> np.ndarray:
        plane, total = rule({side: point.states for side, point in points.items()}), 0
        for side, dual in duals.items():
            unbiased = dual.departure([table.counts for table in points[side].likelihood.tables])
            unbiased += fitted[side].point.states.matrices - points[side].states.matrices
            total += (plane.observables[side].conj() * unbiased).real.sum(axis=(1, 2))
        return total + np.zeros(len(plane.constant))

    objections = objection({side: fit.point for side, fit in fitted.items()})
    every_truth = drawn_truths(goal, fitted, copies, rng)
    size = max(_BATCH_ENTRIES // 16**goal.num_qubits, 1)
    for start in range(0, copies, size):
        batch = slice(start, start + size)
        truths = {s: Eigenstates(x.logs[batch], x.vectors[batch]) for s, x in every_truth.items()}
        # An eigenbasis comes from the survey's noise, so there the survey is repeated too.
        if design.in_eigenbasis or not refit:
            surveys = {s: _redrawn(f.counts.tables, truths[s], rng) for s, f in surveyed.items()}
            plane = rule(
                {s: f.refitted(Likelihood(surveys[s])).states for s, f in surveyed.items()}
            )
        if refit:
            points = {}
            for side, fit in fitted.items():
                if side in design.in_eigenbasis:
                    like, bases = fit.counts.tables[-1], np.linalg.eigh(plane.observables[side])[1]
                    second = BasisTable.of(bases[:, None], like.counts, like.readout)
                    tables = (*surveys[side], *_redrawn((second,), truths[side], rng))
                else:
                    tables = _redrawn(fit.counts.tables, truths[side], rng)
                points[side] = fit.refitted(Likelihood(tables))
                deviances[side] = np.r_[deviances[side], points[side].deviance]
            found = score(score.admitted({s: x.states for s, x in points.items()}), rule.quadrature)
            objections = np.r_[objections, objection(points)]
        else:
            found = plane(score.admitted(truths))
        errors = np.r_[errors, found - score(score.admitted(truths), rule.quadrature)]
        advance(len(fitted) * len(found) / copies)
    return Replay(refit, errors, deviances, objections)


def _redrawn(
    tables: tuple[Table, ...], truths: Eigenstates, rng: np.random.Generator
) -> tuple[Table, ...]:
    return tuple(table.redrawn(truths.matrices, table.shots[0, :, 0], rng) for table in tables)
