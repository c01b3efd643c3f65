"""A wide Hermitian operator, by its real Pauli coefficients, under maps on neighbouring qubits.

This is time-evolving block decimation on an operator. Noisy circuits and thermal states use it.
"""

from functools import cache

import numpy as np
from scipy.linalg import svd

from ...data.records import PAULIS


class PauliTrain:
    """A product of tensors of shape (left bond, 4, right bond), with a norm of 1.

    Attributes:
        tensors: Each site's.
        log_norm: The logarithm of the norm that has been divided out.
        discarded: The squared norm that truncation has removed, over all steps.
    """

    def __init__(self, site: np.ndarray, length: int, *, cutoff: float, max_bond: int) -> None:
        """Start with the same four coefficients on every site.

        Args:
            site: The coefficients of I, X, Y and Z.
            length: The number of sites.
            cutoff: Singular values under this are dropped.
            max_bond: So are any beyond this many.
        """
        size = np.linalg.norm(site)
        self.tensors = [site.reshape(1, 4, 1) / size] * length
        self.log_norm, self.discarded = length * float(np.log(size)), 0.0
        self._cutoff, self._max_bond = cutoff, max_bond
        # The tensors on either side of this one are isometries, which makes truncation optimal.
        self._centre = 0

    def apply(self, transfer: np.ndarray, first: int, *, leftwards: bool = False) -> None:
        """Apply a map to the sites from `first` on, of which `first` is its slowest index.

        It is fastest if the next map is to the right of this one, or else with `leftwards`.
        """
        last = first + (len(transfer).bit_length() - 1) // 2 - 1
        self._centre_on(min(max(self._centre, first), last))
        block = self.tensors[first]
        for tensor in self.tensors[first + 1 : last + 1]:
            block = np.tensordot(block, tensor, 1).reshape(len(block), -1, tensor.shape[2])
        block = transfer @ block
        size = np.linalg.norm(block)
        block, self.log_norm = block / size, self.log_norm + float(np.log(size))
        if leftwards:
            block = block.reshape(len(block), *[4] * (last - first + 1), -1).T
        for site in range(last, first, -1) if leftwards else range(first, last):
            isometry, rest = self._split(block.reshape(4 * len(block), -1))
            tensor = isometry.reshape(len(block), 4, -1)
            self.tensors[site], block = tensor.T if leftwards else tensor, rest
        self._centre, block = first if leftwards else last, block.reshape(len(block), 4, -1)
        self.tensors[self._centre] = block.T if leftwards else block

    def trace_out(self, site: int) -> None:
        """Keep only the identity on a site, and remove it."""
        self._centre_on(site)
        bridge = self.tensors.pop(site)[:, 0]
        if site:
            self._centre = site - 1
            self.tensors[site - 1] = self.tensors[site - 1] @ bridge
        else:
            self.tensors[0] = np.tensordot(bridge, self.tensors[0], 1)

    def _split(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
        except np.linalg.LinAlgError:
            left, values, right = svd(matrix, full_matrices=False, lapack_driver="gesvd")
        kept = min(int((values > self._cutoff).sum()), self._max_bond)
        self.discarded += float((values[kept:] ** 2).sum())
        return left[:, :kept], values[:kept, None] * right[:kept]

    def _centre_on(self, site: int) -> None:
        tensors = self.tensors
        for here in range(self._centre, site):
            isometry, rest = np.linalg.qr(tensors[here].reshape(-1, tensors[here].shape[2]))
            tensors[here] = isometry.reshape(len(tensors[here]), 4, -1)
            tensors[here + 1] = np.tensordot(rest, tensors[here + 1], 1)
        for here in range(self._centre, site, -1):
            isometry, rest = np.linalg.qr(tensors[here].reshape(len(tensors[here]), -1).T)
            tensors[here] = isometry.T.reshape(-1, 4, tensors[here].shape[2])
            tensors[here - 1] = tensors[here - 1] @ rest.T
        self._centre = site


def transfer_matrix(superoperator: np.ndarray) -> np.ndarray:
    """Write a map on column-stacked matrices as a map on Pauli coefficients, in Qiskit's order."""
    stacked = _stacked_paulis((len(superoperator).bit_length() - 1) // 2)
    return (stacked.conj() @ superoperator @ stacked.T).real


@cache
def _stacked_paulis(num_qubits: int) -> np.ndarray:
    strings = np.ones((1, 1, 1))
    for _ in range(num_qubits):
        strings = np.kron(strings, PAULIS / np.sqrt(2))
    return strings.swapaxes(1, 2).reshape(len(strings), -1)
