"""Where the fast route starts from: stacks of codes, as in `objective`."""

from functools import reduce

import numpy as np

# Near a channel's threshold the best codes are almost pure, so weights span many decades.
_DECADES = 5
_MINOR_WEIGHTS = (1e-1, 1e-3, 1e-6)
_AXES = 3
# Finding the axes costs the sixth power of the input's dimension.
_MAX_PRINCIPAL = 16


def gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Return complex normal noise whose rows have about unit length."""
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2 * shape[-1])


def random_codes(
    rng: np.random.Generator, count: int, rank: int, inputs: int, uses: int
) -> np.ndarray:
    """Return random codes: half with even Schmidt weights, and half with very uneven ones."""
    codes = np.linalg.qr(gaussian(rng, count, inputs**uses, rank))[0].swapaxes(1, 2)
    uneven = codes[1::2]
    decades = _DECADES * rng.random((len(uneven), 1, 1)) + rng.random((len(uneven), rank - 1, 1))
    uneven[:, 1:] *= 10 ** (-decades / 2)
    return codes / np.linalg.norm(codes, axis=(1, 2), keepdims=True)


def repetition_codes(kraus: np.ndarray, uses: int) -> np.ndarray:
    """Return Σ √w_i |i⟩|b_i⟩^⊗uses, for even and uneven w, in the channel's own bases b."""
    inputs = kraus.shape[2]
    weights = [np.ones(inputs)]
    for minor in _MINOR_WEIGHTS:
        weights += [np.where(np.arange(inputs) == major, 1, minor) for major in (0, inputs - 1)]
    roots = np.sqrt([w / w.sum() for w in weights])[:, :, None]
    words = [[reduce(np.kron, [b] * uses) for b in basis] for basis in _principal_bases(kraus)]
    return np.concatenate([roots * np.array(rows) for rows in words])


def _principal_bases(kraus: np.ndarray) -> np.ndarray:
    """Return the eigenbases, as rows, of the traceless observables that the channel damps least.

    For a Pauli channel they are those of X, Y and Z. They turn with the channel, so the search
    does not depend on the basis that it is written in.
    """
    inputs = kraus.shape[2]
    if inputs > _MAX_PRINCIPAL:
        return np.eye(inputs)[None]
    # M ↦ ((1+i) M + (1-i) Mᵀ)/2 maps real matrices isometrically onto Hermitian ones.
    units = np.eye(inputs**2).reshape(-1, inputs, inputs)
    observables = ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2
    observables -= np.einsum("nii,jk->njk", observables, np.eye(inputs)) / inputs
    images = np.einsum("koi,nij,kpj->nop", kraus, observables, kraus.conj(), optimize=True)
    images = images.reshape(len(images), -1)
    axes = np.linalg.eigh((images @ images.conj().T).real)[1].T[-_AXES:]
    return np.linalg.eigh(np.tensordot(axes, observables, 1))[1].swapaxes(1, 2)
