"""Both states as the loop sees them: one that is known is computed, and costs no shots.

The quadrature cannot resolve a cold σ's eigenvalues. But D(ρ‖σ) = D(ρ‖τ) + Tr ρ(log τ - log σ)
for any known τ. So the loop trains against a warmer τ, and the witness takes in the second term.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....circuits.dense import dagger
from ....circuits.probe import Request
from ....data.outcomes import Outcomes
from ....data.records import Side
from ....errors import InputError
from ....execution.executor import Executor
from ....inference.goal import Goal
from ....quantities.derived import Entropy

# τ is σ with its eigenvalues raised to this over d. Lower, six nodes do not resolve them. Higher,
# τ is far from a ρ that is near σ, and training errs by more than their small divergence.
_WARM_FLOOR = 0.2
# It stands for log 0. Any finite number keeps the bound, and a larger one only widens its margin.
_LOG_OF_ZERO = -50
# Rows go in chunks of about this many matrix entries, which bounds the memory.
_CHUNK_ENTRIES = 2**15


class KnownSigma(NamedTuple):
    """What a known σ's least eigenvalues mean for the result.

    Attributes:
        least: The logarithm of its least eigenvalue above 0.
        is_singular: Whether it has the eigenvalue 0, apart from its padding.
        is_warmed: Whether the loop trains against τ in its place.
    """

    least: float = 0.0
    is_singular: bool = False
    is_warmed: bool = False


class States:
    """Answers requests: by the executor for a prepared state, and by algebra for a known one.

    Attributes:
        known: The matrix of each known state, with τ in place of a cold σ.
        shift: log τ - log σ, if there is such a τ.
        sigma: What else there is to know of a known σ.
    """

    def __init__(self, goal: Goal, executor: Executor, *, by_witness: bool) -> None:
        _check_applies(goal)
        self.executor, d = executor, 2**goal.num_qubits
        self.known: dict[Side, np.ndarray] = {s: state.matrix for s, state in goal.known.items()}
        self.shift: np.ndarray | None = None
        self.sigma = KnownSigma()
        if goal.derived is not None:
            self.known["sigma"] = np.diag(np.arange(d) < goal.size) / goal.size
        if "sigma" not in goal.known:
            return
        logarithms, vectors = goal.known["sigma"].eigensystem
        support = np.isfinite(logarithms)
        least, is_singular = float(logarithms[support].min()), bool(support.sum() < goal.size)
        floor = math.log(_WARM_FLOOR / d)
        is_warmed = by_witness and goal.divergence.alpha == 1 and (least < floor or is_singular)
        self.sigma = KnownSigma(least, is_singular, is_warmed)
        if is_warmed:
            warmer = np.exp(np.maximum(logarithms, floor))
            warmer /= warmer.sum()
            shift = np.log(warmer) - np.where(support, logarithms, _LOG_OF_ZERO)
            self.known["sigma"], self.shift = (
                vectors * x @ dagger(vectors) for x in (warmer, shift)
            )

    def measure(
        self, requests: Sequence[Request], shots: int, *, calibrate: bool = True
    ) -> list[Outcomes]:
        """Answer a batch. All of its shots go to the states that are prepared."""
        counts = self.executor.measure(self.to_submit(requests), shots, calibrate=calibrate)
        return self.completed(requests, counts)

    def to_submit(self, requests: Sequence[Request]) -> list[Request]:
        """Return the requests that need shots."""
        return [request for request in requests if request.side not in self.known]

    def shares(self, requests: Sequence[Request]) -> int:
        """Return how many shots a batch needs for each share to get one."""
        return sum(int(request.allocation.sum()) for request in self.to_submit(requests))

    def completed(self, requests: Sequence[Request], counts: Sequence[Outcomes]) -> list[Outcomes]:
        """Merge the counts of `to_submit` with the exact distributions of the other requests."""
        measured = iter(counts)
        return [self._computed(r) if r.side in self.known else next(measured) for r in requests]

    def _computed(self, request: Request) -> Outcomes:
        state, rows = self.known[request.side], request.rows
        chunks = np.array_split(rows, min(len(rows), 1 + len(rows) * state.size // _CHUNK_ENTRIES))
        table = np.vstack([request.probe.dense(state, chunk) for chunk in chunks])
        return Outcomes(np.maximum(table, 0), np.full(len(rows), np.inf))


def _check_applies(goal: Goal) -> None:
    if goal.counted:
        raise InputError(
            "The variational loop chooses its own measurements, so it cannot use counts that were "
            'already taken. Use method="pilot", or leave `method` out.'
        )
    if goal.derived is not None and not isinstance(goal.derived, Entropy):
        raise InputError(
            f"The variational loop cannot estimate the {goal.derived.name.replace('_', ' ')}: it "
            'would have to prepare a σ that is made from ρ. Use method="pilot", or leave `method` '
            "out."
        )
    for side, state in goal.known.items():
        if not state.has_cheap_matrix:
            raise InputError(
                f"The variational loop needs the matrix of a known state, and {side}, on "
                f"{state.num_qubits} qubits, is too large for that. On a chain, "
                'method="windows" gives the relative entropy, though no other divergence.'
            )
