"""The final stage: fresh shots with every Z frozen, so that the mean is a valid bound."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..circuits.bases import basis_probe, pauli_probe, pauli_rows
from ..circuits.probe import Request
from ..data.outcomes import Outcomes
from ..data.readout import Readout
from ..data.records import Side
from ..execution.executor import Executor
from ..inference.fits.tables import PauliTable, tallies
from ..inference.local import Duals, best_shares
from ..inference.result import FinalStage
from ..inference.statistics import Term, mean
from ..inference.witness import Observable
from ..quantities.subsystems import embedded, marginal

WITNESS_SHARES = 20
# A local witness's settings get this many shares on average, so that an eighth of the shots is
# spread evenly. Small budgets get fewer, since a share's shots are rounded down.
_SHARES_PER_SETTING, _SHOTS_PER_SHARE = 8, 30
# Where a sampler's noise is unknown, turning one qubit is taken to err as on IBM's Heron devices.
_TYPICAL_ERROR = 5e-4


def by_witness(
    executor: Executor,
    observables: tuple[Observable, Observable],
    shots: int,
    rho_shares: int = WITNESS_SHARES // 2,
) -> FinalStage:
    """Measure ρ in A's eigenbasis and σ in B's. Of `WITNESS_SHARES`, ρ gets `rho_shares`."""
    on_rho, on_sigma = observables
    shares: dict[Side, int] = {"rho": rho_shares, "sigma": WITNESS_SHARES - rho_shares}
    return in_eigenbases(executor, {"rho": on_rho, "sigma": on_sigma}, shares, shots)


def in_eigenbases(
    executor: Executor,
    observables: Mapping[Side, Observable],
    shares: Mapping[Side, int],
    shots: int,
) -> FinalStage:
    """Measure each state in the eigenbasis of its observable."""
    requests = eigenbasis_requests(observables, shares)
    levels = measure_folded(executor, requests, shots)
    return eigenbasis_stage(executor, observables, requests, levels)


def eigenbasis_requests(
    observables: Mapping[Side, Observable], shares: Mapping[Side, int]
) -> list[Request]:
    """Return a request for each state, in the eigenbasis of its observable."""
    names, no_values = {"rho": "witness_a", "sigma": "witness_b"}, np.empty((1, 0))
    return [
        Request(side, basis_probe(each.basis, names[side]), no_values, np.array([shares[side]]))
        for side, each in observables.items()
    ]


def eigenbasis_stage(
    executor: Executor,
    observables: Mapping[Side, Observable],
    requests: Sequence[Request],
    levels: Sequence[tuple[float, Sequence[Outcomes]]],
) -> FinalStage:
    """Objective the answers to those requests, given for each noise factor with its weight."""
    terms = [
        Term(counts, weight * observable.values[None])
        for weight, answers in levels
        for counts, observable in zip(answers, observables.values(), strict=True)
    ]
    shifts, miscalibrated = [], 0.0
    for request, term in zip(requests, terms, strict=False):
        # An error leaves about I/d. That can pass for no error, so it is likelier than listed.
        d = term.coefficients.size
        error = _gate_error(executor, request, unknown=_TYPICAL_ERROR if d == 2 else math.nan)
        shifts.append(error * (1 + 2 / d) * (mean([term]) - float(term.coefficients.mean())))
        # On more qubits the entangling gates dwarf the calibration's.
        miscalibrated += _calibration_shift(term, error) if d == 2 else 0
    return FinalStage(terms, measure="eigenbasis", gate_shifts=(*shifts, miscalibrated))


def by_local_witness(
    executor: Executor,
    observables: Mapping[Side, np.ndarray],
    guesses: Mapping[Side, np.ndarray],
    shots: int,
    readouts: Mapping[Side, Readout | None] | None = None,
) -> FinalStage:
    """Measure each state's observable in the Pauli settings, with one-qubit gates alone.

    Args:
        executor: It measures.
        observables: A Hermitian matrix for each state to measure.
        guesses: A guess at each state. A poor one adds noise, and no bias.
        shots: At least `local_shots`.
        readouts: Flip rates seen earlier, which only help to share out the shots.
    """
    n = len(next(iter(observables.values()))).bit_length() - 1
    least = local_shots(n, len(observables), executor)
    each = int(np.clip(shots // (_SHOTS_PER_SHARE * least), 1, _SHARES_PER_SETTING))
    total = each * len(observables) * 3**n
    shares = executor.decide(
        lambda: best_shares(observables, guesses, readouts or {}, shots, total)
    )
    requests = [Request(side, pauli_probe(n), pauli_rows(n), shares[side]) for side in observables]
    terms = []
    for weight, answers in measure_folded(executor, requests, shots):
        for (side, observable), counts in zip(observables.items(), answers, strict=True):
            table = PauliTable.of(tallies(counts)[None], counts.readout)
            terms += Duals([table], guesses[side]).terms(observable, weight)
    shift = miscalibrated = 0.0
    for request, term in zip(requests, terms, strict=False):
        # Each qubit is depolarised, with twice the chance that its gates' average error lists.
        chance = 2 * _gate_error(executor, request, unknown=n * _TYPICAL_ERROR) / n
        miscalibrated += _calibration_shift(term, chance / 2)
        guess, observable = guesses[request.side], observables[request.side]
        for qubit in range(n):
            others = tuple(other for other in range(n) if other != qubit)
            change = guess - embedded(marginal(guess, others), others, n) / 2
            shift += chance * float(np.vdot(observable, change).real)
    return FinalStage(terms, measure="local", gate_shifts=(shift, miscalibrated))


def _calibration_shift(term: Term, error: float) -> float:
    """Return how far a term is lowered when errors of the calibration's X gates pass for flips."""
    if (readout := term.counts.readout) is None:
        return 0.0
    truer = replace(readout, flips=readout.flips - [0, error])
    return mean([replace(term, counts=replace(term.counts, readout=truer))]) - mean([term])


