"""From a wide circuit to its chain: by Aer for gates alone, and as an operator with noise."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import SwapGate, UnitaryGate
from qiskit.quantum_info import Operator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...errors import InputError
from .evolution import PauliTrain, transfer_matrix
from .forms import Chain, MixedChain, PureChain

# At this bond dimension, a million shots of 50 qubits take minutes.
MAX_BOND = 128
# With noise, truncation may move the trace by this much, which takes 1e7 shots to see.
_TRACE_ERROR, _CUTOFF = 3e-4, 1e-5
_SWAP = np.eye(16).reshape(4, 4, 16).swapaxes(0, 1).reshape(16, 16)
_MAX_GATE_QUBITS = 3

# Whether it is a superoperator rather than a unitary, its matrix, and its qubits.
_Step: TypeAlias = tuple[bool, np.ndarray, list[int]]


def chain_of(circuit: QuantumCircuit, qubits: Sequence[int]) -> Chain:
    """Simulate a circuit of any width, if it makes little entanglement along some line.

    Args:
        circuit: Gates, and perhaps Aer's `superop` instructions for noise.
        qubits: Those that hold the state. The rest are traced out.

    Returns:
        The state. It is a `PureChain` if there was no noise.

    Raises:
        InputError: If the state is too entangled.
    """
    steps = _steps(circuit, list(range(circuit.num_qubits)))
    order = _line(steps, list(qubits))
    steps = [step for step in steps if step[2][0] in order]
    simulate = _with_noise if any(is_noise for is_noise, _, _ in steps) else _by_aer
    return simulate(steps, order, qubits)


def _steps(circuit: QuantumCircuit, places: list[int]) -> list[_Step]:
    steps: list[_Step] = []
    for step in circuit.data:
        on = [places[circuit.find_bit(qubit).index] for qubit in step.qubits]
        operation: Any = step.operation
        if step.name == "superop":
            steps.append((True, np.asarray(operation.params[0]), on))
        elif step.name in ("barrier", "delay") or not on:
            continue
        elif len(on) > _MAX_GATE_QUBITS and getattr(operation, "definition", None):
            steps += _steps(operation.definition, on)
        else:
            steps.append((False, Operator(operation).data, on))
    return steps


def _line(steps: list[_Step], qubits: list[int]) -> list[int]:
    """Put the qubits in use in a row, so that the gates between them are short."""
    pairs = [(on[0], other) for _, _, on in steps for other in on[1:]]
    used = sorted({*qubits, *(qubit for pair in pairs for qubit in pair)})
    edges = np.searchsorted(used, np.array(pairs, dtype=int).reshape(-1, 2)).T
    graph = csr_array((np.ones(len(pairs)), tuple(edges)), shape=(len(used), len(used)))
    graph = graph + graph.T
    # The state's own order, with each ancilla at the mean place of the qubits that it touches.
    own = np.searchsorted(used, qubits)
    spots, placed = np.zeros(len(used)), np.zeros(len(used))
    spots[own], placed[own] = np.arange(len(own)), 1
    while (reached := (placed == 0) & (graph @ placed > 0)).any():
        spots[reached] = (graph @ spots)[reached] / (graph @ placed)[reached] + 1e-3
        placed[reached] = 1
    candidates = np.argsort(spots), np.arange(len(used)), reverse_cuthill_mckee(graph, True)
    best = min(candidates, key=lambda order: np.ptp(np.argsort(order)[edges], axis=0).sum())
    return [used[index] for index in best]


def _gathered(sites: list[int]) -> tuple[list[int], list[int]]:
    """Return swaps with the next site that bring some sites together, and where they then are."""
    ranked, first = sorted(sites), max(sites) - len(sites) + 1
    moves = reversed(list(enumerate(ranked, first)))
    swaps = [site for target, source in moves for site in range(source, target)]
    return swaps, [first + ranked.index(site) for site in sites]


def _by_aer(steps: list[_Step], order: list[int], qubits: Sequence[int]) -> PureChain:
    from qiskit_aer import AerSimulator
    from qiskit_aer.library import SaveMatrixProductState, SetMatrixProductState

    simulator = AerSimulator(
        method="matrix_product_state",
        matrix_product_state_max_bond_dimension=MAX_BOND + 1,
        matrix_product_state_truncation_threshold=1e-13,
        # Aer guesses the memory from the number of gates, and would refuse circuits that fit.
        max_memory_mb=-1,
    )
    # As a matrix, because Aer takes a swap gate for a mere change of labels.
    width, state, swap = len(order), None, UnitaryGate(SwapGate().to_matrix())
    # Aer truncates in silence, so the bonds are checked after about every layer.
    for start in range(0, max(len(steps), 1), width):
        layer = QuantumCircuit(width)
        if state is not None:
            layer.append(SetMatrixProductState(state), layer.qubits)
        for _, matrix, on in steps[start : start + width]:
            # Aer would leave the qubits where it took them, and so part them from their ancillas.
            swaps, sites = _gathered([order.index(qubit) for qubit in on])
            for site in swaps:
                layer.append(swap, [site, site + 1])
            layer.append(UnitaryGate(matrix, check_input=False), sites)
            for site in reversed(swaps):
                layer.append(swap, [site, site + 1])
        layer.append(SaveMatrixProductState(width), layer.qubits)
        state = simulator.run(layer, shots=1).result().data()["matrix_product_state"]
        if max(map(len, state[1]), default=1) > MAX_BOND:
            raise _too_entangled(width)
    assert state is not None
    pairs = zip(state[0], [*state[1], 1], strict=True)
    tensors = [np.stack(site, axis=1) * bond for site, bond in pairs]
    return PureChain(tensors, [order.index(qubit) for qubit in qubits])


def _with_noise(steps: list[_Step], order: list[int], qubits: Sequence[int]) -> MixedChain:
    blocks = _fused(steps)
    last_use = {qubit: index for index, (_, on) in enumerate(blocks) for qubit in on}
    train = PauliTrain(np.array([1.0, 0, 0, 1]), len(order), cutoff=_CUTOFF, max_bond=2 * MAX_BOND)
    order, width = list(order), len(order)
    for index, (transfer, on) in enumerate(blocks):
        swaps, sites = _gathered([order.index(qubit) for qubit in on])
        axes = len(on) - 1 - np.argsort(sites)
        by_site = transfer.reshape([4] * 2 * len(on)).transpose(*axes, *(len(on) + axes))
        for site in swaps:
            train.apply(_SWAP, site)
        train.apply(by_site.reshape(transfer.shape), min(sites))
        for site in reversed(swaps):
            train.apply(_SWAP, site, leftwards=True)
        for qubit in on:
            if last_use[qubit] == index and qubit not in qubits:
                train.trace_out(order.index(qubit))
                order.remove(qubit)
        if train.discarded > _TRACE_ERROR**2:
            raise _too_entangled(width)
    chain = MixedChain(train.tensors, [order.index(qubit) for qubit in qubits])
    if not abs(chain.log_trace + train.log_norm) < _TRACE_ERROR:
        raise _too_entangled(width)
    return chain


def _fused(steps: list[_Step]) -> list[tuple[np.ndarray, list[int]]]:
    """Return transfer matrices, each merged into the latest one on all of its qubits."""
    blocks: list[tuple[np.ndarray, list[int]]] = []
    latest: dict[int, int] = {}
    for is_noise, matrix, on in steps:
        transfer = transfer_matrix(matrix if is_noise else np.kron(matrix.conj(), matrix))
        index = latest.get(on[0])
        if index is None or any(latest.get(qubit) != index for qubit in on):
            latest |= dict.fromkeys(on, len(blocks))
            blocks.append((transfer, on))
            continue
        earlier, wider = blocks[index]
        axes = [len(wider) - 1 - wider.index(qubit) for qubit in reversed(on)]
        rows = np.moveaxis(earlier.reshape(*[4] * len(wider), -1), axes, range(len(on)))
        rows = (transfer @ rows.reshape(len(transfer), -1)).reshape(rows.shape)
        blocks[index] = np.moveaxis(rows, range(len(on)), axes).reshape(earlier.shape), wider
    return blocks


def _too_entangled(width: int) -> InputError:
    return InputError(
        f"This circuit of {width} qubits is too entangled to simulate as a matrix product state. "
        "That takes a shallow circuit, with gates between qubits that are near each other along a "
        "line. Use fewer layers or fewer qubits. A device or your own sampler has no such limit, "
        'and nor has AerSimulator(method="stabilizer") for Clifford gates with Pauli noise.'
    )
