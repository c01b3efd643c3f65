"""The few-body fit on states that are not chains, beside windows along a chain.

`python -m benchmarks.few_body [accuracy] [coverage] [outside] [ten] [aer]`. Times are of the
processor, on one core.
"""

import resource
import sys
import time
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qre_qiskit as qre
from tests.methods.few_body import lattices
from tests.methods.few_body.lattices import thermal, with_white_noise

from .common import report

LATTICES = {
    "long-range Ising": lattices.long_range,
    "Heisenberg grid": lattices.grid,
    "heavy-hex Ising": lattices.heavy_hex,
}
RUN = {"shots": 10**6, "backend": "matrix"}


def _timed(ask, *states, **options):
    start = time.process_time()
    return ask(*states, **options), time.process_time() - start


def _holds(found, truth):
    return found.interval[0] - 1e-9 <= truth <= found.interval[1] + 1e-9


def accuracy(seeds=4):
    """Eight qubits, with σ twice as cold as ρ. Errors are the rms over the seeds."""
    slowest = 0.0
    for name, lattice in LATTICES.items():
        for beta in 0.25, 0.5:
            rho, gibbs = thermal(lattice(8), beta), qre.Gibbs(lattice(8), 2 * beta)
            truth = qre.exact.relative_entropy(rho, gibbs)
            chain = qre.relative_entropy(rho, qre.State(gibbs), method="windows", seed=0, **RUN)
            print(f"{name}, β = {beta}: D = {truth:.3f}, windows {chain.value / truth - 1:+.1%}")
            for label, sigma, target in ("known", gibbs, 1.5), ("measured", qre.State(gibbs), 3):
                ask = partial(_timed, qre.relative_entropy, rho, sigma, **RUN)
                runs, times = zip(*(ask(seed=seed) for seed in range(seeds)), strict=True)
                slowest = max(slowest, *times)
                error = 100 * np.sqrt(np.mean([(x.value / truth - 1) ** 2 for x in runs]))
                report(f"  σ {label}: error, %", error, target)
                if label == "known":
                    bound = min(x.lower_bound for x in runs) / truth
                    report("  σ known: least bound over D", bound, 0.9, at_least=True)
                ends = np.mean([x.interval for x in runs], axis=0) / truth - 1
                warned = [warning.code for x in runs for warning in x.warnings]
                print(f"  interval {ends[0]:+.1%} to {ends[1]:+.1%}, warnings {warned}")
    report("Eight qubits: slowest run, s", slowest, 30)


def coverage(seeds=30):
    """Six qubits: thermal states, no signal, and signals or misfits that are hard to detect."""
    ions, square = lattices.long_range(6), lattices.grid(6)
    warm, cold = thermal(square, 0.25), thermal(square, 0.5)
    classical = ions[:15]
    cases = {
        "thermal, σ known": ("relative_entropy", thermal(ions, 0.5), qre.Gibbs(ions, 1)),
        "thermal, σ measured": ("relative_entropy", warm, cold),
        "thermal entropy": ("entropy", cold),
        "thermal mutual information": ("mutual_information", cold, [0, 1, 3]),
        "thermal coherence": ("coherence", thermal(lattices.heavy_hex(6), 0.7)),
        "ρ = σ, known": ("relative_entropy", cold, qre.Gibbs(square, 0.5)),
        "ρ = σ, measured": ("relative_entropy", warm, warm),
        "β off by 3%": ("relative_entropy", cold, qre.Gibbs(square, 0.515)),
        "faint coherence": ("coherence", thermal(classical + 0.02 * ions[15:], 0.4)),
        "faint mutual information": ("mutual_information", thermal(square, 0.005), [0, 1, 2]),
        "1% noise on ρ": ("entropy", with_white_noise(thermal(ions, 1), 0.01)),
        "0.3% noise on σ": ("relative_entropy", warm, with_white_noise(cold, 0.003)),
    }
    held, alarms = [], 0
    for name, (quantity, *states) in cases.items():
        truth = getattr(qre.exact, quantity)(*states)
        runs = [getattr(qre, quantity)(*states, seed=seed, **RUN) for seed in range(seeds)]
        held.append(100 * np.mean([_holds(x, truth) for x in runs]))
        alarms += 0 if "noise" in name else sum(bool(x.warnings) for x in runs)
        ratio = np.sqrt(np.mean([((x.value - truth) / x.stderr) ** 2 for x in runs]))
        report(f"{name} (error {ratio:.2f} stderr): held, %", held[-1], 90, at_least=True)
    report("All cases: held, %", np.mean(held), 93, at_least=True)
    report("Healthy runs with a warning", alarms, 0)


