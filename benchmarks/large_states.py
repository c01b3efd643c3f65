"""The variational method on circuits of 4, 6 and 8 qubits, whose D has a closed form.

Each state is a product of mixed qubits, turned by a shallow circuit. Each qubit is purified by a
partner, so Aer simulates twice as many.
"""

import resource
import sys
import time

import numpy as np
from qiskit import QuantumCircuit

import qre_qiskit as qre

from .common import report

SIZES = (4, 6, 8)


def random_turns(num_qubits: int, rng: np.random.Generator, size: float) -> QuantumCircuit:
    circuit = QuantumCircuit(num_qubits)
    for qubit in range(num_qubits):
        circuit.ry(size * rng.uniform(-1, 1), qubit)
        circuit.rz(size * rng.uniform(-1, 1), qubit)
    return circuit


def structured_pair(num_qubits: int, seed: int, *, shared: bool) -> tuple[list[qre.State], float]:
    """Return two states and their D, which the common circuit leaves a sum over qubits."""
    rng = np.random.default_rng(seed)
    common = random_turns(num_qubits, rng, np.pi)
    for qubit in range(num_qubits - 1):
        common.cx(qubit, qubit + 1)
    common.compose(random_turns(num_qubits, rng, np.pi), inplace=True)
    p, q = rng.uniform(0.1, 0.3, num_qubits), rng.uniform(0.35, 0.65, num_qubits)
    tilts = np.zeros(num_qubits)
    if not shared:
        q, tilts = rng.uniform(0.2, 0.35, num_qubits), rng.uniform(0.8, 1.6, num_qubits)

    states = []
    for excited, angles in ((p, tilts), (q, 0 * tilts)):
        circuit = QuantumCircuit(2 * num_qubits)
        for qubit in range(num_qubits):
            circuit.ry(2 * np.arcsin(np.sqrt(excited[qubit])), qubit)
            circuit.cx(qubit, num_qubits + qubit)
            circuit.ry(angles[qubit], qubit)
        circuit.compose(common, range(num_qubits), inplace=True)
        states.append(qre.State(circuit, qubits=range(num_qubits)))
    seen = p * np.cos(tilts / 2) ** 2 + (1 - p) * np.sin(tilts / 2) ** 2
    terms = (
        p * np.log2(p) + (1 - p) * np.log2(1 - p) - seen * np.log2(q) - (1 - seen) * np.log2(1 - q)
    )
    return states, float(terms.sum())


def measure(num_qubits: int, *, shared: bool) -> None:
    states, exact = structured_pair(num_qubits, seed=num_qubits, shared=shared)
    start = time.perf_counter()
    estimate = qre.relative_entropy(*states, seed=1)
    minutes, reached = (time.perf_counter() - start) / 60, 100 * estimate.value / exact
    print(
        f"\nn = {num_qubits}, {'one eigenbasis' if shared else 'two eigenbases'}: {reached:.1f}% of "
        f"D = {exact:.3f}, bound {100 * estimate.lower_bound / exact:.1f}%, "
        f"{qre.plan(*states).circuits:,} circuits, {estimate.shots:.1e} shots"
    )
    if shared:
        report("  share of D reached, %", reached, 90, at_least=True)
    report("  minutes", minutes, 10)
    report("  peak memory so far, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 2)


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or SIZES):
        measure(size, shared=True)
        measure(size, shared=False)
