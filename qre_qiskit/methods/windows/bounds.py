"""What can be proved. The first fold chooses a witness, and the other two score it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...data.outcomes import Outcomes
from ...data.records import CountedState, Side
from ...execution.executor import Executor
from ...execution.mitigation.settings import NO_MITIGATION
from ...inference.error_budget import proved_floor
from ...inference.goal import Goal
from ...inference.result import LEAST_LEAK
from ...inference.statistics import Term, margin, mean, miscalibration
from ...quantities.derived import MutualInformation
from ...quantities.subsystems import embedded, marginal
from ...states.known import KnownState
from ...states.source import Source
from ..pilot.method import Pilot
from .expansion import held_out_duals, inner, per_shot
from .graph import Region, places
from .guesses import Guesses
from .known import GibbsWindows, KnownWindows
from .layout import Layout
from .quantities import SMALLEST, Quantity, logarithm, sides_of
from .shots import FOLDS, Shots

# The part of a bound's risk that goes to the readout calibration. Any split is valid.
_CALIBRATION_RISK = 0.3
# The pilot is slow on more qubits than this, so only a `width` that asks for them gets them.
_QUICK_PILOT = 4


def whole_state(
    layout: Layout, shots: Shots, guesses: Guesses, gibbs: GibbsWindows | None, confidence: float
) -> tuple[float, float]:
    """Bound -S(ρ), or β⟨H⟩ - S(ρ), from below, for any ρ.

    By strong subadditivity, S(ρ) is at most the sum of each qubit's entropy given some of those
    before it (Poulin and Hastings, arXiv:1012.2050). Each of those is concave, so it lies under its
    tangent at any fit, which is an observable.

    Returns:
        That observable's estimate, and the bound on it.
    """
    observables = _tangents(layout, guesses)
    for support in gibbs.terms if gibbs else ():
        window = max(layout.holding(support), key=shots.coverage)
        assert gibbs is not None
        observables[window] = observables.get(window, 0) + gibbs.energy(window, [support])
    constant, lowest, calibrated = 0.0, np.zeros(len(shots.parts)), []
    by_part = [np.zeros(len(weights)) for weights in shots.weights]
    sharing = max(len(layout.holding((qubit,))) for qubit in range(shots.num_qubits))
    for window, observable in observables.items():
        duals = held_out_duals(shots, window, guesses[window][0], 0)
        constant += float(inner(observable, guesses[window][0]))
        for number, (values,) in enumerate(per_shot(duals, observable[None])):
            lowest[number] += values.min()
            by_part[number] += np.tile(values, (FOLDS, 1)).take(shots.cells(number, window))
        # A qubit's shots serve several windows, so for each they count as that many times fewer.
        for term in duals.terms(observable):
            if term.counts.readout:
                shared = replace(term.counts, shots=term.counts.shots / sharing)
                calibrated.append(replace(term, counts=shared))
    # Each record is one outcome of a single term. The first fold's records forecast its variance,
    # and one outcome more, which is never seen, is the lowest that a shot could score.
    totals = np.concatenate([*by_part, [lowest.min()]])
    is_first, weights = np.concatenate(shots.folds) == 0, np.concatenate(shots.weights)
    seen, forecast = (np.append(weights * kept, 0)[None] for kept in (~is_first, is_first))
    counts = Outcomes(seen / seen.sum(), seen.sum(axis=1))
    term = Term(counts, seen.sum() * totals[None], forecast / forecast.sum())
    risk = _CALIBRATION_RISK * (1 - confidence) if calibrated else 0.0
    witness = constant + mean([term])
    bound = witness - margin([term], confidence + risk)
    return witness, bound - (miscalibration(calibrated, risk) if calibrated else 0)


def _tangents(layout: Layout, guesses: Guesses) -> dict[Region, np.ndarray]:
    """Condition each qubit on the earlier ones in the window where the first fold gains most."""
    found: dict[Region, np.ndarray] = {}
    earlier: set[int] = set()
    for qubit in layout.graph.order():
        choices = []
        for window in guesses.complete(qubit):
            guess, tangent = guesses[window][0], np.zeros((), dtype=complex)
            for sign, kept in ((1, earlier | {qubit}), (-1, earlier)):
                if part := places(tuple(q for q in window if q in kept), window):
                    logs = logarithm(marginal(guess, part))
                    tangent = tangent + sign * embedded(logs, part, len(window))
            choices.append((float(inner(tangent, guess)), window, tangent))
        _, window, tangent = max(choices, key=lambda choice: choice[0])
        found[window] = found.get(window, 0) + tangent
        earlier.add(qubit)
    return found


def one_window(
    goal: Goal,
    layout: Layout,
    quantity: Quantity,
    shots: Mapping[Side, Shots],
    guesses: Mapping[Side, Guesses],
    known: Mapping[Side, KnownWindows],
) -> tuple[float, bool]:
    """Bound D or the mutual information, in nats, by the window that shows most of it.

    Leaving qubits out never raises either, and the pilot bounds what the qubits that are left show.

    Returns:
        The bound, and whether that window proves the divergence infinite.
    """
    best, most = None, -np.inf
    for window in sorted({window for level in layout.levels[-2:] for window in level}):
        is_quick = len(window) <= max(layout.width, _QUICK_PILOT)
        if not is_quick or any(each.missing(window) for each in shots.values()):
            continue
        states = {side: each.marginal(window) for side, each in known.items()}
        states |= {side: each[window][0] for side, each in guesses.items()}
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
    width, size, exact = len(window), 2 ** len(window), {}
    for side, each in known.items():
        values, vectors = np.linalg.eigh(each.marginal(window))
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