def outside():
    """The entropy of eight-qubit states that have no few-body Hamiltonian."""
    states = {
        "half of a quench": lattices.quenched(8),
        "GHZ with 10% noise": with_white_noise(lattices.ghz(8), 0.1),
        "GHZ with half its coherence": lattices.ghz(8, 0.5j),
        "thermal with 5% noise": with_white_noise(thermal(lattices.grid(8), 0.5), 0.05),
    }
    for name, rho in states.items():
        found, truth = qre.entropy(rho, seed=0, **RUN), qre.exact.entropy(rho)
        is_met = _holds(found, truth) and any(x.code == "not-few-body" for x in found.warnings)
        label = f"{name}: {truth:.2f}, {found.value:.2f} in {np.round(found.interval, 2)}"
        report(f"{label}, held and warned", is_met, 1, at_least=True)


def ten():
    """Ten qubits, on Aer."""
    for name, is_known in ("Heisenberg grid", True), ("long-range Ising", False):
        rho, gibbs = (qre.Gibbs(LATTICES[name](10), beta) for beta in (0.25, 0.5))
        sigma, truth = (
            gibbs if is_known else qre.State(gibbs),
            qre.exact.relative_entropy(rho, gibbs),
        )
        found, seconds = _timed(qre.relative_entropy, qre.State(rho), sigma, shots=10**6, seed=0)
        print(f"{name}, D = {truth:.4f}\n{found}")
        report("  error, %", 100 * abs(found.value / truth - 1), 1.5 if is_known else 3)
        report("  time, s", seconds, 300)
    report("Memory, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 2)


def _ring(n, ancillas):
    circuit = QuantumCircuit(n + ancillas)
    circuit.ry(1.0, range(n))
    for qubit in range(ancillas):
        circuit.cx(qubit, n + qubit)
    for qubit in range(n):
        circuit.cx(qubit, (qubit + 1) % n)
    return qre.State(circuit, qubits=range(n))


class _AcquiredError(Exception):
    """Stops a run once it has its shots."""


class _AcquireOnly(qre.FewBody):
    def analyse(self, goal, data):
        raise _AcquiredError


def aer():
    """How long Aer takes to give the method its shots, without their analysis."""
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    for n in 6, 8, 10:
        cases = {
            "matrix": (thermal(lattices.grid(n), 0.5), "aer"),
            "circuit, no ancillas": (_ring(n, 0), "aer"),
            "circuit, an ancilla each": (_ring(n, n), "aer"),
            "noisy circuit, no ancillas": (_ring(n, 0), AerSimulator(noise_model=noise)),
            "noisy circuit, an ancilla each": (_ring(n, n), AerSimulator(noise_model=noise)),
        }
        for name, (rho, backend) in cases.items():
            start, outcome = time.process_time(), ""
            try:
                qre.entropy(rho, method=_AcquireOnly(), backend=backend, shots=10**6, seed=0)
            except (_AcquiredError, qre.InputError) as stop:
                outcome = str(stop)
            print(f"{n} qubits, {name}: {time.process_time() - start:.1f} s {outcome}", flush=True)


PARTS = {part.__name__: part for part in (accuracy, coverage, outside, ten, aer)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
