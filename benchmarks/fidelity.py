"""The fidelity with a known state, beside qiskit-experiments' fit of the same counts.

Arguments choose the numbers of qubits.
"""

import sys

import numpy as np
from qiskit.quantum_info import random_statevector, state_fidelity

import qre_qiskit as qre
from benchmarks.common import report
from benchmarks.counts import Experiment, pairs
from benchmarks.mpemba import rms

SHOTS = (5_000, 100_000)
RUNS = {2: 12, 3: 10, 4: 6}


def cases(width):
    """Return mixed targets, and a pure one that is prepared perfectly, well and badly."""
    pure = random_statevector(2**width, seed=width).to_operator().data
    noisy = {
        f"pure, {p:.0%} noise": (1 - p) * pure + p * np.eye(2**width) / 2**width
        for p in (0, 0.02, 0.2)
    }
    return pairs(width) | {name: (rho, pure) for name, rho in noisy.items()}


def main():
    for width in map(int, sys.argv[1:] or RUNS):
        ratios, held = [], []
        for name, (rho, sigma) in cases(width).items():
            truth, experiment = state_fidelity(rho, sigma), Experiment(rho)
            for shots in SHOTS:
                rng = np.random.default_rng(shots)
                runs = [experiment.run(shots, rng) for _ in range(RUNS[width])]
                found = [qre.fidelity(counts, qre.Known(sigma), seed=0) for counts, _ in runs]
                ours = rms([each.value - truth for each in found])
                theirs = rms([state_fidelity(fit, sigma) - truth for _, fit in runs])
                ratios.append(ours / theirs)
                held += [
                    each.interval[0] - 1e-7 <= truth <= each.interval[1] + 1e-7 for each in found
                ]
                report(
                    f"{width} {name:<16} {shots:.0e} rms {ours:.4f} / {theirs:.4f}", ratios[-1], 1
                )
        report(f"{width} qubits, geometric mean of the ratios", np.exp(np.log(ratios).mean()), 1)
        report(f"  share of {len(held)} intervals that hold", np.mean(held), 0.92, at_least=True)


if __name__ == "__main__":
    main()
