"""The pilot's bias and spread, from playing it again on states that the counts allow."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...data.records import Side
from ...inference.fits.interval import Corrected
from ...inference.fits.posterior import Fit
from ...inference.tables import BasisTable, Table, cells_of
from ...inference.tomography import Likelihood
from ...quantities.eigenstates import Eigenstates, States
from ..goal import Goal
from .counted import share_shots
from .samples import posterior_samples
from .second_round import WitnessRule

# Repeats go in batches whose curvatures have about this many entries, to keep memory flat.
_BATCH_ENTRIES = 2**21


@dataclass(frozen=True)
class Repeats:
    """What the bootstrap showed, with an entry for each repeat.

    Attributes:
        fitted: The error in the objective of the fits.
        corrected: Its error after the one-step correction.
        deviances: How badly the fit of each state matched its counts.
    """

    fitted: np.ndarray
    corrected: np.ndarray
    deviances: Mapping[Side, np.ndarray]


def bootstrap(
    goal: Goal,
    rule: WitnessRule,
    first_fits: Mapping[Side, Fit],
    fits: Mapping[Side, Fit],
    observed: Corrected,
    copies: int,
    advance: Callable[[float], None],
) -> Repeats:
    """Repeat the estimate on simulated counts.

    Args:
        goal: What is estimated.
        rule: The objective, and how a witness is chosen for it.
        first_fits: Those that chose the first witness.
        fits: Those of all the counts.
        observed: The corrected objective of the real counts.
        copies: How many repeats.
        advance: Takes the work done, where each state's repeats count as 1.
    """
    errors, deviances = np.empty((2, 0)), {side: np.empty(0) for side in fits}
    samples = posterior_samples(goal, fits, copies, goal.rng) if copies else {}
    size = max(_BATCH_ENTRIES // 16**goal.num_qubits, 1)
    for start in range(0, copies, size):
        batch = slice(start, start + size)
        truths = {side: Eigenstates(x.logs[batch], x.vectors[batch]) for side, x in samples.items()}
        exact = rule.objective(truths)
        if share_shots(goal.counted):
            # No fit knows how the two states' noise is tied, but the shots themselves do.
            tables = _reweighted(goal, fits, len(exact))
            exact = observed.objective.repeat(len(exact))
        else:
            tables = _simulated(goal, rule, first_fits, fits, truths)
        points = {side: fit.refitted(Likelihood(tables[side])) for side, fit in fits.items()}
        plain = rule.objective({side: point.states for side, point in points.items()})
        errors = np.c_[errors, [plain, Corrected.at(rule.tangent, points).objective] - exact]
        for side, point in points.items():
            deviances[side] = np.r_[deviances[side], point.deviance]
        advance(len(fits) * len(exact) / copies)
    return Repeats(errors[0], errors[1], deviances)


def _simulated(
    goal: Goal,
    rule: WitnessRule,
    first_fits: Mapping[Side, Fit],
    fits: Mapping[Side, Fit],
    truths: States,
) -> dict[Side, tuple[Table, ...]]:
    """Draw every round again. An eigenbasis comes from earlier noise, so it is chosen again too."""

    def redrawn(side: Side, table: Table) -> Table:
        return table.redrawn(truths[side].matrices, table.shots[0, :, 0], goal.rng)

    real = {side: fit.counts.tables for side, fit in fits.items()}
    tables = {
        side: tuple(redrawn(side, t) for t in real[side][: None if side in goal.counted else 1])
        for side in fits
    }
    for number, same_round in enumerate(zip(*(real[s][1:] for s in goal.to_measure), strict=True)):
        planned = dict(zip(goal.to_measure, same_round, strict=True))
        if isinstance(same_round[0], BasisTable):
            seen = {
                s: tuple(redrawn(s, t) for t in first_fits[s].counts.tables) for s in goal.counted
            }
            seen |= {side: tables[side] for side in planned}
            guides = {**first_fits, **{side: fits[side] for side in planned if number}}
            plane = rule({s: guides[s].refitted(Likelihood(seen[s])).states for s in fits})
            for side, like in planned.items():
                bases = np.linalg.eigh(plane.observables[side])[1]
                planned[side] = BasisTable.of(bases[:, None], like.counts, like.readout)
        for side, table in planned.items():
            tables[side] += (redrawn(side, table),)
    return tables


def _reweighted(goal: Goal, fits: Mapping[Side, Fit], copies: int) -> dict[Side, tuple[Table, ...]]:
    """Give each shot a random weight, which is the same for both states (a Bayesian bootstrap)."""
    seeds: dict[str, int] = {}
    tables: dict[Side, tuple[Table, ...]] = dict.fromkeys(fits, ())
    for side, fit in fits.items():
        for part, table in zip(goal.counted[side].parts, fit.counts.tables, strict=True):
            rng = np.random.default_rng(seeds.setdefault(part.origin, goal.rng.integers(2**62)))
            cells, shots = cells_of(part), part.repeats / part.dispersion
            counts = [
                np.bincount(cells, rng.gamma(shots), table.counts.size) for _ in range(copies)
            ]
            tables[side] += (table.holding(np.reshape(counts, (copies, *table.counts.shape[1:]))),)
    return tables
