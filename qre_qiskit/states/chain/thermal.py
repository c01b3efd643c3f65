"""The thermal state of a chain's local Hamiltonian, and its partition function.

M = exp(-βH/2) is built in steps of imaginary time. Then Z = ‖M‖², and M purifies the state.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.records import PAULIS
from ...errors import InputError
from .evolution import PauliTrain, transfer_matrix
from .forms import PureChain

# The coarsest run's step, times half the range of the largest term. Colder states get no more than
# `_MAX_STEPS`, and a larger error.
_STEP, _MAX_STEPS = 0.4, 12
# Each run's steps, as a multiple of the coarsest's, and its bond dimension. Both grow, so that the
# runs differ by the errors of both.
_RUNS = ((1, 16), (2, 24), (3, 32))
_CUTOFF = 1e-6
# Against free fermions from β = 0.5 to 100, the true error was at most 2/3 of the one reported.
_SAFETY = 3
# Beyond this, one step shrinks some weights to the size of rounding errors.
_COLDEST = 300


@dataclass(frozen=True, eq=False)
class ThermalChain:
    """exp(-K)/Z, where K = βH.

    Attributes:
        log_partition: ln Z.
        error: How far that may be off.
        state: The state itself, from the smallest steps.
        state_error: How far the logarithm of that may be off.
    """

    log_partition: float
    error: float
    state: PureChain
    state_error: float


def thermal_chain(terms: Sequence[np.ndarray]) -> ThermalChain:
    """Evolve with three sizes of step, and extrapolate ln Z to steps of size 0.

    Args:
        terms: The terms of βH that end on each qubit, as a matrix on it and on a few before it.

    Raises:
        InputError: If the state is too cold.
    """
    spectra = [np.linalg.eigh(term) for term in terms]
    largest = max(np.ptp(energies) / 2 for energies, _ in spectra)
    if largest > _COLDEST:
        raise InputError(
            f"The Gibbs state is too cold for windows: beta times a term of the Hamiltonian is "
            f"{largest:.3g}, and ln Z can be computed up to {_COLDEST}. Check the units of beta, "
            "or give log_partition."
        )
    steps = min(max(math.ceil(largest / (4 * _STEP)), 1), _MAX_STEPS)
    logs = []
    for multiple, max_bond in _RUNS:
        train = PauliTrain(
            np.array([2**0.5, 0, 0, 0]), len(terms), cutoff=_CUTOFF, max_bond=max_bond
        )
        gates = []
        for last, (energies, vectors) in enumerate(spectra):
            # A gate acts on both sides of M, twice in a step, and M is half of the state.
            factors = np.exp((energies[0] - energies) / (8 * multiple * steps))
            count = len(energies).bit_length() - 1
            gate = ((vectors * factors) @ vectors.conj().T).reshape([2] * 2 * count)
            # The train takes the first qubit as the slowest index.
            gate = gate.T.reshape(len(energies), -1).T
            gates.append((transfer_matrix(np.kron(gate.conj(), gate)), last - count + 1))
        for _ in range(multiple * steps):
            for transfer, first in gates:
                train.apply(transfer, first)
            for transfer, first in reversed(gates):
                train.apply(transfer, first, leftwards=True)
        logs.append(2 * train.log_norm - sum(energies[0] for energies, _ in spectra))
    # There and back along the chain, the error is a series in the square of the step.
    squares = np.array([multiple for multiple, _ in _RUNS]) ** -2.0
    best, second = (np.polyfit(squares[i:], logs[i:], len(logs) - 1 - i)[-1] for i in (0, 1))
    tensors = []
    for tensor in train.tensors:
        both = np.einsum("lpr,psa->lsar", tensor, PAULIS).reshape(len(tensor), 2, -1)
        tensors += [both, np.eye(both.shape[2]).reshape(both.shape[2], 2, -1)]
    error = _SAFETY * (abs(best - second) + math.sqrt(train.discarded))
    state = PureChain(tensors, range(0, len(tensors), 2))
    return ThermalChain(float(best), float(error), state, float(error + 2 * abs(logs[-1] - best)))
