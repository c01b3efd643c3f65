"""The states that people study, in pairs whose relative entropy is between 0.05 and 5 bits."""

from functools import reduce

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, SparsePauliOp, partial_trace, random_unitary
from scipy.linalg import expm

import qre_qiskit as qre
from qre_qiskit.states.given import as_source


def chain(num_qubits: int, **couplings) -> np.ndarray:
    """Return an open chain's Hamiltonian, from a strength or one for each site, by Pauli label."""
    terms = [
        (label, range(site, site + len(label)), np.broadcast_to(strength, num_qubits)[site])
        for label, strength in couplings.items()
        for site in range(num_qubits - len(label) + 1)
    ]
    return SparsePauliOp.from_sparse_list(terms, num_qubits).to_matrix()


def thermal(hamiltonian: np.ndarray, beta: float) -> np.ndarray:
    weights = expm(-beta * hamiltonian)
    return weights / np.trace(weights).real


def ghz(num_qubits: int) -> np.ndarray:
    return _superposition(num_qubits, [0, -1])


def w_state(num_qubits: int) -> np.ndarray:
    return _superposition(num_qubits, 1 << np.arange(num_qubits))


def _superposition(num_qubits: int, levels) -> np.ndarray:
    ket = np.zeros(2**num_qubits)
    ket[levels] = 1
    return np.outer(ket, ket) / len(levels)


def whitened(state: np.ndarray, noise: float) -> np.ndarray:
    return (1 - noise) * state + noise * np.eye(len(state)) / len(state)


def damped(state: np.ndarray, decay: float) -> np.ndarray:
    channel = Kraus([np.diag([1, np.sqrt(1 - decay)]), np.diag([np.sqrt(decay)], 1)])
    noisy = DensityMatrix(state)
    for qubit in range(noisy.num_qubits):
        noisy = noisy.evolve(channel, [qubit])
    return noisy.data


def quenched(num_qubits: int, time: float) -> np.ndarray:
    """Return the middle of a longer chain that began in a Néel state, with 3% white noise."""
    length = num_qubits + 3
    evolution = expm(-1j * time * chain(length, ZZ=1, X=0.9, Z=0.5))
    ket = evolution[:, int("01" * length, 2) % 2**length]
    return whitened(partial_trace(ket, [0, length - 2, length - 1]).data, 0.03)


def shallow_circuit(num_qubits: int, rng: np.random.Generator) -> qre.State:
    """Mix each qubit through an ancilla, then apply two layers of RZZ and RX."""
    circuit = QuantumCircuit(2 * num_qubits)
    for qubit in range(num_qubits):
        circuit.ry(2 * np.arcsin(np.sqrt(rng.uniform(0.08, 0.35))), qubit)
        circuit.cx(qubit, num_qubits + qubit)
        circuit.ry(rng.uniform(-0.8, 0.8), qubit)
    for first in (0, 1):
        for qubit in range(first, num_qubits - 1, 2):
            circuit.rzz(rng.uniform(0.3, 1.2), qubit, qubit + 1)
        for qubit in range(num_qubits):
            circuit.rx(rng.uniform(0.1, 0.7), qubit)
    return qre.State(circuit, qubits=range(num_qubits))


def shallow_pair(num_qubits: int, seed: int) -> tuple[qre.State, qre.State]:
    rng = np.random.default_rng([num_qubits, seed])
    return shallow_circuit(num_qubits, rng), shallow_circuit(num_qubits, rng)


def studied_pairs(n: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Return the set, by name. Names begin with the family."""
    rng = np.random.default_rng(n)
    ising, xxz = chain(n, ZZ=-1, X=-1), chain(n, XX=1, YY=1, ZZ=0.5)
    tilted = chain(n, ZZ=1, X=0.9, Z=0.5)
    disordered = chain(n, XX=0.7, YY=0.7, ZZ=0.7, Z=rng.uniform(-1, 1, n))
    twisted = chain(n, XY=0.6, YX=-0.6, ZZ=0.8, X=0.4, ZXZ=0.3)
    turn = reduce(np.kron, [random_unitary(2, seed=qubit).data for qubit in range(n)])
    pairs = {
        "thermal Ising, β 0.5 and 1": (thermal(ising, 0.5), thermal(ising, 1)),
        "thermal Ising, β 1.5 and 0.5": (thermal(ising, 1.5), thermal(ising, 0.5)),
        "thermal Ising and XXZ": (thermal(ising, 0.5), thermal(xxz, 0.5)),
        "thermal XXZ, β 0.3 and 0.8": (thermal(xxz, 0.3), thermal(xxz, 0.8)),
        "thermal tilted and disordered": (thermal(tilted, 1), thermal(disordered, 0.6)),
        "thermal twisted, β 0.4 and 0.9": (thermal(twisted, 0.4), thermal(twisted, 0.9)),
        "GHZ, white 10% and 2%": (whitened(ghz(n), 0.1), whitened(ghz(n), 0.02)),
        "GHZ, white 2% and 15%": (whitened(ghz(n), 0.02), whitened(ghz(n), 0.15)),
        "GHZ, damped 20% and 7%": (damped(ghz(n), 0.2), damped(ghz(n), 0.07)),
        "GHZ, damped and white": (damped(ghz(n), 0.1), whitened(ghz(n), 0.1)),
        "GHZ turned, white 20% and 5%": tuple(
            turn @ whitened(ghz(n), noise) @ turn.conj().T for noise in (0.2, 0.05)
        ),
        "W, white 20% and 5%": (whitened(w_state(n), 0.2), whitened(w_state(n), 0.05)),
        "W, damped and white": (damped(w_state(n), 0.15), whitened(w_state(n), 0.1)),
        "quench and thermal": (quenched(n, 1), thermal(tilted, 0.5)),
        "quench at two times": (quenched(n, 0.8), quenched(n, 1.3)),
    }
    for seed in range(2):
        states = shallow_pair(n, seed)
        pairs[f"shallow circuits {seed}"] = tuple(as_source(s, "state").matrix for s in states)
    return {k: pair for k, pair in pairs.items() if 0.05 <= qre.exact.relative_entropy(*pair) <= 5}
