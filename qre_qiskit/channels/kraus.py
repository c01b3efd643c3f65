"""The one internal form of a channel: a minimal stack of Kraus matrices, (count, out, in)."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Choi, Kraus, SuperOp
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from ..errors import InputError, check_integer

ChannelLike: TypeAlias = QuantumChannel | QuantumCircuit | Sequence[ArrayLike] | np.ndarray

# Limits on all the uses together: the input's dimension, and the entries of the isometry.
MAX_INPUT = 64
MAX_ENTRIES = 2**20
_MAX_CHOI = 1024
_ROUNDING = 1e-6
_NEGLIGIBLE = 1e-14


def as_kraus(channel: ChannelLike) -> np.ndarray:
    """Check that `channel` is one, and remove its rounding-level flaws."""
    if isinstance(channel, QuantumCircuit | Instruction) or hasattr(channel, "to_quantumchannel"):
        channel = _simulated(channel)
    if isinstance(channel, Kraus) and isinstance(channel.data, list):
        channel = channel.data
    kraus = _from_choi(channel) if isinstance(channel, QuantumChannel) else _stacked(channel)
    count, outputs, inputs = kraus.shape
    _check_size(inputs, outputs, 1, 1)
    isometry = kraus.reshape(-1, inputs)
    values, vectors = np.linalg.eigh(isometry.conj().T @ isometry)
    if np.abs(values - 1).max() > _ROUNDING:
        raise InputError(
            f"The map is no channel, as it does not preserve the trace: Σ K†K has eigenvalues from "
            f"{values[0]:.7g} to {values[-1]:.7g}, not 1. Look for a missing Kraus matrix, or for "
            "a probability where its square root belongs."
        )
    if inputs == 1:
        raise InputError(
            f"The Kraus matrices have shape {kraus.shape[1:]}, so there is no input. Each needs "
            "a row for every output level and a column for every input level."
        )
    isometry = isometry @ (vectors / np.sqrt(values)) @ vectors.conj().T
    _, norms, rows = np.linalg.svd(isometry.reshape(count, -1), full_matrices=False)
    return (norms[:, None] * rows)[norms**2 > _NEGLIGIBLE].reshape(-1, outputs, inputs)


def check_uses(kraus: np.ndarray, uses: Any) -> int:
    """Return `uses` as an int, if that many fit in memory."""
    uses = check_integer("uses", uses, 1)
    count, outputs, inputs = kraus.shape
    _check_size(inputs, outputs, count, uses)
    return uses


def is_antidegradable_qubit_channel(kraus: np.ndarray) -> bool:
    """Whether it maps a qubit to a qubit, and the environment can reproduce the output.

    No number of uses of such a channel has positive coherent information. The test is that the
    Choi state has a symmetric extension: Tr ρ_B² ≥ Tr ρ_AB² - 4 √det ρ_AB.
    """
    if kraus.shape[1:] != (2, 2):
        return False
    # A minimal stack is orthogonal, so its norms are the Choi state's spectrum.
    spectrum = np.pad((np.abs(kraus) ** 2).sum(axis=(1, 2)) / 2, (0, 4 - len(kraus)))
    output = np.einsum("koi,kpi->op", kraus, kraus.conj()) / 2
    purity = (np.abs(output) ** 2).sum()
    return bool(purity >= (spectrum**2).sum() - 4 * math.sqrt(spectrum.prod()))


def _check_size(inputs: int, outputs: int, count: int, uses: int) -> None:
    def fits(k: int) -> bool:
        return inputs**k <= MAX_INPUT and (inputs * outputs * count) ** k <= MAX_ENTRIES

    most = sum(fits(k) for k in range(1, MAX_INPUT.bit_length()))
    if uses > most:
        remedy = f"Give uses={most} or fewer." if most else "Use a smaller channel."
        raise InputError(
            f"uses={uses} is too large for a channel from dimension {inputs} to {outputs}. The "
            f"limits are input^uses ≤ {MAX_INPUT} and (input × output × Kraus rank)^uses ≤ "
            f"{MAX_ENTRIES:,}. {remedy}"
        )


def _check_choi_size(inputs: int, outputs: int) -> None:
    if inputs * outputs > _MAX_CHOI:
        raise InputError(
            f"A channel from dimension {inputs} to {outputs} is too large: the limit on their "
            f"product is {_MAX_CHOI}. Use a smaller channel, or give its Kraus matrices."
        )


def _simulated(operation: Any) -> SuperOp:
    """Return the channel of a circuit, an instruction or an Aer error."""
    _check_choi_size(2**operation.num_qubits, 2**operation.num_qubits)
    try:
        return SuperOp(operation)
    except (QiskitError, TypeError) as error:
        raise InputError(
            f"This {type(operation).__name__} is no channel. Remove its measurements and bind "
            f"its parameters. Qiskit says: {error}"
        ) from error


def _from_choi(channel: QuantumChannel) -> np.ndarray:
    inputs, outputs = channel.dim
    _check_choi_size(inputs, outputs)
    choi = _finite(Choi(channel).data)
    values, vectors = np.linalg.eigh((choi + choi.conj().T) / 2)
    hermitian = np.abs(choi - choi.conj().T).max() <= _ROUNDING
    if not hermitian or values[0] < -_ROUNDING:
        flaw = f"has the eigenvalue {values[0]:.3g}" if hermitian else "is not Hermitian"
        raise InputError(
            f"The map is no channel, as it is not completely positive: its Choi matrix {flaw}. "
            "Check that the data are in the representation that their class names."
        )
    columns = vectors * np.sqrt(np.maximum(values, 0))
    return columns.T.reshape(-1, inputs, outputs).swapaxes(1, 2)


def _stacked(matrices: Any) -> np.ndarray:
    try:
        kraus = np.asarray(matrices, dtype=complex)
    except (TypeError, ValueError):
        kraus = np.empty(0)
    if kraus.ndim not in (2, 3) or not kraus.size:
        raise InputError(
            "A channel must be a Qiskit QuantumChannel or a list of Kraus matrices of one shape, "
            f"not {matrices!r:.200}."
        )
    return _finite(kraus.reshape(-1, *kraus.shape[-2:]))


def _finite(array: np.ndarray) -> np.ndarray:
    # Anything larger would overflow on the way to a better message.
    if not (largest := np.abs(array).max()) < 1e100:
        raise InputError(f"The channel has an entry of size {largest}. Check its parameters.")
    return array
