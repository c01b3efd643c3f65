"""The pilot's bias and spread, from playing it again on states that the counts allow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...data.records import Side
from ...inference.fits.interval import Corrected
from ...inference.fits.posterior import Fit, Point
from ...inference.fits.tables import BasisTable, Table, cells_of
from ...inference.fits.tomography import Likelihood
from ...inference.goal import Goal
from ...quantities.eigenstates import Eigenstates, States
from .counted import share_shots
from .fitting import Fitter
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
        deviances: How badly the better fit of each state matched its counts.
    """

    fitted: np.ndarray
    corrected: np.ndarray
    deviances: Mapping[Side, np.ndarray]


def bootstrap(
    goal: Goal,
    rule: WitnessRule,
    first_fits: Mapping[Side, Fit],
    fitter: Fitter,
    observed: Corrected,
    copies: int,
) -> Repeats:
    """Repeat the estimate on simulated counts.

    Where two priors suit ρ's counts about equally, each gets its part of the repeats. Their errors
    are counted from the better fit, so that subtracting the mean error also averages the two.
    σ keeps its better fit alone, since a poor guess at its small eigenvalues costs far more.

    Args:
        goal: What is estimated.
        rule: The objective, and how a witness is chosen for it.
        first_fits: Those that chose the first witness.
        fitter: It has just fitted all the counts.
        observed: The corrected objective of its best fits.
        copies: How many repeats.
    """
    ranked = fitter.earlier
    best = {side: fits[0].point for side, fits in ranked.items()}
    errors = np.empty((2, 0))
    deviances = {side: np.empty(0) for side in ranked}
    others = round(copies * (1 - ranked["rho"][0].weight)) if "rho" in ranked else 0
    for rank, count in enumerate((copies - others, others)):
        if not count:
            continue
        fits = {side: each[rank if side == "rho" else 0] for side, each in ranked.items()}
        peaks = {side: fit.point for side, fit in fits.items()}
        own = Corrected(rule.tangent, peaks).objective if rank else observed.objective
        offsets = [_objective(rule, best) - _objective(rule, peaks), observed.objective - own]
        for samples in _batches(posterior_samples(goal, fits, count, goal.rng)):
            exact = rule.objective(samples)
            if share_shots(goal.counted):
                # No fit knows how the two states' noise is tied, but the shots themselves do.
                tables = _reweighted(goal, fits, len(exact))
                exact = own
            else:
                tables = _simulated(goal, rule, first_fits, fits, samples)
            points = {side: fit.refitted(Likelihood(tables[side])) for side, fit in fits.items()}
            found = [_objective(rule, points), Corrected(rule.tangent, points).objective]
            errors = np.c_[errors, np.add(found, offsets) - exact]
            for side, point in points.items():
                deviances[side] = np.r_[deviances[side], [] if rank else point.deviance]
            fitter.advance(len(fits) * len(found[0]) / copies)
    return Repeats(errors[0], errors[1], deviances)


def _objective(rule: WitnessRule, points: Mapping[Side, Point]) -> np.ndarray:
    return rule.objective({side: point.states for side, point in points.items()})


def _batches(states: States) -> Iterator[States]:
    copies, d = next(iter(states.values())).logs.shape
    size = max(_BATCH_ENTRIES // d**4, 1)
    for start in range(0, copies, size):
        batch = slice(start, start + size)
        yield {side: Eigenstates(x.logs[batch], x.vectors[batch]) for side, x in states.items()}


def _simulated(
    goal: Goal,
    rule: WitnessRule,
    first_fits: Mapping[Side, Fit],
    fits: Mapping[Side, Fit],
    samples: States,
) -> dict[Side, tuple[Table, ...]]:
    """Draw every round again. An eigenbasis comes from earlier noise, so it is chosen again too."""

    def redrawn(side: Side, table: Table) -> Table:
        return table.redrawn(samples[side].matrices, table.shots[0, :, 0], goal.rng)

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
    seeds: dict[str, np.int64] = {}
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
