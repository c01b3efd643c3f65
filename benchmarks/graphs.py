"""Windows on a heavy-hex lattice of 127 qubits, on a 6 × 6 grid, and on small thermal states.

Name some of lattices, coverage, faint, misplaced, scaling and aer to run only those.
"""

import sys
import time

import numpy as np
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

import qre_qiskit as qre
from tests.methods.lattices import (
    Device,
    GraphState,
    Ising,
    counts_of,
    grid,
    heisenberg,
    pairs_of,
    random_axes,
    thermal,
    transverse_ising,
)

from .common import report

SHOTS = 2e6
HEAVY_HEX = pairs_of(FakeSherbrooke().coupling_map)
# Two qubits of three neighbours each, with their own neighbours.
PATCH = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (2, 7), (4, 8)]


def graph_states(edges: list, rng: np.random.Generator) -> list[GraphState]:
    n = np.max(edges) + 1
    return [GraphState(edges, rng.uniform(*ends, n)) for ends in ((0.1, 0.2), (0.03, 0.06))]


def isings(edges: list, rng: np.random.Generator) -> list[Ising]:
    """The couplings of σ reach 0.35 on a square grid, where 0.44 is critical."""
    n = np.max(edges) + 1
    axes, most = random_axes(n, rng), 0.35 if len(edges) > 1.3 * n else 0.6
    couplings = (rng.uniform(*ends, len(edges)) * most for ends in ((0.2, 0.5), (0.8, 1)))
    return [Ising(edges, each, rng.uniform(-0.2, 0.2, n), axes) for each in couplings]


def holds(estimate: qre.Estimate, truth: float) -> bool:
    return estimate.interval[0] <= truth <= estimate.interval[1]


def shown(label: str, found: qre.Estimate, truth: float) -> float:
    error, low, high = (100 * (x / truth - 1) for x in (found.value, *found.interval))
    print(
        f"  {label:<44} D = {truth:5.2f}: {error:+.2f} ± {100 * found.stderr / truth:.2f}%, in "
        f"[{low:+.1f}%, {high:+.1f}%], bound {(found.lower_bound or 0) / truth:.2f} D",
        *(warning.code for warning in found.warnings),
        flush=True,
    )
    return abs(error)


def lattices() -> None:
    """Runs, and held counts in 2,000 random settings. Those get no ln Z."""
    errors, held, seconds = [], [], []
    for name, edges, family in [
        ("6 × 6 Ising", grid(6, 6), isings),
        ("heavy-hex Ising", HEAVY_HEX, isings),
        ("heavy-hex graph state", HEAVY_HEX, graph_states),
    ]:
        rng, method = np.random.default_rng(0), qre.Windows(graph=edges)
        (rho, sigma), n = family(edges, rng), np.max(edges) + 1
        # A `Device` holds its state, so any circuit of that width stands for it.
        circuit, truth = GraphState(edges, np.zeros(n)).circuit, rho.divergence(sigma)
        run = {"shots": SHOTS, "backend": Device(rho, 1)}
        counts = [counts_of(x, rng.integers(3, size=(2000, n)), 500, rng) for x in (rho, sigma)]
        for label, states, options in [
            ("run, both unknown", (circuit, circuit), run | {"sigma_backend": Device(sigma, 2)}),
            ("run, Gibbs σ", (circuit, sigma.gibbs()), run),
            ("counts, both unknown", counts, {}),
            ("counts, Gibbs σ", (counts[0], sigma.gibbs(with_log_partition=False)), {}),
        ]:
            start = time.process_time()
            found = qre.relative_entropy(*states, method=method, seed=1, **options)
            seconds += [] if options else [time.process_time() - start]
            errors.append(shown(f"{name}, {label}", found, truth))
            held.append(holds(found, truth))
    report("worst error, %", max(errors), 2)
    report("intervals that hold, %", 100 * np.mean(held), 90, at_least=True)
    report("longest analysis, CPU seconds", max(seconds), 60)


def coverage(runs: int = 5) -> None:
    """Quantum thermal states, whose truncation is not 0, at two temperatures."""
    held, proved, warned = [], [], []
    for name, edges in (("heavy-hex patch", PATCH), ("3 × 3 grid", grid(3, 3))):
        for model, betas in ((transverse_ising, (0.2, 0.4)), (heisenberg, (0.1, 0.25))):
            (rho, _), (sigma, gibbs) = (thermal(model(edges, 9), 9, beta) for beta in betas)
            truth = qre.exact.relative_entropy(rho, gibbs)
            options = {"method": qre.Windows(graph=edges), "shots": SHOTS, "backend": "matrix"}
            for label, other in (("both unknown", sigma), ("Gibbs σ", gibbs)):
                found = [qre.relative_entropy(rho, other, seed=i, **options) for i in range(runs)]
                error = 100 * np.sqrt(np.mean([(x.value / truth - 1) ** 2 for x in found]))
                shown(f"{name}, {model.__name__}, {label}", found[0], truth)
                report(f"  rms error of {runs} runs, %", error, 2)
                held += [holds(each, truth) for each in found]
                proved += [each.lower_bound <= truth for each in found]
                warned += [bool(each.warnings) for each in found]
    report(f"intervals that hold, % of {len(held)}", 100 * np.mean(held), 90, at_least=True)
    report("bounds that hold, %", 100 * np.mean(proved), 95, at_least=True)
    print(f"  {sum(warned)} runs had a warning")


