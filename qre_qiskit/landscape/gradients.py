"""Exact gradients of both losses under circuit 9, for many samples at once.

Every gradient here has the form 2 Re Tr(K W†∂W), so each loss only has to supply its K.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import hadamard

from ..circuits.dense import dagger


@dataclass(frozen=True, eq=False)
class Circuit9:
    """Circuit 9 of Sim et al. A layer is H on every qubit, a chain of CZ, and RX on every qubit.

    In the Hadamard basis a layer's rotations are one diagonal matrix, so a whole layer costs one
    matrix product, where `circuits.dense.generators` would spend one on each angle.

    Attributes:
        unitary: W, of shape (samples, d, d).
        prefixes: H on every qubit times the layers so far, after each layer.
        signs: The diagonal of Z on each qubit, of shape (d, qubits).
    """

    unitary: np.ndarray
    prefixes: list[np.ndarray]
    signs: np.ndarray

    @classmethod
    def at(cls, angles: np.ndarray) -> "Circuit9":
        """Multiply the circuit out, for angles of shape (samples, layers, qubits)."""
        num_qubits = angles.shape[-1]
        d = 2**num_qubits
        bits = (np.arange(d)[:, None] >> np.arange(num_qubits)) & 1
        signs = 1.0 - 2 * bits
        h = hadamard(d, dtype=complex) / np.sqrt(d)
        chain_then_h = h * (-1) ** (bits[:, 1:] & bits[:, :-1]).sum(axis=1)
        prefixes = [h]
        for layer in angles.swapaxes(0, 1):
            phases = np.exp(-0.5j * layer @ signs.T)
            prefixes.append(phases[:, :, None] * (chain_then_h @ prefixes[-1]))
        return cls(h @ prefixes[-1], prefixes[1:], signs)

    def gradient(self, k: np.ndarray) -> np.ndarray:
        """Return 2 Re Tr(K W†∂W) for each angle, in the shape of the angles."""
        diagonals = [np.vecdot(prefix, prefix @ k).imag for prefix in self.prefixes]
        return np.stack(diagonals, axis=1) @ self.signs


def loss_gradients(
    rho: np.ndarray,
    sigma: np.ndarray,
    u: Circuit9,
    v: Circuit9,
    t: float,
    singular_values: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return ∂L/∂θ and ∂L/∂β for Z = UΛV, at the given λ or, for None, at λ_opt.

    L is stationary in λ at λ_opt, so the way λ_opt moves with the angles adds nothing.
    """
    left, right = u.unitary, v.unitary
    turned_sigma = dagger(left) @ sigma @ left
    rho_v, rho_u = rho @ dagger(right), rho @ left
    cross = right @ rho_u
    if singular_values is None:
        p_theta = np.einsum("sii->si", turned_sigma).real
        p_beta = np.einsum("sij,sji->si", right, rho_v).real
        singular_values = -np.einsum("sii->si", cross).real / (t * p_theta + (1 - t) * p_beta)
    rows, columns = singular_values[:, :, None], singular_values[:, None, :]
    return (
        u.gradient(rows * (t * rows * turned_sigma + cross)),
        v.gradient((((1 - t) * rho_v * columns + rho_u) * columns) @ right),
    )


def overlap_gradient(rho: np.ndarray, sigma: np.ndarray, w: Circuit9) -> np.ndarray:
    """Return the gradient of the global cost Tr WρW†σ."""
    return w.gradient(rho @ dagger(w.unitary) @ sigma @ w.unitary)
