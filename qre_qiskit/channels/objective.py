"""The coherent information of many codes at once, with its gradient.

A code is a matrix of amplitudes, with a row for each level of the reference and a column for each
level of the input. The first use's input is the least significant digit of the column. The cost
depends on the number of rows, so codes of low rank are kept short.
"""

from functools import reduce

import numpy as np

from ..circuits.dense import dagger

# Codes go in chunks of about this many amplitudes, which bounds the memory.
_CHUNK_ENTRIES = 2**17
# Eigenvalues under this are rounding errors.
_FLOOR = 1e-18


def isometry(kraus: np.ndarray, uses: int) -> np.ndarray:
    """Return the dilation of all the uses, with axes (input, output, environment)."""
    return np.ascontiguousarray(reduce(np.kron, [kraus.transpose(2, 1, 0)] * uses))


def values_and_gradients(dilation: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return S(B) - S(RB) in bits for each code of a stack, and the directions of steepest ascent.

    A code need not be normalised. The gradient holds the derivatives by the real and imaginary
    parts of each amplitude, as one complex number.
    """
    step = max(1, _CHUNK_ENTRIES // (codes.shape[1] * dilation[0].size))
    chunks = [_evaluate(dilation, codes[at : at + step]) for at in range(0, len(codes), step)]
    values, gradients = zip(*chunks, strict=True)
    return np.concatenate(values), np.concatenate(gradients)


def _evaluate(dilation: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count, rank, _ = codes.shape
    inputs, outputs, environment = dilation.shape
    flat = dilation.reshape(inputs, -1)
    norms = np.linalg.norm(codes, axis=(1, 2), keepdims=True)
    codes = codes / norms
    sent = (codes.reshape(-1, inputs) @ flat).reshape(count, rank, outputs, environment)
    sent = np.ascontiguousarray(sent.swapaxes(1, 2))
    output, output_log = _entropy(sent.reshape(count, outputs, -1))
    joint, joint_log = _entropy(sent.reshape(count, -1, environment))
    values = output - joint
    ascent = joint_log.reshape(sent.shape) - output_log.reshape(sent.shape)
    pulled = (ascent.swapaxes(1, 2).reshape(count * rank, -1).conj() @ flat.T).conj()
    return values, 2 * (pulled.reshape(codes.shape) - values[:, None, None] * codes) / norms


def _entropy(amplitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the entropy of MM†, and log(MM†) M, from the smaller of MM† and M†M."""
    if amplitudes.shape[1] > amplitudes.shape[2]:
        entropy, product = _entropy(amplitudes.swapaxes(1, 2))
        return entropy, product.swapaxes(1, 2)
    values, vectors = np.linalg.eigh(amplitudes @ dagger(amplitudes))
    logs = np.log2(np.maximum(values, _FLOOR))
    logarithm = (vectors * logs[:, None, :]) @ dagger(vectors)
    return -(np.maximum(values, 0) * logs).sum(axis=1), logarithm @ amplitudes
