"""The means of Pauli strings and their errors, by least squares over shots in one-qubit bases."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from scipy.sparse import csr_array

from ...data.readout import Readout
from ...data.records import PAULIS, Records
from .strings import letters

# A string on up to this many qubits is solved for with all others on them, so any bases serve.
# A longer one takes only the settings that measure it.
WIDEST_SOLVED = 4
# A mean that is worth fewer shots than this counts as not measured.
FEWEST_SHOTS = 10
_CHUNK = 2**11


def axes_of(part: Records) -> np.ndarray:
    """Return ⟨I⟩, ⟨X⟩, ⟨Y⟩ and ⟨Z⟩ in outcome 0 of each basis."""
    first = part.bases[:, :, 0]
    return np.einsum("bi,pij,bj->bp", first.conj(), PAULIS, first).real.round(14)


def readout_of(part: Records) -> Readout:
    """Return the calibration, or that of perfect readout if there is none."""
    flips = np.zeros((part.num_qubits, 2)) if part.flips is None else part.flips
    return Readout((), flips, flips + np.inf if part.trials is None else part.trials)


class Shots:
    """One state's records, from which any string's mean is a weighted sum of products of signs."""

    def __init__(self, parts: Sequence[Records]) -> None:
        self.parts, self.num_qubits = parts, parts[0].num_qubits
        starts = np.cumsum([0, *(len(part.settings) for part in parts)])
        qubits = np.arange(self.num_qubits)
        self._axes = np.vstack([axes_of(part)[part.settings] for part in parts])
        # Each bit counts as ±1, with readout error undone.
        signs = [[1, -1] @ np.linalg.inv(readout_of(part).matrices) for part in parts]
        read = [x[qubits, part.bits] for x, part in zip(signs, parts, strict=True)]
        self._signs = np.vstack(read).T.copy()
        self._setting = np.hstack([p.setting + at for p, at in zip(parts, starts, strict=False)])
        self._worth = np.hstack([part.repeats / part.dispersion for part in parts])
        places = self._setting, np.arange(len(self._worth))
        self._adder = csr_array((self._worth, places), (len(self._axes), len(self._worth)))
        self._shots = self._adder.sum(axis=1)

    def means(self, strings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each string's mean and shot variance, which is infinite if it was not measured."""
        means, variances = np.zeros((2, len(strings)))
        for places, signs, shares, fitted in self._supports(strings):
            sums = self._adder @ signs
            means[places] = sums @ shares
            squares = np.maximum(
                self._adder @ signs**2 - fitted * (2 * sums - fitted * self._shots), 0
            )
            # One more shot with the opposite sign keeps the variance of a constant above 0.
            variance = squares @ shares**2 + 4 * (shares**2).max(axis=0)
            variances[places] = np.where(shares.any(axis=0), variance, np.inf)
        return means, variances

    def covariance(self, strings: np.ndarray) -> np.ndarray:
        """Return the covariance of the means, from the shots and from readout calibration."""
        shares, fitted = np.zeros((2, len(self._shots), len(strings)), np.float32)
        for places, _, own, expected in self._supports(strings):
            shares[:, places], fitted[:, places] = own, expected[:, None]
        supports, which = np.unique(letters(strings, self.num_qubits) > 0, True, True, axis=0)[::2]
        total, end = np.diag(4.0 * (shares**2).max(axis=0, initial=0)), 0
        for part in self.parts:
            slopes = np.zeros((2, self.num_qubits, len(strings)))
            start, end = end, end + len(part.repeats)
            for first in range(start, end, _CHUNK):
                chunk = slice(first, min(first + _CHUNK, end))
                signs, rows, worth = self._signs[:, chunk], self._setting[chunk], self._worth[chunk]
                read = np.transpose([signs[qubits].prod(axis=0) for qubits in supports])
                read = read.astype(np.float32, order="C").take(which, axis=1)
                scores = shares[rows] * (read - fitted[rows])
                scores *= np.sqrt(worth, dtype=np.float32)[:, None]
                total += scores.T @ scores
                if part.flips is not None:
                    slopes += (worth * [1 + 1 / signs, 1 - 1 / signs]) @ (shares[rows] * read)
            readout = readout_of(part)
            spread = np.sqrt(readout.variances.T) / (1 - readout.flips.sum(axis=1))
            slopes *= spread[..., None] * supports[which].T
            total += np.tensordot(slopes, slopes, ((0, 1), (0, 1)))
        return total

    def influence(
        self, strings: np.ndarray, coefficients: np.ndarray
    ) -> tuple[dict[str, np.ndarray], float]:
        """Describe what each shot adds to a weighted sum of the means.

        Returns:
            For each part's origin, the numbers whose squares add up to the sum's shot variance.
            And the most that any one shot could move the sum.
        """
        scores = np.zeros(len(self._worth))
        reach = np.zeros(len(self._shots))
        for places, signs, shares, fitted in self._supports(strings):
            weight = shares @ coefficients[places]
            scores += weight[self._setting] * (signs - fitted[self._setting])
            reach += 2 * np.abs(signs).max() * np.abs(weight)
        ends = np.cumsum([len(part.repeats) for part in self.parts])
        by_part = zip(self.parts, np.split(scores * np.sqrt(self._worth), ends), strict=False)
        return {part.origin: own for part, own in by_part}, float(reach.max())

    def _supports(self, strings: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Solve for the strings on each set of qubits.

        Yields:
            Their places, each record's product of signs, each setting's weight in each mean, and
            each setting's fitted product.
        """
        own = letters(strings, self.num_qubits)
        masks = (own > 0) @ (1 << np.arange(self.num_qubits))
        for mask in np.unique(masks):
            places = np.flatnonzero(masks == mask)
            qubits = np.flatnonzero(own[places[0]])
            wanted, shape = own[places][:, qubits].T, [3] * len(qubits)
            if len(qubits) <= WIDEST_SOLVED:
                solved = np.indices(shape).reshape(len(qubits), -1) + 1
                columns = np.ravel_multi_index(tuple(wanted - 1), shape)
            else:
                solved, columns = wanted, np.arange(len(places))
            design = np.ones((len(self._axes), solved.shape[1]))
            for qubit, letter in zip(qubits, solved, strict=True):
                design *= self._axes[:, qubit, letter]
            if len(qubits) > WIDEST_SOLVED:
                design = np.trunc(design)
            information = design.T * self._shots @ design
            inverse = np.linalg.pinv(information, 1e-12, hermitian=True)
            is_measured = np.diag(inverse @ information) > 1 - 1e-6
            is_measured &= np.diag(inverse) * FEWEST_SHOTS <= 1
            signs = reduce(np.multiply, (self._signs[qubit] for qubit in qubits))
            fitted = design @ (inverse @ (self._adder @ signs @ design))
            yield places, signs, design @ (inverse * is_measured)[:, columns], fitted