def faint(runs: int = 15) -> None:
    """From ρ = σ to a clear difference, and a graph state that fades out of sight."""
    for name, edges in (("chain", grid(1, 6)), ("star", [(0, 1), (1, 2), (1, 3), (3, 4), (4, 5)])):
        options = {"method": qre.Windows(graph=edges), "shots": 2e5, "backend": "matrix"}
        sigma, gibbs = thermal(transverse_ising(edges, 6), 6, 0.5)
        cases = {"ρ = σ, both unknown": (sigma, sigma)}
        for noise in (0, 0.05):
            rho = (1 - noise) * sigma + noise * np.eye(64) / 64
            cases[f"{noise:.0%} white noise, Gibbs σ"] = rho, gibbs
        for error in (0.46, 0.43):
            hot = GraphState(edges, np.full(6, error)).gibbs().checked.matrix
            cases[f"graph state with {error:.0%} errors"] = hot, qre.Gibbs(0 * gibbs.hamiltonian, 1)
        for label, states in cases.items():
            truth = max(qre.exact.relative_entropy(*states), 0)
            truth = 0 if truth < 1e-9 else truth
            found = [qre.relative_entropy(*states, seed=i, **options) for i in range(runs)]
            share = 100 * np.mean([holds(each, truth) for each in found])
            report(f"{name}, {label}: intervals that hold, %", share, 90, at_least=True)


def misplaced() -> None:
    """States that are no chains, taken for chains."""
    every = [(a, b) for b in range(8) for a in range(b)]
    long_range = [("ZZ", (a, b), -1 / (b - a) ** 1.2) for a, b in every]
    wrong = 0
    for name, terms, n in [
        ("long-range Ising", long_range + transverse_ising([], 8), 8),
        ("Heisenberg on 2 × 4", heisenberg(grid(2, 4), 8), 8),
        ("Ising on 3 × 3", transverse_ising(grid(3, 3), 9), 9),
        ("Ising on a heavy-hex patch", transverse_ising(PATCH, 9), 9),
    ]:
        rho, sigma = (thermal(terms, n, beta)[0] for beta in (0.15, 0.3))
        truth = qre.exact.relative_entropy(rho, sigma)
        for width in (3, 4):
            options = {"method": qre.Windows(width), "shots": 1e6, "backend": "matrix", "seed": 1}
            found = qre.relative_entropy(rho, sigma, **options)
            error = shown(f"{name}, width {width}", found, truth)
            wrong += not holds(found, truth) or (error > 5 and not found.warnings)
    report("wrong chains that miss, or are 5% off with no warning, of 8", wrong, 0)


def scaling() -> None:
    seconds = {}
    for distance in (3, 5, 7):
        edges, rng = pairs_of(CouplingMap.from_heavy_hex(distance)), np.random.default_rng(0)
        (rho, sigma), n = isings(edges, rng), np.max(edges) + 1
        counts, gibbs = counts_of(rho, rng.integers(3, size=(2000, n)), 1000, rng), sigma.gibbs()
        start = time.process_time()
        qre.relative_entropy(counts, gibbs, method=qre.Windows(graph=edges), seed=1)
        seconds[n] = time.process_time() - start
        print(f"  {n} qubits: {seconds[n]:.1f} s", flush=True)
    power = np.polyfit(np.log([*seconds]), np.log([*seconds.values()]), 1)[0]
    report("analysis from 19 to 115 qubits: power of n in its time", power, 1.2)


def aer(shots: float = 1e4) -> None:
    """How long Aer takes to sample a noisy graph state of 127 qubits, with the least analysis."""
    state, noise = GraphState(HEAVY_HEX, np.full(127, 0.1)), NoiseModel()
    circuit = state.circuit.copy()
    circuit.id(circuit.qubits)
    noise.add_all_qubit_quantum_error(pauli_error([("Z", 0.1), ("I", 0.9)]), "id")
    for name, given, backend in [
        ("with ancillas, as a matrix product state", state.purified, "aer"),
        ("by the stabiliser method", circuit, AerSimulator(method="stabilizer", noise_model=noise)),
    ]:
        start = time.process_time()
        qre.entropy(given, method=qre.Windows(1), backend=backend, shots=shots, seed=1)
        minutes = (time.process_time() - start) / 60 * SHOTS / shots
        print(f"  {name}: at most {minutes:.0f} CPU minutes for 2e6 shots", flush=True)


PARTS = {part.__name__: part for part in (lattices, coverage, faint, misplaced, scaling, aer)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
