"""What can be proved. The first fold chooses a witness, and the other two score it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data.outcomes import Outcomes
from ...data.records import CountedState, Side
from ...execution.executor import Executor
from ...execution.mitigation.settings import NO_MITIGATION
from ...inference.error_budget import proved_floor
from ...inference.result import LEAST_LEAK
from ...inference.statistics import Term, margin, mean, miscalibration
from ...quantities.derived import MutualInformation
from ...quantities.subsystems import embedded, marginal
from ...states.known import KnownState
from ...states.source import Source
from ..goal import Goal
from ..pilot.method import Pilot
from .expansion import held_out_duals, inner, per_shot
from .known import GibbsChain, KnownChain
from .quantities import SMALLEST, Quantity, sides_of
from .shots import FOLDS, Shots, windows_of

# The part of a bound's risk that goes to the readout calibration. Any split is valid.
_CALIBRATION_RISK = 0.3


def whole_chain(
    quantity: Quantity, shots: Shots, guesses: Sequence[np.ndarray], confidence: float
) -> tuple[float, float]:
    """Bound -S(ρ), or an energy less S(ρ), from below, for any ρ.

    By strong subadditivity, S(ρ) is at most the sum of each qubit's entropy given the few before
    it. Each of those is concave, so it lies under its tangent at any fit, which is an observable.

    Returns:
        That observable's estimate, and the bound on it.
    """
    width = guesses[0].shape[-1].bit_length() - 1
    windows, before = windows_of(shots.num_qubits, width), tuple(range(width - 1))
    constant, lowest, scores, calibrated = 0.0, np.zeros(len(shots.parts)), {}, []
    for window, (guess, *_) in zip(windows, guesses, strict=True):
        observable = quantity(window, {"rho": guess})["rho"]
        if window.start and before:
            overlap = quantity(window[:-1], {"rho": marginal(guess, before)})["rho"]
            observable = observable - embedded(overlap, before, width)
        duals = held_out_duals(shots.tables(window), guess, 0)
        values = [each[0] for each in per_shot(duals, observable[None])]
        constant += float(inner(observable, guess))
        lowest += [each.min() for each in values]
        scores[window] = [np.tile(each, (FOLDS, 1, 1)) for each in values]
        # A qubit's shots serve `width` windows, so for each they count as that many times fewer.
        for term in duals.terms(observable):
            if term.counts.readout:
                shared = replace(term.counts, shots=term.counts.shots / width)
                calibrated.append(replace(term, counts=shared))
    # Each record is one outcome of a single term. The first fold's records forecast its variance,
    # and one outcome more, which is never seen, is the lowest that a shot could score.
    totals = np.append(shots.totals(scores), lowest.min())
    is_first = np.concatenate(shots.folds) == 0
    seen, forecast = (np.append(shots.weights * kept, 0)[None] for kept in (~is_first, is_first))
    counts = Outcomes(seen / seen.sum(), seen.sum(axis=1))
    term = Term(counts, seen.sum() * totals[None], forecast / forecast.sum())
    risk = _CALIBRATION_RISK * (1 - confidence) if calibrated else 0.0
    witness = constant + mean([term])
    bound = witness - margin([term], confidence + risk)
    return witness, bound - (miscalibration(calibrated, risk) if calibrated else 0)


def one_window(
    goal: Goal,
    quantity: Quantity,
    shots: Mapping[Side, Shots],
    guesses: Mapping[Side, Sequence[np.ndarray]],
    known: Mapping[Side, KnownChain | GibbsChain],
) -> tuple[float, bool]:
    """Bound D or the mutual information, in nats, by the window that shows most of it.

    Leaving qubits out never raises either, and the pilot bounds what the qubits that are left show.

    Returns:
        The bound, and whether that window proves the divergence infinite.
    """
    width = next(iter(guesses.values()))[0].shape[-1].bit_length() - 1
    best, most = None, -np.inf
    for place, window in enumerate(windows_of(goal.num_qubits, width)):
        states = {side: each.state.marginal(window) for side, each in known.items()}
        states |= {side: each[place][0] for side, each in guesses.items()}
        derived = goal.quantity
        if isinstance(derived, MutualInformation):
            first, second = sides_of(window, frozenset(derived.part))
            if not (first and second):
                continue
            derived = replace(derived, part=first)
        if (value := float(inner(quantity(window, states)["rho"], states["rho"]))) > most:
            best, most = (window, derived), value
    if best is None:
        return 0.0, False
    window, derived = best
    size, exact = 2 ** len(window), {}
    for side, each in known.items():
        values, vectors = np.linalg.eigh(each.state.marginal(window))
        matrix = (vectors * np.where(values > SMALLEST, values, 0)) @ vectors.conj().T
        exact[side] = KnownState(Source(tuple(range(width)), size, matrix), width, size)
    narrow = replace(
        goal,
        num_qubits=len(window),
        size=size,
        shots=0,
        report=lambda snapshot: None,
        known=exact,
        counted={side: CountedState(each.held_out(window)) for side, each in shots.items()},
        quantity=derived,
        progress=False,
    )
    pilot = Pilot(resamples=0)
    idle = Executor({}, {}, budget=0, mitigation=NO_MITIGATION, seed=0)
    found = pilot.analyse(narrow, pilot.acquire(narrow, idle))
    floor = min(proved_floor(narrow, found) or 0.0, found.objective)
    return max(floor, 0.0), (found.leak or 0.0) > LEAST_LEAK
