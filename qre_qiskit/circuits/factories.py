"""The factories of the PUBs for p_θ, p_β and p_χ, for a run and for the user alike.

With W the ansatz, U = W(θ) and V = e^(iφ) W(β)†. Outcomes are in the register "meas".
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.primitives.containers.sampler_pub import SamplerPub

from ..data.records import Side
from ..errors import InputError, check_choice, check_integer
from ..states.given import StateLike, as_source
from ..states.source import Source
from .ansatz import Ansatz
from .bases import ansatz_probe
from .chi import HadamardTest, SwapTest
from .probe import Request

_ONE_SHARE = np.ones(1, int)


class PubFactory:
    """Makes the requests of one ansatz, from the angles of its rotations, a row for each setting.

    A run keeps one factory, so that each of its circuits is built and transpiled once.

    Attributes:
        ansatz: W.
        test: The circuit for p_χ.
    """

    def __init__(self, ansatz: Ansatz, test: str = "hadamard") -> None:
        swap = check_choice("test", test, ("hadamard", "swap")) == "swap"
        self.ansatz = ansatz
        self.test: HadamardTest | SwapTest = SwapTest(ansatz) if swap else HadamardTest(ansatz)
        self._probes = {name: ansatz_probe(ansatz, name) for name in ("p_theta", "p_beta")}

    def theta(self, angles: np.ndarray, shares: np.ndarray) -> Request:
        """Ask for p_θ(i) = ⟨i|U†σU|i⟩."""
        return self._in_basis("sigma", "p_theta", angles, shares)

    def beta(self, angles: np.ndarray, shares: np.ndarray) -> Request:
        """Ask for p_β(i) = ⟨i|VρV†|i⟩."""
        return self._in_basis("rho", "p_beta", angles, shares)

    def chi(
        self,
        theta: np.ndarray,
        beta: np.ndarray,
        phase: np.ndarray,
        shares: np.ndarray,
        index: np.ndarray | None = None,
    ) -> Request:
        """Ask for Θ_i = Re⟨i|VρU|i⟩. The swap test needs each row's i, in `index`."""
        if isinstance(self.test, HadamardTest):
            return Request("rho", self.test.probe, self.test.rows(theta, beta, phase), shares)
        assert index is not None
        return Request("rho", self.test.probe, self.test.rows(theta, beta, phase, index), shares)

    def _in_basis(self, side: Side, name: str, angles: np.ndarray, shares: np.ndarray) -> Request:
        # The probe applies W†, whose rotations turn the other way.
        return Request(side, self._probes[name], -angles, shares)


def theta_pub(
    sigma: StateLike, ansatz: QuantumCircuit, theta: ArrayLike, *, shots: int | None = None
) -> SamplerPub:
    """Return the PUB for p_θ(i) = ⟨i|U†σU|i⟩, as a run submits it before transpiling.

    Args:
        sigma: A density matrix, state vector, circuit, `State` or path.
        ansatz: The parameterised circuit W, on as many qubits as the state.
        theta: Values for `ansatz.parameters`, in their order along the last axis. Any axes
            before it become the shape of the PUB.
        shots: For each row of values. The sampler's default if None.

    Returns:
        The PUB. Its circuit prepares σ, applies U† and measures i into the register "meas".

    Raises:
        InputError: If the state or the ansatz cannot be used, or the values do not fit them.

    Example:
        >>> from qiskit.primitives import StatevectorSampler
        >>> from qre_qiskit.circuits import general_gate
        >>> pub = theta_pub([1, 0], general_gate(), [0, 0, 0], shots=100)
        >>> StatevectorSampler().run([pub]).result()[0].data.meas.get_counts()
        {'0': 100}
    """
    source, factory = _checked(sigma, "sigma", ansatz)
    return _pub(source, factory.theta(_angles(factory, theta, "theta"), _ONE_SHARE), shots)


def beta_pub(
    rho: StateLike, ansatz: QuantumCircuit, beta: ArrayLike, *, shots: int | None = None
) -> SamplerPub:
    """Return the PUB for p_β(i) = ⟨i|VρV†|i⟩, as a run submits it before transpiling.

    Args:
        rho: A density matrix, state vector, circuit, `State` or path.
        ansatz: The parameterised circuit W, on as many qubits as the state.
        beta: Values for `ansatz.parameters`, in their order along the last axis. Any axes before
            it become the shape of the PUB.
        shots: For each row of values. The sampler's default if None.

    Returns:
        The PUB. Its circuit prepares ρ, applies V and measures i into the register "meas".

    Raises:
        InputError: If the state or the ansatz cannot be used, or the values do not fit them.
    """
    source, factory = _checked(rho, "rho", ansatz)
    return _pub(source, factory.beta(_angles(factory, beta, "beta"), _ONE_SHARE), shots)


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
    """Return the PUB for Θ_i = Re⟨i|VρU|i⟩, as a run submits it before transpiling.

    Args:
        rho: A density matrix, state vector, circuit, `State` or path.
        ansatz: The parameterised circuit W, on as many qubits as the state.
        theta: Values for `ansatz.parameters` that give U, in their order along the last axis.
        beta: Likewise for V.
        phase: φ. It is broadcast with the leading axes of `theta` and `beta`, which gives the
            shape of the PUB.
        test: "hadamard" takes one ancilla, and "swap" is the paper's circuit on 2n + 1 qubits.
        shots: For each row of values. The sampler's default if None.

    Returns:
        The PUB. With "hadamard", Θ_i = P(i) - P(d + i) in dimension d. With "swap" it has a
        further last axis that runs over i, one bit is read, and Θ_i = P(0) - P(1).

    Raises:
        InputError: If the state or the ansatz cannot be used, or the values do not fit them.

    Example:
        >>> from qre_qiskit.circuits import general_gate
        >>> pub = chi_pub([1, 0], general_gate(), [0.1, 0.2, 0.3], [0, 0, 0], test="swap")
        >>> pub.circuit.num_qubits, pub.shape
        (3, (2,))
    """
    source, factory = _checked(rho, "rho", ansatz, test)
    left, right = _angles(factory, theta, "theta"), _angles(factory, beta, "beta")
    try:
        left, right, phases = np.broadcast_arrays(left, right, np.asarray(phase, float)[..., None])
    except ValueError as error:
        raise InputError(f"The shapes of theta, beta and phase do not fit: {error}") from error
    shape = left.shape[:-1] + ((2**source.num_qubits,) if test == "swap" else ())
    each, index = np.divmod(np.arange(math.prod(shape)), shape[-1] if test == "swap" else 1)
    left, right, phases = (x.reshape(-1, x.shape[-1])[each] for x in (left, right, phases))
    request = factory.chi(left, right, phases[:, 0], _ONE_SHARE, index)
    return _pub(source, replace(request, rows=request.rows.reshape(*shape, -1)), shots)


def _checked(
    state: StateLike, name: str, ansatz: QuantumCircuit, test: str = "hadamard"
) -> tuple[Source, PubFactory]:
    source, lowered = as_source(state, name), Ansatz.from_circuit(ansatz)
    lowered.check_fits(source.num_qubits)
    return source, PubFactory(lowered, test)


def _angles(factory: PubFactory, parameters: ArrayLike, name: str) -> np.ndarray:
    ansatz = factory.ansatz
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


def _pub(source: Source, request: Request, shots: int | None) -> SamplerPub:
    shots = None if shots is None else check_integer("shots", shots, 1)
    return request.probe.pub(request.probe.on(source), request.rows, shots)
