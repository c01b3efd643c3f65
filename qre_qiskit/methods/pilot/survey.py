"""The pilot's first round: every Pauli setting on both states, and a rough fit of each."""

from dataclasses import dataclass

import numpy as np

from ...circuits.bases import diagonals, local_bases, pauli_probe, pauli_rows
from ...errors import InputError
from ...execution.executor import Executor
from ...execution.requests import Outcomes, Request
from ..goal import UNLIMITED_SHOTS, Goal
from ..inference.tomography import Likelihood

MAX_QUBITS = 5
# An eigenvalue of σ that is fitted too small costs far more than one fitted too large.
HEDGES = (0.5, 1.0)
_SHARES = (2, 3)


@dataclass(frozen=True)
class Survey:
    """The counts of ρ and of σ. Fits have a leading batch axis, of length 1 for the real counts."""

    counts: tuple[Outcomes, ...]
    likelihoods: tuple[Likelihood, ...]
    fits: tuple[np.ndarray, ...]
    size: int

    @classmethod
    def measure(cls, executor: Executor, goal: Goal, shots: int) -> "Survey":
        """Submit the round."""
        probe, rows = pauli_probe(goal.num_qubits), pauli_rows(goal.num_qubits)
        requests = [
            Request("rho", probe, rows, np.full(len(rows), _SHARES[0])),
            Request("sigma", probe, rows, np.full(len(rows), _SHARES[1])),
        ]
        counts = executor.measure(requests, shots)
        return cls._fitted(tuple(counts), [tallies(each)[None] for each in counts], goal.size)

    def resampled(
        self, states: tuple[np.ndarray, ...], copies: int, rng: np.random.Generator
    ) -> "Survey":
        """Play the round again, `copies` times, on fitted states."""
        bases = local_bases(pauli_rows(self.likelihoods[0].dimension.bit_length() - 1))
        tables = [
            redraw(counts, np.tile(diagonals(state, bases), (copies, 1, 1)), rng)
            for counts, state in zip(self.counts, states, strict=True)
        ]
        return self._fitted(self.counts, tables, self.size)

    @classmethod
    def _fitted(cls, counts: tuple[Outcomes, ...], tables: list[np.ndarray], size: int) -> "Survey":
        pairs = zip(tables, counts, strict=True)
        likelihoods = tuple(Likelihood.of_paulis(table, each.readout) for table, each in pairs)
        fits = tuple(without_padding(fit, size) for fit in map(Likelihood.fit, likelihoods, HEDGES))
        return cls(counts, likelihoods, fits, size)


def without_padding(fits: np.ndarray, size: int) -> np.ndarray:
    """Empty the padded levels, all but a trace that keeps the fits invertible.

    Both fits hold only noise there, and the ratio of two noises does not shrink with the shots.
    """
    padded = np.arange(fits.shape[-1]) >= size
    if not padded.any():
        return fits
    kept = np.where(padded | padded[:, None], 0, fits) + np.diag(1e-13 * padded)
    return kept / np.trace(kept, axis1=1, axis2=2).real[:, None, None]


def minimum_shots(num_qubits: int) -> int:
    """Return the fewest shots that a survey can run on, calibration included."""
    if num_qubits > MAX_QUBITS:
        raise InputError(
            f"A pilot measures all 3^n Pauli settings and is limited to {MAX_QUBITS} qubits, but "
            f'these states have {num_qubits}. Use method="variational" without a warm start.'
        )
    return 2 * sum(_SHARES) * 3**num_qubits


def tallies(counts: Outcomes) -> np.ndarray:
    """Return how often each outcome was read. Exact probabilities count as very many shots."""
    return counts.frequencies * np.minimum(counts.shots, UNLIMITED_SHOTS)[:, None]


def redraw(like: Outcomes, probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw tallies from true probabilities, with the shots and the readout error of `like`."""
    read = probabilities if like.readout is None else like.readout.distort(probabilities)
    read = np.maximum(read, 0)
    shots = np.minimum(like.shots, UNLIMITED_SHOTS).astype(np.int64)
    return rng.multinomial(shots, read / read.sum(axis=-1, keepdims=True)).astype(float)
