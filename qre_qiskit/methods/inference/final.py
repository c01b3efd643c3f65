"""The final stage: fresh shots with every Z frozen, so that the mean is a valid bound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...circuits.bases import basis_probe
from ...execution.executor import Executor
from ...execution.requests import Outcomes, Request
from .statistics import Term, mean
from .witness import Observable

WITNESS_SHARES = 20


@dataclass(frozen=True)
class FinalStage:
    """The score as a sum of measured terms and a constant.

    Attributes:
        terms: Those without gate folding come first.
        constant: Added to them.
        damping: What Θ was divided by.
    """

    terms: list[Term]
    constant: float = 0.0
    damping: float = 1.0

    @property
    def score(self) -> float:
        """The measured score."""
        return self.constant + mean(self.terms)


def by_witness(
    executor: Executor,
    observables: tuple[Observable, Observable],
    shots: int,
    rho_shares: int = WITNESS_SHARES // 2,
) -> FinalStage:
    """Measure ρ in A's eigenbasis and σ in B's. Of `WITNESS_SHARES`, ρ gets `rho_shares`."""
    on_rho, on_sigma = observables
    no_values, sigma_shares = np.empty((1, 0)), WITNESS_SHARES - rho_shares
    requests = [
        Request("rho", basis_probe(on_rho.basis, "witness_a"), no_values, np.array([rho_shares])),
        Request(
            "sigma", basis_probe(on_sigma.basis, "witness_b"), no_values, np.array([sigma_shares])
        ),
    ]
    return FinalStage(
        [
            Term(counts, weight * observable.values[None])
            for weight, both in measure_folded(executor, requests, shots)
            for counts, observable in zip(both, observables, strict=True)
        ]
    )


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
        replace(request, fold=fold, shares=request.shares * shares)
        for fold, _, shares in levels
        for request in requests
    ]
    counts = iter(executor.measure(batch, shots))
    return [(weight, [next(counts) for _ in requests]) for _, weight, _ in levels]
