"""Purities from qre.measure: time, memory, coverage, and the error beside PennyLane's shadows.

The comparison needs `pip install pennylane`. Arguments choose among speed, coverage and shadows.
"""

import resource
import sys
import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import quantum_volume
from qiskit.quantum_info import Statevector, partial_trace

import qre_qiskit as qre
from benchmarks.common import report
from benchmarks.mpemba import quench, rms

ROWS = [[1.5, duration] for duration in np.linspace(0, 2.5, 6)]


def purity_of(circuit, kept):
    others = list(range(kept, circuit.num_qubits))
    state = Statevector(circuit)
    return float(partial_trace(state, others).purity().real) if others else 1.0


def speed():
    counts = qre.measure(quench(10), ROWS, shots_per_point=75_000, seed=0)
    start = time.process_time()
    for kept in range(1, 11):
        qre.purity(counts.subsystem(range(kept)))
    report("Sixty purities of a ten-qubit sweep, seconds of CPU", time.process_time() - start, 10)
    start = time.process_time()
    found = qre.renyi_entropy(qre.measure(quench(12), ROWS[2], 1e6, seed=0), 2)
    print(f"S_2 of 12 pure qubits: {found.figures()}, in {time.process_time() - start:.0f} s")
    report("  peak memory in GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 2)


def states(width):
    ghz, cluster = QuantumCircuit(width), QuantumCircuit(width)
    ghz.h(0)
    ghz.cx(0, range(1, width))
    cluster.h(range(width))
    cluster.cz(range(width - 1), range(1, width))
    random = quantum_volume(width, seed=0)
    return {"product": QuantumCircuit(width), "GHZ": ghz, "cluster": cluster, "random": random}


def coverage():
    """Each whole state, and all but two of its qubits."""
    for width, shots, runs in ((6, 2_000, 50), (8, 10_000, 50), (10, 75_000, 15), (12, 30_000, 4)):
        held = []
        for circuit in states(width).values():
            exact = {kept: purity_of(circuit, kept) for kept in (width - 2, width)}
            for seed in range(runs):
                counts = qre.measure(circuit, shots=shots, seed=seed)
                for kept, true in exact.items():
                    low, high = qre.purity(counts.subsystem(range(kept))).interval
                    held.append(low - 1e-9 <= true <= high + 1e-9)
        print(f"{width} qubits, {shots:,} shots: {sum(held)} of {len(held)} 95% intervals hold")


def shadow_purity(bits, recipes):
    """Return the purity by PennyLane's own Rényi-2 entropy."""
    from pennylane import ClassicalShadow

    return np.exp(-ClassicalShadow(bits, recipes).entropy(range(bits.shape[1]), alpha=2))


def shadows(seeds=2):
    """PennyLane holds a matrix for each shot, so the comparison stops at four qubits."""
    circuit, widths = quench(10), range(1, 5)
    errors = np.zeros((seeds, len(ROWS), len(widths), 4))
    for seed, point in np.ndindex(errors.shape[:2]):
        bound = circuit.assign_parameters(ROWS[point])
        (part,) = qre.measure(bound, shots=75_000, seed=6 * seed + point).checked().parts
        ours = np.repeat([part.bits, part.settings[part.setting]], part.repeats, axis=1)
        theirs = random_shots(partial_trace(Statevector(bound), range(4, 10)), 6 * seed + point)
        for kept in widths:
            found = []
            for shots in (ours[..., :kept].astype(int), theirs[..., :kept]):
                found += [qre.purity(qre.Counts(shots)).value, shadow_purity(*shots)]
            errors[seed, point, kept - 1] = np.subtract(found, purity_of(bound, kept))
    print("rms error of the purity on qre.measure's shots, and on shots in random settings")
    print("qubits     qre  PennyLane      qre  PennyLane")
    for kept in widths:
        print(f"{kept:6}", *(f"{rms(x):8.4f} " for x in errors[:, :, kept - 1].T))
    for name, (own, other) in (("qre.measure's", (0, 1)), ("random", (2, 3))):
        ratio = rms(errors[..., own]) / rms(errors[..., other])
        report(f"rms error over PennyLane's, on {name} shots", ratio, 1)


def random_shots(rho, seed, shots=75_000):
    """Return the bits and recipes that PennyLane's own simulator gives."""
    import pennylane as qml

    @qml.set_shots(shots)
    @qml.qnode(qml.device("default.qubit", seed=seed))
    def circuit():
        values, vectors = np.linalg.eigh(rho.reverse_qargs().data)
        qml.StatePrep((vectors * np.sqrt(values.clip(0))).ravel(), range(8), normalize=True)
        return qml.classical_shadow(range(4), seed=seed)

    return np.asarray(circuit(), int)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("speed", "coverage", "shadows"):
        {"speed": speed, "coverage": coverage, "shadows": shadows}[name]()
