"""The exact state of some qubits of a circuit.

Every reset and noise instruction adds qubits that are soon left alone. They join an environment,
which never needs to be larger than the qubits in use, so a long noisy circuit stays cheap.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

# Beside more qubits in use than this, shrinking the environment takes longer than it saves.
_MAX_SHRUNK = 8


def simulated_width(circuit: QuantumCircuit, kept: Sequence[int]) -> int:
    """Return the most qubits that `reduced_state` holds at a time, with the environment's."""
    used, environment, most = set(kept), 0, len(kept)
    for _, wires, finished in _steps(circuit, kept):
        used.update(wires)
        most = max(most, len(used) + environment)
        used.difference_update(finished)
        environment += len(finished)
        if len(used) <= _MAX_SHRUNK:
            environment = min(environment, len(used))
    return most


def reduced_state(circuit: QuantumCircuit, kept: Sequence[int]) -> np.ndarray:
    """Return the density matrix of `kept`, least significant first, after a circuit of gates."""
    # The state has an axis for each wire in `used`, and a last one for the environment.
    used = list(reversed(kept))
    state = np.eye(2 ** len(used), 1, dtype=complex)
    for gate, wires, finished in _steps(circuit, kept):
        for wire in set(wires).difference(used):
            used.insert(0, wire)
            state = np.concatenate([state, np.zeros_like(state)])
        first = wires[::-1]
        order = first + [wire for wire in used if wire not in wires]
        state = gate.to_matrix() @ _reordered(state, used, order).reshape(2 ** len(wires), -1)
        used = [wire for wire in order if wire not in finished]
        state = _reordered(state, order, used + finished).reshape(2 ** len(used), -1)
        if len(used) <= _MAX_SHRUNK and state.shape[1] > len(state):
            state = np.transpose(np.linalg.qr(state.T, mode="r"))
    state = _reordered(state, used, list(reversed(kept))).reshape(2 ** len(kept), -1)
    return state @ state.conj().T


def _steps(
    circuit: QuantumCircuit, kept: Sequence[int]
) -> Iterator[tuple[Any, list[int], list[int]]]:
    """Yield each gate, its wires, and those of them that are neither kept nor used again."""
    index = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    gates = [(item.operation, [index[qubit] for qubit in item.qubits]) for item in circuit.data]
    last = {wire: at for at, (_, wires) in enumerate(gates) for wire in wires if wire not in kept}
    for at, (gate, wires) in enumerate(gates):
        yield gate, wires, [wire for wire in wires if last.get(wire) == at]


def _reordered(state: np.ndarray, old: list[int], new: list[int]) -> np.ndarray:
    return state.reshape(*[2] * len(old), -1).transpose(*map(old.index, new), len(old))