def _gate_error(executor: Executor, request: Request, *, unknown: float) -> float:
    """Return the chance that a measuring gate errs, or 0 if that is extrapolated away."""
    if len(executor.mitigation.folds) > 1:
        return 0.0
    error = executor.gate_errors(request.side, request.probe)
    return unknown if error is None else error


def local_shots(num_qubits: int, states: int, executor: Executor) -> int:
    """Return the fewest shots that `by_local_witness` can run on."""
    return math.ceil(states * 3**num_qubits * overhead(executor))


def overhead(executor: Executor) -> float:
    """Return a safe factor by which folding and calibration add to a final stage's shares."""
    folded = sum(shares for _, _, shares in _extrapolation(executor.mitigation.folds))
    return folded * (3 if executor.mitigation.readout else 1)


def _extrapolation(folds: Sequence[int]) -> list[tuple[int, float, int]]:
    """Return each fold, its weight in a straight line's value at zero noise, and its shares."""
    if len(folds) == 1:
        return [(1, 1.0, 1)]
    weights = np.linalg.pinv(np.vander(np.array(folds, dtype=float), 2))[1]
    return [(f, float(w), max(1, round(2 * abs(w)))) for f, w in zip(folds, weights, strict=True)]


def measure_folded(
    executor: Executor, requests: list[Request], shots: int
) -> list[tuple[float, list[Outcomes]]]:
    """Measure at each noise factor, and return its weight in the extrapolation with its counts."""
    levels = _extrapolation(executor.mitigation.folds)
    batch = [
        replace(request, fold=fold, allocation=request.allocation * shares)
        for fold, _, shares in levels
        for request in requests
    ]
    counts = iter(executor.measure(batch, shots))
    return [(weight, [next(counts) for _ in requests]) for _, weight, _ in levels]
