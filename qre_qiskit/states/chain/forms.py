"""A state as a row of tensors, and the shots and expectations that it gives."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...data.records import PAULI_BASES, PAULIS

# Shots are drawn in blocks of about this many numbers, which stay in the processor's cache.
_BLOCK = 2**16


class Chain:
    """A state that can be sampled one site after another, which keeps every correlation.

    Attributes:
        tensors: Each site's, of shape (left bond, 2 or 4, right bond).
        places: The site of each of the state's qubits. The other sites are traced out.
    """

    def __init__(self, tensors: Sequence[np.ndarray], places: Sequence[int]) -> None:
        self.tensors, self.places = list(tensors), list(places)

    def sample(self, setting: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Measure each qubit in X, Y or Z.

        Args:
            setting: For each qubit, 0 for X, 1 for Y or 2 for Z.
            shots: How many to draw.
            rng: The source of randomness.

        Returns:
            The outcomes, as uint8 of shape (shots, qubits).
        """
        bases = np.full(max(self.places) + 1, 2)
        bases[self.places] = setting
        steps = [self._steps[site][basis] for site, basis in enumerate(bases)]
        bits = np.empty((len(steps), shots), dtype=np.uint8)
        block = max(_BLOCK // max(step.shape[-1] for step in steps), 1024)
        for start in range(0, shots, block):
            drawn = bits[:, start : start + block]
            # Each column is what one shot's outcomes so far leave on the bond.
            left = np.ones((1, drawn.shape[1]), dtype=np.float32)
            for site, step in enumerate(steps):
                branches = step @ left
                zero, one = self._weights(site, branches)
                is_one = rng.random(len(one), dtype=np.float32) * (zero + one) < one
                drawn[site] = is_one
                on_one = is_one.astype(np.float32)
                scale = self._normalising(on_one * one + (1 - on_one) * zero)
                left = branches[0] * ((1 - on_one) * scale) + branches[1] * (on_one * scale)
        return bits[self.places].T

    @cached_property
    def _steps(self) -> list[np.ndarray]:
        """For each site, basis and outcome, the real matrix from its left bond to its right."""
        raise NotImplementedError

    def _weights(self, site: int, branches: np.ndarray) -> np.ndarray:
        """Return the probability of each outcome, for each shot."""
        raise NotImplementedError

    def _normalising(self, weights: np.ndarray) -> np.ndarray:
        """Return the factors that give the chosen branches a weight of 1."""
        raise NotImplementedError


class PureChain(Chain):
    """The amplitudes of a state and of its ancillas."""

    def __init__(self, tensors: Sequence[np.ndarray], places: Sequence[int]) -> None:
        super().__init__(tensors, places)
        # With every tensor an isometry, the sites to the right of a bond trace out to nothing.
        for site in reversed(range(len(self.tensors))):
            tensor = self.tensors[site]
            isometry, rest = np.linalg.qr(tensor.reshape(len(tensor), -1).T)
            self.tensors[site] = isometry.T.reshape(-1, *tensor.shape[1:])
            if site:
                self.tensors[site - 1] = self.tensors[site - 1] @ (rest.T / np.linalg.norm(rest))

    def marginal(self, qubits: Sequence[int]) -> np.ndarray:
        """Return the density matrix of a few qubits, the first as the least significant."""
        sites = sorted(self.places[qubit] for qubit in qubits)
        carried = self._left[sites[0]][None, None]
        for site in range(sites[0], sites[-1] + 1):
            if site in sites:
                carried = _opened(carried, self.tensors[site]).transpose(0, 2, 1, 3, 4, 5)
                carried = carried.reshape(2 * len(carried), -1, *carried.shape[-2:])
            else:
                carried = _traced(carried, self.tensors[site])
        count = len(sites)
        axes = [sites.index(self.places[qubit]) for qubit in reversed(qubits)]
        state = np.trace(carried, axis1=2, axis2=3).reshape([2] * 2 * count)
        return state.transpose(axes + [count + axis for axis in axes]).reshape(2**count, -1)

    def correlations(self) -> np.ndarray:
        """Return ⟨PQ⟩ - ⟨P⟩⟨Q⟩ for X, Y and Z on two different qubits, of shape (n, 3, n, 3)."""
        n = len(self.places)
        found = np.zeros((n, 3, n, 3))
        passed: list[int] = []
        carried = np.empty((0, 3, 1, 1))
        for site, tensor in enumerate(self.tensors):
            if site not in self.places:
                carried = _traced(carried, tensor)
                continue
            qubit = self.places.index(site)
            closing = np.einsum("pts,lsr,mtr->plm", PAULIS[1:], tensor, tensor.conj())
            found[passed, :, qubit] = np.einsum("iqlm,plm->iqp", carried, closing).real
            opened = np.einsum("pts,stlm->plm", PAULIS[1:], _opened(self._left[site], tensor))
            opened -= np.einsum("pll->p", opened)[:, None, None] * self._left[site + 1]
            carried = np.concatenate([_traced(carried, tensor), opened[None]])
            passed.append(qubit)
        return found + found.transpose(2, 3, 0, 1)

    @cached_property
    def _left(self) -> list[np.ndarray]:
        """What the sites to the left of each bond trace out to."""
        found = [np.ones((1, 1))]
        for tensor in self.tensors:
            found.append(_traced(found[-1], tensor))
        return found

    @cached_property
    def _steps(self) -> list[np.ndarray]:
        steps = (np.einsum("bso,lsr->borl", PAULI_BASES.conj(), each) for each in self.tensors)
        real = [np.block([[x.real, -x.imag], [x.imag, x.real]]).astype(np.float32) for x in steps]
        return [real[0][..., :1], *real[1:]]

    def _weights(self, site: int, branches: np.ndarray) -> np.ndarray:
        return np.einsum("ors,ors->os", branches, branches)

    def _normalising(self, weights: np.ndarray) -> np.ndarray:
        return 1 / np.sqrt(weights)


class MixedChain(Chain):
    """A density matrix, by its expectations of I, X, Y and Z on each site.

    Each bond is scaled so that the sites to its right trace out to a unit vector.

    Attributes:
        log_trace: The logarithm of the trace that the tensors had as they were given.
    """

    def __init__(self, tensors: Sequence[np.ndarray], places: Sequence[int]) -> None:
        super().__init__(tensors, places)
        self._right, self.log_trace = [np.ones(1)], 0.0
        for site in reversed(range(len(self.tensors))):
            right = self.tensors[site][:, 0] @ self._right[0]
            size = np.linalg.norm(right)
            self.tensors[site] = self.tensors[site] / size
            self._right.insert(0, right / size)
            self.log_trace += np.log(size)
        self.tensors[0] = self.tensors[0] * self._right[0]

    @cached_property
    def _steps(self) -> list[np.ndarray]:
        effects = np.einsum("bso,pst,bto->bop", PAULI_BASES.conj(), PAULIS, PAULI_BASES).real / 2
        return [np.einsum("bop,lpr->borl", effects, x).astype(np.float32) for x in self.tensors]

    def _weights(self, site: int, branches: np.ndarray) -> np.ndarray:
        # Truncation can leave an impossible outcome a tiny negative weight.
        return np.maximum(self._right[site + 1].astype(np.float32) @ branches, 0)

    def _normalising(self, weights: np.ndarray) -> np.ndarray:
        return 1 / weights


def _opened(carried: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """Carry matrices on a bond past a site, and leave its row and column open before them."""
    sides = tensor.transpose(1, 2, 0)
    return sides[:, None] @ carried[..., None, None, :, :] @ sides.conj().swapaxes(1, 2)


def _traced(carried: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """Carry matrices on a bond past a site that is traced out."""
    zero, one = tensor[:, 0], tensor[:, 1]
    return zero.T @ carried @ zero.conj() + one.T @ carried @ one.conj()
