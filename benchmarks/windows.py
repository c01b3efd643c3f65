"""Windows on long chains, against closed forms, light cones and free fermions.

Name some of accuracy, readout, coverage, ghz, scaling and sampling to run only those.
"""

import sys
import time
import tracemalloc
from unittest.mock import patch

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qre_qiskit as qre
from qre_qiskit.execution.executor import Executor
from tests.methods import chains
from tests.methods.chains import Shallow, brickwork, ghz

from .common import report

QUBITS, SHOTS, STATES, READOUT_STATES = 50, 1.5e6, 6, 4
GATES = [("rzz", 0.6), ("rxx", 0.5), ("cp", 1.2), ("rzx", 0.7), ("cry", 1.0), ("rzz", 0.8)]


def problem(kind: str, number: int, n: int = QUBITS) -> tuple[tuple, float]:
    """Return two states and their D. Gates, mixedness and Hamiltonians vary with `number`."""
    rng = np.random.default_rng([number, n])
    gates = brickwork(n, rng, *GATES[number % len(GATES)])
    rho = Shallow(rng.uniform(0.05, 0.25, n), gates)
    if kind == "gibbs":
        model = chains.hopping if number % 2 else chains.ising
        beta = (0.3, 0.6, 1.0)[number % 3]
        gibbs, log_z = model(rng.uniform(0.6, 1.2, n - 1), rng.uniform(0.5, 1.5, n), beta)
        if number % 4 > 1:
            rho = near(gibbs, n)
        return (rho.state, gibbs), chains.to_gibbs(rho, gibbs, log_z)
    sigma = Shallow(rng.uniform(0.2, 0.4, n), gates)
    if number % 3 == 1:
        rho, sigma = sigma, Shallow(rng.uniform(0.1, 0.2, n), gates)
    elif number % 3 == 2:
        sigma.gates = brickwork(n, rng)
    return (rho.state, sigma.state), chains.relative_entropy(rho, sigma)


def near(gibbs: qre.Gibbs, n: int) -> Shallow:
    """Return an attempt at the Gibbs state: each qubit thermal in its own field, then entangled."""
    gates, excited = QuantumCircuit(n), np.zeros(n)
    for letters, qubits, field in gibbs.hamiltonian.to_sparse_list():
        if len(qubits) == 1:
            excited[qubits] = 1 / (1 + np.exp(-2 * gibbs.beta * field.real))
            if letters == "X":
                gates.h(qubits)
    for first in (0, 1):
        for qubit in range(first, n - 1, 2):
            gates.rzx(0.3, qubit, qubit + 1)
            gates.ry(0.1, qubit)
    return Shallow(excited, gates)


def misread(rng: np.random.Generator) -> AerSimulator:
    noise = NoiseModel()
    for qubit, (up, down) in enumerate(rng.uniform(0.01, 0.03, (2 * QUBITS, 2))):
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return AerSimulator(noise_model=noise)


def holds(estimate: qre.Estimate, truth: float) -> bool:
    return estimate.interval[0] <= truth <= estimate.interval[1]


def accuracy(*, readout: bool = False) -> None:
    held, jobs = [], []
    for kind, label, target in (("unknown", "both unknown", 2), ("gibbs", "Gibbs σ", 1)):
        errors, bounds = [], []
        for number in range(READOUT_STATES if readout else STATES):
            states, truth = problem(kind, number)
            backend = misread(np.random.default_rng(number)) if readout else "aer"
            found = qre.relative_entropy(*states, backend=backend, shots=SHOTS, seed=number)
            errors.append(100 * (found.value / truth - 1))
            bounds.append(found.lower_bound / truth)
            held.append(holds(found, truth))
            jobs.append(found.jobs)
            low, high = (100 * (end / truth - 1) for end in found.interval)
            print(
                f"  D = {truth:5.2f} bits: {errors[-1]:+.2f}%, in [{low:+.1f}%, {high:+.1f}%], "
                f"bound {bounds[-1]:.3f} D",
                *(warning[:40] for warning in found.warnings),
                flush=True,
            )
        label += ", readout error" if readout else ""
        report(f"{label}: median error, %", np.median(np.abs(errors)), 3 if readout else target)
        if kind == "gibbs" and not readout:
            report(f"{label}: least bound, as a part of D", min(bounds), 0.9, at_least=True)
    report("intervals that hold, %", 100 * np.mean(held), 90, at_least=True)
    report("most jobs", max(jobs), 3)


