"""Channels that are given as circuits or as QuTiP's objects, in Qiskit's own classes."""

import math
import sys
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Choi, SuperOp

from ..errors import InputError
from ..quantities.subsystems import embedded, marginal
from ..states.layout import wires_of

_MAX_CHOI = 1024


def check_choi_size(inputs: int, outputs: int) -> None:
    """Refuse a channel whose Choi matrix would take too long to diagonalise."""
    if inputs * outputs > _MAX_CHOI:
        raise InputError(
            f"A channel from dimension {inputs} to {outputs} is too large: the limit on their "
            f"product is {_MAX_CHOI}. Use a smaller channel, or give its Kraus matrices."
        )


def simulated(operation: Any) -> SuperOp | Choi:
    """Return the channel of a circuit, an instruction or an Aer error."""
    is_transpiled = getattr(operation, "layout", None) is not None
    if is_transpiled:
        operation, starts, ends = _narrowed(operation)
    check_choi_size(2**operation.num_qubits, 2**operation.num_qubits)
    try:
        whole = SuperOp(operation)
    except (QiskitError, TypeError) as error:
        raise InputError(
            f"This {type(operation).__name__} is no channel. Remove its measurements and bind "
            f"its parameters. Qiskit says: {error}"
        ) from error
    if not is_transpiled:
        return whole
    # The device's other qubits start in |0⟩, and are traced out at the end.
    width, size = operation.num_qubits, 2 ** len(starts)
    others = tuple(wire for wire in range(width) if wire not in starts)
    units = embedded(np.eye(size**2).reshape(-1, size, size), tuple(starts), width)
    units = units @ embedded(np.diag(np.eye(2 ** len(others))[0]), others, width)
    # A superoperator acts on a matrix's stacked columns.
    images = (units.swapaxes(1, 2).reshape(size**2, -1) @ whole.data.T).reshape(units.shape)
    blocks = marginal(images.swapaxes(1, 2), tuple(ends)).reshape([size] * 4)
    return Choi(blocks.swapaxes(1, 2).reshape(size**2, -1))


def _narrowed(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int], list[int]]:
    """Return a circuit without a device's idle qubits, and where the user's start and end."""
    starts, ends = wires_of(circuit)
    steps = [
        (item.operation, [circuit.find_bit(qubit).index for qubit in item.qubits], item.clbits)
        for item in circuit.data
        if item.name not in ("barrier", "delay")
    ]
    used = sorted({*starts, *ends, *(wire for _, wires, _ in steps for wire in wires)})
    narrow = QuantumCircuit(len(used))
    narrow.add_bits(circuit.clbits)
    for operation, wires, clbits in steps:
        narrow.append(operation, [used.index(wire) for wire in wires], clbits)
    return narrow, list(map(used.index, starts)), list(map(used.index, ends))


def from_qutip(given: Any) -> Any:
    """Read a Qobj by its type, and a superoperator by its representation."""
    if not given.issuper:
        return [given]
    check_choi_size(*map(math.isqrt, given.shape))
    try:
        # QuTiP is loaded, since it made the object.
        matrix = sys.modules["qutip"].to_super(given).full()
    except (TypeError, ValueError):
        raise InputError(
            f"The channel is a Qobj in the representation {given.superrep!r}, which QuTiP cannot "
            "convert. Give it as 'super', 'choi' or 'chi', or give its Kraus operators."
        ) from None
    # Both libraries stack a density matrix's columns.
    return SuperOp(matrix)
