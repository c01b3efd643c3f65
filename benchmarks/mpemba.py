"""The quantum Mpemba effect from one call to qre.measure, beside plain linear inversion.

A tilted product state of 12 qubits evolves under an XX chain. The asymmetry of the middle four is
followed over 3 tilts and 9 times, with 10,000 shots a point. An argument gives the number of seeds.
"""

import sys
import time
from functools import reduce

import numpy as np
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector, partial_trace

import qre_qiskit as qre
from benchmarks.common import report
from qre_qiskit.data.records import PAULI_BASES

MIDDLE = [4, 5, 6, 7]
TILTS, TIMES = np.array([0.6, 1.0, 1.5]), np.linspace(0, 4, 9)
VALUES = np.stack(np.meshgrid(TILTS, TIMES, indexing="ij"), axis=-1)
CHARGE = SparsePauliOp.from_sparse_list([("Z", [qubit], 1) for qubit in range(4)], 4)


def quench(width=12, steps=10):
    """Return the tilted state, after Trotter steps of H = -Σ (XX + YY)/4."""
    tilt, duration = Parameter("tilt"), Parameter("time")
    circuit = QuantumCircuit(width)
    circuit.ry(tilt, range(width))
    for _ in range(steps):
        for left in (*range(0, width - 1, 2), *range(1, width - 1, 2)):
            circuit.rxx(-duration / (2 * steps), left, left + 1)
            circuit.ryy(-duration / (2 * steps), left, left + 1)
    return circuit


def asymmetries(rho):
    """Return the asymmetry and its Rényi-2 form in bits. Negative eigenvalues are dropped."""
    charges = np.diag(CHARGE.to_matrix()).real
    found = []
    for matrix in (rho * (charges[:, None] == charges), rho):
        p = np.linalg.eigvalsh(matrix)
        p = p[p > 1e-12] / p[p > 1e-12].sum()
        found.append([-p @ np.log2(p), -np.log2(p @ p)])
    return np.subtract(*found)


def inverted(counts):
    """Return the mean of the classical shadows of one point."""
    (part,) = counts.checked().parts
    snapshots = 3 * np.einsum("sao,sbo->soab", PAULI_BASES, PAULI_BASES.conj()) - np.eye(2)
    each = snapshots[part.settings[part.setting], part.bits]
    return (
        sum(n * reduce(np.kron, x[::-1]) for n, x in zip(part.repeats, each, strict=True))
        / part.shots
    )


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def main(seeds=2):
    circuit, others = quench(), [qubit for qubit in range(12) if qubit not in MIDDLE]
    states = (Statevector(circuit.assign_parameters(row)) for row in VALUES.reshape(-1, 2))
    exact = np.array([asymmetries(partial_trace(state, others).data) for state in states]).T
    for seed in range(seeds):
        start = time.process_time()
        counts = qre.measure(circuit, VALUES, shots_per_point=1e4, seed=seed)
        middle = counts.subsystem(MIDDLE)
        found = qre.coherence(middle, CHARGE, seed=seed)
        renyi = qre.coherence(middle, CHARGE, alpha=2, seed=seed)
        report(f"seed {seed}: seconds of CPU, analysis included", time.process_time() - start, 60)
        report("  jobs", counts.jobs, 1)
        errors = found.value.ravel() - exact[0]
        report("  asymmetry, rms error in bits", rms(errors), 0.04)
        report("  asymmetry, size of the mean bias", abs(errors.mean()), 0.015)
        report("  Rényi-2 asymmetry, rms error", rms(renyi.value.ravel() - exact[1]), 0.04)
        for name, curve, true in (("asymmetry", found, exact[0]), ("Rényi-2", renyi, exact[1])):
            low, high = curve.interval.reshape(-1, 2).T
            held = ((low <= true) & (true <= high)).sum()
            report(f"  {name}, intervals of 27 that hold", held, 24, at_least=True)
        plain = np.array([asymmetries(inverted(point)) for row in middle for point in row]).T
        print(f"  linear inversion: rms errors {rms(plain[0] - exact[0]):.3f} and ", end="")
        print(f"{rms(plain[1] - exact[1]):.3f}. Warnings: {[w.code for w in found.warnings]}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
