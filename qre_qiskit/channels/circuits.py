"""Circuits for ρ_L = ρ_RB and ρ_R = I/d_R ⊗ ρ_B, whose divergence is I(R⟩B) + log d_R.

A code's circuit has each use's input on its first qubits, in order, and the reference on the rest.
"""

import numpy as np
import scipy.linalg
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import UnitaryGate

from ..errors import InputError
from ..states.given import State
from ..states.purification import purification

_MAX_DILATION_QUBITS = 8


def qubits_for(dimension: int) -> int:
    """Return the number of qubits that hold that many levels."""
    return (dimension - 1).bit_length()


def sampled_qubits(code: QuantumCircuit, kraus: np.ndarray, uses: int) -> int:
    """Return the size of ρ_L: the code's reference, and the output of every use."""
    _, output, each = map(qubits_for, kraus.shape)
    return code.num_qubits + uses * (output - each)


def dilation_gate(kraus: np.ndarray) -> UnitaryGate:
    """Return the channel as a unitary whose first qubits hold the input, and then the output."""
    count, outputs, inputs = kraus.shape
    if outputs == 1:
        raise InputError(
            "This channel discards its input, so there is no output to measure and its coherent "
            "information is 0. Check that the Kraus matrices have a row for every output level."
        )
    environment, output = qubits_for(count), qubits_for(outputs)
    if environment + output > _MAX_DILATION_QUBITS:
        raise InputError(
            f"One use of this channel is a circuit on {environment + output} qubits, and the limit "
            f"is {_MAX_DILATION_QUBITS}. Use the fast route, or a smaller channel."
        )
    padding = ((0, 2**environment - count), (0, 2**output - outputs), (0, 0))
    columns = np.pad(kraus, padding).reshape(-1, inputs)
    return UnitaryGate(np.hstack([columns, scipy.linalg.null_space(columns.conj().T)]))


def code_circuit(amplitudes: np.ndarray, inputs: int, uses: int) -> QuantumCircuit:
    """Prepare a code, up to an isometry on the reference, which is as small as its rank allows."""
    spare = [(0, 0), *[(0, 2 ** qubits_for(inputs) - inputs)] * uses]
    padded = np.pad(amplitudes.reshape(-1, *[inputs] * uses), spare).reshape(len(amplitudes), -1)
    return purification(padded.T @ padded.conj())


def layered_ansatz(inputs: int, references: int, layers: int) -> QuantumCircuit:
    """A general gate on every qubit, `layers` times, with a chain of CNOTs between.

    Rotations that cannot change the coherent information are left out: an RZ on |0⟩, and the
    last layer on the reference.
    """
    chain = [*range(inputs, inputs + references), *range(inputs)]
    circuit = QuantumCircuit(len(chain))
    angles = iter(ParameterVector("θ", 3 * layers * len(chain)))
    for layer in range(layers):
        if layer:
            circuit.cx(chain[:-1], chain[1:])
        for qubit in chain if layer < layers - 1 else range(inputs):
            for axis in "zyz" if layer else "yz":
                getattr(circuit, f"r{axis}")(next(angles), qubit)
    return circuit


def state_pair(code: QuantumCircuit, kraus: np.ndarray, uses: int) -> tuple[State, State]:
    """Send a code through the channel, and return ρ_L and ρ_R. B is the less significant part."""
    _, output, each = map(qubits_for, kraus.shape)
    gate = dilation_gate(kraus)
    extra = gate.num_qubits - each
    reference = range(uses * each, code.num_qubits)
    left = QuantumCircuit(code.num_qubits + uses * extra)
    left.compose(code, range(code.num_qubits), inplace=True)
    received: list[int] = []
    for use in range(uses):
        first = code.num_qubits + use * extra
        qubits = [*range(use * each, (use + 1) * each), *range(first, first + extra)]
        left.append(gate, qubits)
        received += qubits[:output]
    # Halves of Bell pairs take the place of the reference.
    right = QuantumCircuit(left.num_qubits + 2 * len(reference))
    right.compose(left, range(left.num_qubits), inplace=True)
    mixed = range(left.num_qubits, right.num_qubits, 2)
    for qubit in mixed:
        right.h(qubit)
        right.cx(qubit, qubit + 1)
    return State(left, [*received, *reference]), State(right, [*received, *mixed])