def coverage() -> None:
    """Many shorter chains at fewer shots, with the entropy and the mutual information too."""
    held, proved = [], []
    for number in range(40):
        n, rng = 12, np.random.default_rng(number)
        options = {"method": "windows", "shots": (5e4, 3e5)[number // 4 % 2], "seed": number}
        if number % 4 < 2:
            states, truth = problem(("unknown", "gibbs")[number % 4], number // 4, n)
            found = qre.relative_entropy(*states, **options)
        else:
            gates = brickwork(n, rng, "rzz", rng.uniform(0.3, np.pi / 2))
            rho = Shallow(rng.uniform(0, 1, n) * rng.choice([0, 0.1, 0.4]), gates)
            if number % 4 == 2:
                truth, found = rho.entropy, qre.entropy(rho.state, **options)
            else:
                truth = rho.mutual_information(6)
                found = qre.mutual_information(rho.state, range(6), **options)
        held.append(holds(found, truth))
        proved.append((found.lower_bound or 0) <= truth <= (found.upper_bound or np.inf))
    report(
        "12 qubits, 5e4 and 3e5 shots: intervals that hold, %",
        100 * np.mean(held),
        90,
        at_least=True,
    )
    report("  bounds that hold, %", 100 * np.mean(proved), 95, at_least=True)


def ghz_states() -> None:
    """Count the GHZ states that get no warning, or an interval that misses the truth."""
    n, rng, wrong = 20, np.random.default_rng(0), 0
    options = {"method": "windows", "shots": 2e5, "seed": 1}

    def spectrum(white: float) -> np.ndarray:
        return np.array([1 - white + white / 2**n, white / 2**n])

    for a, b in ((0.1, 0.02), (0.5, 0.9), (0.97, 0.99)):
        p, q = spectrum(a), spectrum(b)
        rho, sigma = (ghz(n, np.random.default_rng(1), white) for white in (a, b))
        for found, truth in [
            (qre.relative_entropy(rho, sigma, **options), p * np.log2(p / q) @ [1, 2**n - 1]),
            (qre.entropy(rho, **options), -p * np.log2(p) @ [1, 2**n - 1]),
        ]:
            wrong += not (holds(found, truth) and found.warnings)
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    backend = AerSimulator(noise_model=noise)
    for found in [
        qre.relative_entropy(ghz(n), ghz(n, minus=True), **options),
        qre.relative_entropy(ghz(n), ghz(n, minus=True), backend=backend, **options),
        qre.relative_entropy(ghz(n, rng), qre.Known(ghz(n, white=0.1)), **options),
    ]:
        wrong += not (found.interval[1] == np.inf and found.warnings)
    report("GHZ states with a confident wrong value, of 9", wrong, 0)


def timed(states: tuple, shots: float) -> tuple[float, float, float]:
    """Return the CPU seconds of sampling and of the analysis, and the analysis's peak in GB."""
    record, marks = Executor.record, [time.process_time()]

    def marked(*arguments: object) -> object:
        records = record(*arguments)
        marks.append(time.process_time())
        held = (
            p.bits.nbytes + p.setting.nbytes + p.repeats.nbytes for x in records.values() for p in x
        )
        marks.append(sum(held))
        tracemalloc.start()
        return records

    with patch.object(Executor, "record", marked):
        qre.relative_entropy(*states, method="windows", shots=shots, seed=1)
    start, sampled, held = marks
    analysis, peak = time.process_time() - sampled, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return sampled - start, analysis, (held + peak) / 1e9


def scaling() -> None:
    """Tracing the memory slows the analysis, so these times are on the high side."""
    costs = {n: timed(problem("unknown", 0, n)[0], SHOTS)[1:] for n in (10, 30, 100)}
    for n, (seconds, memory) in costs.items():
        print(f"  {n} qubits: {seconds:.1f} s, {memory:.2f} GB")
    for index, name in enumerate(("time", "memory")):
        power = np.log10(costs[100][index] / costs[10][index])
        report(f"analysis from 10 to 100 qubits: power of n in its {name}", power, 1.1)
    report("analysis of 100 qubits, CPU seconds", costs[100][0], 60)
    report("analysis of 100 qubits, GB", costs[100][1], 2)


def sampling() -> None:
    states, _ = problem("unknown", 0, 40)
    start = time.process_time()
    qre.relative_entropy(*states, shots=2e6, seed=1)
    report("40 qubits and 40 ancillas, 2e6 shots: CPU seconds", time.process_time() - start, 120)


PARTS = {
    "accuracy": accuracy,
    "readout": lambda: accuracy(readout=True),
    "coverage": coverage,
    "ghz": ghz_states,
    "scaling": scaling,
    "sampling": sampling,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
