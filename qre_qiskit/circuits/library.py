"""Ready-made ansätze."""

import math
from collections.abc import Iterator
from itertools import count

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from ..errors import check_integer

# Spare angles keep the map from angles to unitaries far from singular, which cuts the effect of
# shot noise. Larger circuits need proportionally fewer.
_DEEP_LAYERS = {1: 1, 2: 8, 3: 13}
_SURPLUS = 1.5


def general_gate() -> QuantumCircuit:
    """Return the ansatz for any one-qubit gate.

    Returns:
        RZ RY RZ, with three parameters.
    """
    return deep_ansatz(1, layers=0)


def paper_ansatz(num_qubits: int, layers: int | None = None) -> QuantumCircuit:
    """Return the paper's ansatz: layers of RX, RY and RZ on every qubit and a chain of CNOTs.

    On one qubit it is the general gate.

    Args:
        num_qubits: Those of the states.
        layers: How many. The paper's 4 by default.

    Returns:
        A parameterised circuit, for `Variational(ansatz=...)` or the PUB factories.

    Raises:
        InputError: If either number is not a whole one, or is too small.

    Example:
        >>> paper_ansatz(2).num_parameters
        24
    """
    if check_integer("num_qubits", num_qubits, 1) == 1:
        return general_gate()
    circuit, fresh = QuantumCircuit(num_qubits), _fresh_parameters()
    for _ in range(4 if layers is None else check_integer("layers", layers, 1)):
        for qubit in range(num_qubits):
            _rotate(circuit, "xyz", qubit, fresh)
        for qubit in range(num_qubits - 1):
            circuit.cx(qubit, qubit + 1)
    return circuit


def deep_ansatz(num_qubits: int, layers: int | None = None) -> QuantumCircuit:
    """Return a general gate on every qubit, then chains of CZ, each CZ followed by RY and RZ.

    By default it has at least half as many angles again as the 4^n - 1 of a general unitary. On
    one qubit a layer is RX RY RX, which covers the directions that RZ RY RZ loses near its poles.

    Args:
        num_qubits: Those of the states.
        layers: The number of chains, which may be 0.

    Returns:
        A parameterised circuit, for `Variational(ansatz=...)` or the PUB factories.

    Raises:
        InputError: If either number is not a whole one, or is too small.

    Example:
        >>> deep_ansatz(2, layers=1).num_parameters
        10
    """
    check_integer("num_qubits", num_qubits, 1)
    if layers is None:
        layers = _DEEP_LAYERS.get(num_qubits) or layers_for(num_qubits, _SURPLUS)
    circuit, fresh = QuantumCircuit(num_qubits), _fresh_parameters()
    for qubit in range(num_qubits):
        _rotate(circuit, "zyz", qubit, fresh)
    for _ in range(check_integer("layers", layers, 0)):
        if num_qubits == 1:
            _rotate(circuit, "xyx", 0, fresh)
        for first in [*range(0, num_qubits - 1, 2), *range(1, num_qubits - 1, 2)]:
            circuit.cz(first, first + 1)
            _rotate(circuit, "yz", first, fresh)
            _rotate(circuit, "yz", first + 1, fresh)
    return circuit


def layers_for(num_qubits: int, surplus: float) -> int:
    """Return the layers at which `deep_ansatz` has `surplus` times the angles that it needs."""
    missing = surplus * (4**num_qubits - 1) - 3 * num_qubits
    return math.ceil(missing / (4 * (num_qubits - 1) or 3))


def shallow_ansatz(num_qubits: int, layers: int | None = None) -> QuantumCircuit:
    """Return staircases of two-qubit blocks, up and down in turn, between one-qubit rotations.

    A block is the identity at zero angles, and can leave it along seven two-qubit Paulis. That
    makes far fewer local minima than one CNOT a block would. By default there are two staircases
    up to 6 qubits, and one beyond.

    Args:
        num_qubits: Those of the states.
        layers: The number of staircases, which may be 0.

    Returns:
        A parameterised circuit, for `Variational(ansatz=...)` or the PUB factories.

    Raises:
        InputError: If either number is not a whole one, or is too small.

    Example:
        >>> shallow_ansatz(8).num_parameters
        89
    """
    circuit, fresh = QuantumCircuit(check_integer("num_qubits", num_qubits, 1)), _fresh_parameters()
    if layers is None:
        layers = 2 if num_qubits <= 6 else 1
    for qubit in range(num_qubits):
        _rotate(circuit, "xy", qubit, fresh)
    for layer in range(check_integer("layers", layers, 0)):
        for low in range(num_qubits - 1)[:: -1 if layer % 2 else 1]:
            _block(circuit, low, low + 1, fresh)
    for qubit in range(num_qubits):
        _rotate(circuit, "xyz", qubit, fresh)
    return circuit


def _block(circuit: QuantumCircuit, low: int, high: int, fresh: Iterator[Parameter]) -> None:
    """Rotate about XZ, YZ, ZX and ZY between two CZ, then about XX, YX and ZZ between two CNOT."""
    circuit.cz(low, high)
    _rotate(circuit, "xy", low, fresh)
    _rotate(circuit, "xy", high, fresh)
    # The CZ and the CNOT in the middle, as one gate.
    circuit.sdg([low, high])
    circuit.cx(low, high)
    circuit.s(high)
    _rotate(circuit, "xy", low, fresh)
    _rotate(circuit, "z", high, fresh)
    circuit.cx(low, high)


def _fresh_parameters() -> Iterator[Parameter]:
    # Qiskit sorts parameters by name, so the padding keeps them in the order of the gates.
    return (Parameter(f"θ{index:04}") for index in count())


def _rotate(circuit: QuantumCircuit, axes: str, qubit: int, fresh: Iterator[Parameter]) -> None:
    for axis in axes:
        getattr(circuit, f"r{axis}")(next(fresh), qubit)
