"""The one internal form of a channel: a minimal stack of Kraus matrices, (count, out, in)."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.quantum_info import Choi, Clifford, Kraus, Operator, Pauli, SparsePauliOp
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from ..errors import Caution, InputError, check_integer
from ..io.objects import is_qobj, numbers_in
from ..states.matrices import MAX_REPAIR, SILENT_FLAW, drift_of, printing_error
from .forms import check_choi_size, from_qutip, simulated

ChannelLike: TypeAlias = QuantumChannel | QuantumCircuit | Sequence[ArrayLike] | np.ndarray

# Limits on all the uses together: the input's dimension, and the entries of the isometry.
MAX_INPUT = 64
MAX_ENTRIES = 2**20
_NEGLIGIBLE = 1e-14
# Tomography with 100 shots for each setting moves the eigenvalues of Σ K†K up to about this far.
_MAX_SCATTER = 0.15
# It keeps their mean, so they stray to both sides: the lesser way at least this share as far. A
# missing or a surplus Kraus matrix moves them all one way.
_TWO_SIDED = 0.1
_REPRESENTATIONS = (
    "Say what the matrix m is: SuperOp(m), Choi(m) or PTM(m) from qiskit.quantum_info, or [m] for "
    "a single Kraus matrix, such as a unitary."
)


def as_kraus(channel: ChannelLike) -> np.ndarray:
    """Check that `channel` is one, and repair its small flaws without a word."""
    return checked_channel(channel)[0]


def checked_channel(channel: ChannelLike) -> tuple[np.ndarray, tuple[str, ...]]:
    """Check that `channel` is one. Return its Kraus matrices, and warnings about any repair."""
    if isinstance(channel, QuantumCircuit | Instruction) or hasattr(channel, "to_quantumchannel"):
        channel = simulated(channel)
    elif is_qobj(channel):
        channel = from_qutip(channel)
    if isinstance(channel, Kraus) and isinstance(channel.data, list):
        channel = channel.data
    elif isinstance(channel, Operator | Pauli | Clifford | SparsePauliOp):
        channel = [channel]
    if isinstance(channel, QuantumChannel):
        kraus, gram, slack, flaws = _from_choi(channel)
        hint = "Look for a missing Kraus matrix, or for data that are not what their class names."
    else:
        kraus, is_bare = _stacked(channel)
        gram, flaws = _gram(kraus), []
        # An error of e in every entry moves Σ K†K by about this much at most.
        sums = (np.abs(kraus.real) + np.abs(kraus.imag)).sum(axis=(0, 1))
        slack = drift_of(kraus) + 2 * printing_error(kraus, fewest_digits=2) * sums.max()
        hint = (
            _REPRESENTATIONS
            if is_bare
            else (
                "Look for a missing Kraus matrix, for a probability where its square root "
                "belongs, or for matrices that were transposed."
            )
        )
    count, outputs, inputs = kraus.shape
    values = np.linalg.eigvalsh(gram)
    lesser, greater = sorted([1 - values[0], values[-1] - 1])
    is_scatter = greater * _TWO_SIDED <= lesser and not _preserves_identity(kraus, drift_of(kraus))
    if not (greater <= min(slack, MAX_REPAIR) or (is_scatter and greater <= _MAX_SCATTER)):
        raise InputError(
            f"The map is no channel, as it does not preserve the trace: Σ K†K has eigenvalues from "
            f"{values[0]:.7g} to {values[-1]:.7g}, not 1. {hint}"
        )
    if inputs == 1:
        raise InputError(
            f"The Kraus matrices have shape {kraus.shape[1:]}, so there is no input. Each needs "
            "a row for every output level and a column for every input level."
        )
    if greater > SILENT_FLAW:
        flaws.append(f"Σ K†K had eigenvalues from {values[0]:.7g} to {values[-1]:.7g}, not 1")
    values, vectors = np.linalg.eigh(_gram(kraus))
    isometry = kraus.reshape(-1, inputs) @ (vectors / np.sqrt(values)) @ vectors.conj().T
    _, norms, rows = np.linalg.svd(isometry.reshape(count, -1), full_matrices=False)
    warning = (
        f"The channel had small flaws, as rounding or tomography leaves them ({'; '.join(flaws)}). "
        "It was repaired. The value is that of the repaired channel, and its error bar does not "
        "include the uncertainty of the numbers given."
    )
    minimal = (norms[:, None] * rows)[norms**2 > _NEGLIGIBLE].reshape(-1, outputs, inputs)
    return minimal, (Caution("channel-repaired", warning),) if flaws else ()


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


def _from_choi(channel: QuantumChannel) -> tuple[np.ndarray, np.ndarray, float, list[str]]:
    """Return Kraus matrices, Σ K†K as it was given, how far that may be off, and any flaws."""
    inputs, outputs = channel.dim
    check_choi_size(inputs, outputs)
    _check_size(inputs, outputs, 1, 1)
    given = _finite(Choi(channel).data)
    choi = (given + given.conj().T) / 2
    values, vectors = np.linalg.eigh(choi)
    asymmetry = np.abs(given - choi).max()
    if asymmetry > MAX_REPAIR or -values[values < 0].sum() > MAX_REPAIR * inputs:
        flaw = (
            "is not Hermitian" if asymmetry > MAX_REPAIR else f"has the eigenvalue {values[0]:.3g}"
        )
        raise InputError(
            f"The map is no channel, as it is not completely positive: its Choi matrix {flaw}. "
            "Check that the data are in the representation that their class names. If they come "
            "from tomography, fit a physical channel first."
        )
    sizes = {
        f"its Choi matrix was {asymmetry:.1e} from Hermitian": asymmetry,
        f"its Choi matrix had the eigenvalue {values[0]:.1e}": -values[0],
    }
    # Noise that shows in those flaws moves the trace as well.
    slack = 4 * max(0, *sizes.values())
    if isinstance(channel.data, np.ndarray):
        numbers = np.array(channel.data, dtype=complex, order="C")
        slack += drift_of(numbers) + inputs * outputs * printing_error(numbers)
    columns = vectors * np.sqrt(np.maximum(values, 0))
    return (
        columns.T.reshape(-1, inputs, outputs).swapaxes(1, 2),
        np.einsum("iojo->ij", choi.reshape(inputs, outputs, inputs, outputs)),
        slack + SILENT_FLAW,
        [text for text, size in sizes.items() if size > SILENT_FLAW],
    )


def _stacked(matrices: Any) -> tuple[np.ndarray, bool]:
    """Return Kraus matrices as one array, and whether they were a lone matrix without a list."""
    if isinstance(matrices, list | tuple) and any(getattr(x, "issuper", False) for x in matrices):
        raise InputError("The list holds a superoperator. Give that Qobj alone, without a list.")
    try:
        kraus = numbers_in(matrices, "The channel")
    except InputError:
        kraus = np.empty(0)
    if kraus.ndim not in (2, 3) or not kraus.size:
        raise InputError(
            "A channel must be a Qiskit QuantumChannel, a QuTiP superoperator or a list of Kraus "
            f"matrices of one shape, not {matrices!r:.200}."
        )
    is_bare = kraus.ndim == 2
    if is_bare and all(size > 1 and math.isqrt(size) ** 2 == size for size in kraus.shape):
        raise InputError(
            f"The channel is one matrix of shape {kraus.shape}, which can be read in several ways. "
            f"{_REPRESENTATIONS}"
        )
    _check_size(kraus.shape[-1], kraus.shape[-2], 1, 1)
    return _finite(kraus.reshape(-1, *kraus.shape[-2:])), is_bare


def _gram(kraus: np.ndarray) -> np.ndarray:
    """Return Σ K†K."""
    isometry = kraus.reshape(-1, kraus.shape[2])
    return isometry.conj().T @ isometry


def _preserves_identity(kraus: np.ndarray, slack: float) -> bool:
    """Whether Σ K K† = I, as it is if each matrix of a channel was transposed by mistake."""
    if kraus.shape[1] != kraus.shape[2]:
        return False
    return bool(np.abs(_gram(kraus.swapaxes(1, 2)) - np.eye(kraus.shape[1])).max() <= slack)


def _finite(array: np.ndarray) -> np.ndarray:
    # Anything larger would overflow on the way to a better message.
    if not (largest := np.abs(array).max()) < 1e100:
        raise InputError(f"The channel has an entry of size {largest}. Check its parameters.")
    return array
