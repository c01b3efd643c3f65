"""The pilot's bias and spread, from playing it again on states that the counts allow.

The states are drawn from the posterior. The fit itself would not do: it has lost the small terms
that the counts could not resolve, and those are what the estimate misses.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...execution.requests import Side
from ..inference.posterior import Eigenstates, Fit
from ..inference.tables import BasisTable, Table
from ..inference.tomography import Likelihood
from .second_round import Design

# Repeats go in batches whose curvatures have about this many entries, to keep memory flat.
_BATCH_ENTRIES = 2**21


@dataclass(frozen=True)
class Replay:
    """What the repeats showed.

    Attributes:
        refit: Whether the estimate is the last fits' score, and not the witness.
        errors: Each repeat's error in the score. A witness's leaves out its own shot noise.
        deviances: How badly each repeat's fit of each state matched its counts.
    """

    refit: bool
    errors: np.ndarray
    deviances: Mapping[Side, np.ndarray]


def replay(
    design: Design,
    surveyed: Mapping[Side, Fit],
    fitted: Mapping[Side, Fit],
    refit: bool,
    copies: int,
    rng: np.random.Generator,
    advance: Callable[[float], None],
) -> Replay:
    """Repeat the estimate.

    Args:
        design: How the witness was chosen and measured.
        surveyed: The fits to the survey.
        fitted: The last fits.
        refit: Whether the estimate is the last fits' score, and not the witness.
        copies: How many repeats.
        rng: The source of randomness.
        advance: Takes the work done, where each state's repeats count as 1.
    """
    rule, errors = design.rule, [np.empty(0)]
    deviances = {side: np.empty(0) for side in fitted}
    batch = max(_BATCH_ENTRIES // next(iter(fitted.values())).factor.size, 1)
    for done in range(0, copies, batch):
        size = min(batch, copies - done)
        truths = {side: Eigenstates.of_theta(fit.draws(size, rng)) for side, fit in fitted.items()}
        admitted = rule.score.admitted(truths)
        # An eigenbasis comes from the survey's noise, so there the survey is repeated too.
        if design.in_eigenbasis or not refit:
            surveys = {s: _redrawn(f.counts.tables, truths[s], rng) for s, f in surveyed.items()}
            plane = rule(
                {s: f.refitted(Likelihood(surveys[s])).states for s, f in surveyed.items()}
            )
        if refit:
            states = {}
            for side, fit in fitted.items():
                if side in design.in_eigenbasis:
                    like, bases = fit.counts.tables[-1], np.linalg.eigh(plane.observables[side])[1]
                    second = BasisTable.of(bases[:, None], like.counts, like.readout)
                    tables = (*surveys[side], *_redrawn((second,), truths[side], rng))
                else:
                    tables = _redrawn(fit.counts.tables, truths[side], rng)
                point = fit.refitted(Likelihood(tables))
                states[side], deviances[side] = point.states, np.r_[deviances[side], point.deviance]
            found = rule.score(rule.score.admitted(states), rule.quadrature)
        else:
            found = plane(admitted)
        errors.append(found - rule.score(admitted, rule.quadrature))
        advance(len(fitted) * size / copies)
    return Replay(refit, np.concatenate(errors), deviances)


def _redrawn(
    tables: tuple[Table, ...], truths: Eigenstates, rng: np.random.Generator
) -> tuple[Table, ...]:
    return tuple(table.redrawn(truths.matrices, table.shots[0, :, 0], rng) for table in tables)
