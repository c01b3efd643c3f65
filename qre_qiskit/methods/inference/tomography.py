"""Full-rank fits of a state to counts, by hedged maximum likelihood.

The fit maximises Σ n log p + hedge × log det ρ, by a primal-dual interior-point method, which
takes about ten steps however near to singular the state is. Everything runs over a batch, so that
resampling is cheap. A Hermitian matrix X is handled as the real matrix Re X + Im X.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...circuits.bases import local_bases, pauli_rows
from ...circuits.dense import dagger
from ...execution.mitigation.readout import Readout

_MAX_STEPS = 60
# More counts than this are scaled down, to keep the Newton systems well conditioned.
_MAX_COUNTS = 1e12


@dataclass(frozen=True)
class Likelihood:
    """Counts from the 3^n Pauli settings, and from one further basis or none.

    Attributes:
        local: Each qubit's six Pauli effects with its readout error, of shape (n, 6, 4).
        counts: Of shape (batch, 6^n), with qubit 0 as the slowest index.
        effects: The further basis's effects as real vectors, of shape (batch, d or 0, d²).
        basis_counts: Their counts.
    """

    local: np.ndarray
    counts: np.ndarray
    effects: np.ndarray
    basis_counts: np.ndarray

    @classmethod
    def of_paulis(cls, counts: np.ndarray, readout: Readout | None) -> "Likelihood":
        """Take counts of shape (batch, 3^n, d), in the order of `pauli_rows`."""
        batch, _, d = counts.shape
        n = d.bit_length() - 1
        flips = np.tile(np.eye(2), (n, 1, 1)) if readout is None else readout.matrices
        bases = local_bases(pauli_rows(1))
        local = np.einsum("qro,sao,sbo->qsrab", flips, bases, bases.conj()).reshape(n, 6, 4)
        paired = [axis for qubit in range(n) for axis in (1 + qubit, 2 * n - qubit)]
        by_qubit = counts.reshape(batch, *[3] * n, *[2] * n).transpose(0, *paired)
        return cls(
            local, by_qubit.reshape(batch, -1), np.empty((batch, 0, d * d)), np.empty((batch, 0))
        )

    def with_basis(
        self, bases: np.ndarray, counts: np.ndarray, readout: Readout | None
    ) -> "Likelihood":
        """Add counts of shape (batch, d), measured in the columns of `bases`."""
        projectors = _real(np.einsum("zak,zbk->zkab", bases, bases.conj()))
        if readout is not None:
            projectors = readout.distort(projectors.swapaxes(1, 2)).swapaxes(1, 2)
        return replace(self, effects=projectors, basis_counts=counts)

    def fit(self, hedge: float) -> np.ndarray:
        """Return the fitted states, of shape (batch, d, d)."""
        batch, d = len(self.counts), 2 ** len(self.local)
        totals = self.counts.sum(axis=1) + self.basis_counts.sum(axis=1)
        shrink = min(1.0, _MAX_COUNTS / totals.max())
        data = replace(self, counts=self.counts * shrink, basis_counts=self.basis_counts * shrink)
        # With this price on the trace, the optimum has trace 1 without a constraint.
        price = (totals * shrink + hedge * d)[:, None, None] * np.eye(d)
        state = np.tile(np.eye(d, dtype=complex) / d, (batch, 1, 1))
        dual = price * (0.1 + 0j)
        for _ in range(_MAX_STEPS):
            slack = np.einsum("zab,zba->z", state, dual).real / d
            barrier = np.maximum(hedge, 0.05 * slack)[:, None, None]
            inverse = np.linalg.inv(state)
            slope, curvature = data._derivatives(state, inverse, dual)
            slope += _real(barrier * inverse - price)
            flat = np.linalg.solve(curvature, slope[..., None])[..., 0]
            step = _hermitian(flat, d)
            cross = inverse @ step @ dual
            dual_step = barrier * inverse - dual - (cross + dagger(cross)) / 2
            state, dual = _advance(state, step), _advance(dual, dual_step)
            if (slack < 1.5 * hedge).all() and (flat * slope).sum(axis=1).max() < 0.02 * hedge:
                break
        return state / np.trace(state, axis1=1, axis2=2).real[:, None, None]

    def _derivatives(
        self, state: np.ndarray, inverse: np.ndarray, dual: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the likelihood's gradient, and its curvature with the barrier's added."""
        batch, d, n = len(state), state.shape[-1], len(self.local)
        to_matrix, to_tensor = _unpairing(n, 2), _unpairing(n, 4)
        paired = state.reshape(batch, -1)[:, np.argsort(to_matrix)]
        p = _each_qubit(paired, self.local.conj().swapaxes(1, 2)).real + 1e-300
        ratios = self.counts / p
        slope = _real(_each_qubit(ratios, self.local)[:, to_matrix].reshape(batch, d, d))
        squares = np.einsum("qoa,qob->qoab", self.local, self.local).reshape(n, 6, 16)
        tensor = _each_qubit(ratios / p, squares)[:, to_tensor].reshape(batch, d, d, d, d)
        barrier = inverse[:, :, None, None, :] * dual.swapaxes(1, 2)[:, None, :, :, None] / 2
        tensor += barrier + barrier.transpose(0, 3, 4, 1, 2)
        curvature = (tensor.imag + tensor.real.swapaxes(3, 4)).reshape(batch, d * d, d * d)

        q = self.effects @ _real(state)[..., None]
        ratios = self.basis_counts[..., None] / q
        slope += (ratios * self.effects).sum(axis=1)
        return slope, curvature + self.effects.swapaxes(1, 2) @ (ratios / q * self.effects)


def _real(matrices: np.ndarray) -> np.ndarray:
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def _hermitian(flat: np.ndarray, d: int) -> np.ndarray:
    square = flat.reshape(-1, d, d)
    return ((1 + 1j) * square + (1 - 1j) * square.swapaxes(1, 2)) / 2


def _each_qubit(values: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """Apply the Kronecker product of `maps`, from the right, to each row."""
    batch = len(values)
    for matrix in maps:
        values = values.reshape(batch, len(matrix), -1).swapaxes(1, 2) @ matrix
    return values.reshape(batch, -1)


@cache
def _unpairing(n: int, indices: int) -> np.ndarray:
    """Return the order that turns entries grouped by qubit into entries grouped by matrix index."""
    axes = [qubit * indices + index for index in range(indices) for qubit in reversed(range(n))]
    return np.arange(2 ** (n * indices)).reshape([2] * (n * indices)).transpose(axes).ravel()


def _advance(matrix: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Take the step, or 95% of the way to where the matrix would stop being positive."""
    root = np.linalg.inv(np.linalg.cholesky(matrix))
    reach = -np.linalg.eigvalsh(root @ step @ dagger(root))[:, 0]
    moved = matrix + step / np.maximum(reach / 0.95, 1)[:, None, None]
    return (moved + dagger(moved)) / 2
