"""The likelihood of a state's counts, and its full-rank fit by hedged maximum likelihood.

The fit maximises Σ n log p + hedge × log det ρ, by a primal-dual interior-point method, which
takes about ten steps however near to singular the state is.
"""

from dataclasses import dataclass

import numpy as np

from ...circuits.dense import dagger
from ...data.readout import Readout
from ...quantities.eigenstates import as_matrices, as_vectors
from .tables import PauliTable, Table, as_quadratic_forms

_MAX_STEPS = 60
# More counts than this are scaled down, to keep the Newton systems well conditioned.
_MAX_COUNTS = 1e12
# The path-following rules: each step aims at this part of the present slack, starts from a dual of
# this part of the price, and stops this far along the way to a singular matrix.
_SLACK_KEPT, _FIRST_DUAL, _TO_BOUNDARY = 0.05, 0.1, 0.95
# It has converged when the slack and the Newton decrement are under these multiples of the hedge.
_LAST_SLACK, _LAST_DECREMENT = 1.5, 0.02


@dataclass(frozen=True)
class Likelihood:
    """All the counts of one state, for a batch of experiments."""

    tables: tuple[Table, ...]

    @classmethod
    def of_paulis(cls, counts: np.ndarray, readout: Readout | None) -> "Likelihood":
        """Take counts of shape (batch, 3^n, d), in the order of `pauli_rows`."""
        return cls((PauliTable.of(counts, readout),))

    @property
    def dimension(self) -> int:
        """That of the state."""
        return self.tables[0].counts.shape[-1]

    @property
    def totals(self) -> np.ndarray:
        """The number of shots in each experiment."""
        return np.sum([table.counts.sum(axis=(1, 2)) for table in self.tables], axis=0)

    def conditioned(self) -> "Likelihood":
        """Scale down counts that are too many for floating point."""
        shrink = min(1.0, _MAX_COUNTS / max(self.totals.max(), 1))
        return Likelihood(tuple(table.holding(table.counts * shrink) for table in self.tables))

    def fit(self, hedge: float, towards: np.ndarray | None = None) -> np.ndarray:
        """Return the fitted states, of shape (batch, d, d).

        Args:
            hedge: About how many counts each eigenvalue is given in advance.
            towards: The states that the hedge pulls towards, and the fit starts from. I/d if None.
        """
        data, d = self.conditioned(), self.dimension
        totals = data.totals[:, None, None]
        state = np.zeros((len(totals), d, d), complex)
        state += np.eye(d) / d if towards is None else towards
        # With this price on the trace, the optimum has about trace 1 without a constraint.
        price = totals * np.eye(d) + hedge * np.linalg.inv(state)
        dual = _FIRST_DUAL * price
        for _ in range(_MAX_STEPS):
            slack = np.einsum("zab,zba->z", state, dual).real / d
            barrier = np.maximum(hedge, _SLACK_KEPT * slack)[:, None, None]
            inverse = np.linalg.inv(state)
            slope = as_vectors(barrier * inverse - price)
            half = inverse[:, :, None, None, :] * dual.swapaxes(1, 2)[:, None, :, :, None] / 2
            curvature = as_quadratic_forms(half + half.transpose(0, 3, 4, 1, 2))
            for table in data.tables:
                p = np.maximum(table.probabilities(as_vectors(state)), 1e-100)
                slope += table.operator(table.counts / p)
                curvature += table.information(table.counts / p**2)
            flat = np.linalg.solve(curvature, slope[..., None])[..., 0]
            step = as_matrices(flat)
            cross = inverse @ step @ dual
            dual_step = barrier * inverse - dual - (cross + dagger(cross)) / 2
            state, dual = _advance(state, step), _advance(dual, dual_step)
            decrement = (flat * slope).sum(axis=1).max()
            if (slack < _LAST_SLACK * hedge).all() and decrement < _LAST_DECREMENT * hedge:
                break
        return state / np.trace(state, axis1=1, axis2=2).real[:, None, None]


def _advance(matrix: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Take the step, or most of the way to where the matrix would stop being positive."""
    values, vectors = np.linalg.eigh(matrix)
    root = vectors / np.sqrt(np.maximum(values, np.finfo(float).eps * values[:, -1:]))[:, None]
    reach = -np.linalg.eigvalsh(dagger(root) @ step @ root)[:, 0]
    moved = matrix + step / np.maximum(reach / _TO_BOUNDARY, 1)[:, None, None]
    return (moved + dagger(moved)) / 2
