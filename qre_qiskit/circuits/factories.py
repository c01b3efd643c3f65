"""Sampler PUBs for p_θ, p_β and p_χ, to draw or to run alone.

With W the ansatz, U = W(θ) and V = e^(iφ) W(β)†. `theta` and `beta` follow the order of the
ansatz's `parameters` along their last axis. Any axes before it become the shape of the PUB.
Outcomes are in the register "meas".
"""

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.primitives.containers import BindingsArray
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ..errors import InputError, check_choice, check_integer
from ..states import Source, StateLike, as_source
from .ansatz import Ansatz
from .bases import ansatz_probe
from .chi import HadamardTest, SwapTest
from .probe import Probe


def theta_pub(
    sigma: StateLike, ansatz: QuantumCircuit, theta: ArrayLike, *, shots: int | None = None
) -> SamplerPub:
    """Return the PUB for p_θ(i) = ⟨i|U†σU|i⟩."""
    source, lowered = _checked(sigma, "sigma", ansatz)
    return _pub(source, ansatz_probe(lowered, "p_theta"), -_angles(lowered, theta, "theta"), shots)


def beta_pub(
    rho: StateLike, ansatz: QuantumCircuit, beta: ArrayLike, *, shots: int | None = None
) -> SamplerPub:
    """Return the PUB for p_β(i) = ⟨i|VρV†|i⟩."""
    source, lowered = _checked(rho, "rho", ansatz)
    return _pub(source, ansatz_probe(lowered, "p_beta"), -_angles(lowered, beta, "beta"), shots)


def chi_pub(
    rho: StateLike,
    ansatz: QuantumCircuit,
    theta: ArrayLike,
    beta: ArrayLike,
    phase: ArrayLike = 0.0,
    *,
    test: str = "hadamard",
    shots: int | None = None,
) -> SamplerPub:
    """Return the PUB for Θ_i = Re⟨i|VρU|i⟩.

    With `test="hadamard"`, Θ_i = P(i) - P(d + i). With `test="swap"` the PUB gains a last axis
    that runs over i, one bit is read, and Θ_i = P(0) - P(1).
    """
    source, lowered = _checked(rho, "rho", ansatz)
    left, right = _angles(lowered, theta, "theta"), _angles(lowered, beta, "beta")
    try:
        left, right, phases = np.broadcast_arrays(left, right, np.asarray(phase, float)[..., None])
    except ValueError as error:
        raise InputError(f"The shapes of theta, beta and phase do not fit: {error}") from error
    shape, count = left.shape[:-1], lowered.num_angles
    flat = left.reshape(-1, count), right.reshape(-1, count), phases[..., 0].ravel()
    if check_choice("test", test, ("hadamard", "swap")) == "hadamard":
        hadamard = HadamardTest(lowered)
        return _pub(source, hadamard.probe, hadamard.rows(*flat).reshape(*shape, -1), shots)
    swap, d = SwapTest(lowered), 2**source.num_qubits
    each, index = np.divmod(np.arange(len(flat[0]) * d), d)
    rows = swap.rows(flat[0][each], flat[1][each], flat[2][each], index)
    return _pub(source, swap.probe, rows.reshape(*shape, d, -1), shots)


def _checked(state: StateLike, name: str, ansatz: QuantumCircuit) -> tuple[Source, Ansatz]:
    source, lowered = as_source(state, name), Ansatz.from_circuit(ansatz)
    lowered.check_fits(source.num_qubits)
    return source, lowered


def _angles(ansatz: Ansatz, parameters: ArrayLike, name: str) -> np.ndarray:
    wanted = (
        f"{name} must hold {ansatz.num_parameters} finite numbers along its last axis, one for "
        "each of the ansatz's parameters."
    )
    try:
        values = np.atleast_1d(np.asarray(parameters, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted} It is {parameters!r}.") from error
    if values.shape[-1] != ansatz.num_parameters or not np.isfinite(values).all():
        raise InputError(f"{wanted} It has shape {values.shape}.")
    return ansatz.angles(values)


def _pub(source: Source, probe: Probe, rows: np.ndarray, shots: int | None) -> SamplerPub:
    shots = None if shots is None else check_integer("shots", shots, 1)
    return SamplerPub(probe.on(source), BindingsArray({tuple(probe.parameters): rows}), shots)
