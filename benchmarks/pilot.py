"""The pilot's error beside state tomography and the Cramér-Rao limit."""

import numpy as np

import qre_qiskit as qre

from .baselines import Tomography, cramer_rao
from .common import random_pairs, report

# Qubits, shots, seeds for each pair, and the target for the rms error over the limit.
CASES = (
    (1, 1e6, 20, 1.4),
    (2, 1e6, 12, 1.4),
    (3, 1e6, 6, 1.3),
    (3, 1e7, 4, 1.7),
    (4, 1e6, 2, None),
)


def errors(pairs: list[tuple], shots: float, seeds: int) -> np.ndarray:
    """Return ours and tomography's, of shape (2, pairs, seeds)."""
    table = np.empty((2, len(pairs), seeds))
    for index, pair in enumerate(pairs):
        tomography, exact = Tomography(*pair), qre.exact.relative_entropy(*pair)
        for repeat in range(seeds):
            seed = index * seeds + repeat
            ours = qre.relative_entropy(
                *pair, method="pilot", backend="matrix", shots=shots, seed=seed
            )
            table[:, index, repeat] = ours.value - exact, tomography.estimate(shots, seed) - exact
    return table


def compare(num_qubits: int, shots: float, seeds: int, target: float | None, mixing: float) -> None:
    pairs = random_pairs(num_qubits, mixing=mixing)
    found = errors(pairs, shots, seeds)
    rms = np.sqrt(np.mean(found**2, axis=2))
    exact = np.array([qre.exact.relative_entropy(*pair) for pair in pairs])
    limits = np.array([cramer_rao(*pair, shots) for pair in pairs])
    percent, ratio = np.median(100 * rms / exact, axis=1), np.median(rms / limits, axis=1)
    typical = np.median(100 * np.abs(found) / exact[:, None], axis=(1, 2))
    print(f"\n{'well mixed' if mixing else 'plain Ginibre'}, n = {num_qubits}, {shots:.0e} shots")
    for row, name in enumerate(("pilot", "tomography")):
        print(
            f"  {name:<11} rms {percent[row]:.2f}% = {ratio[row]:.2f} × the limit, median error "
            f"{typical[row]:.2f}%, infinite {np.isinf(found[row]).mean():.0%} of the time"
        )
    if target is not None:
        report("  rms error over the limit", ratio[0], target)
    report("  rms error over tomography's", percent[0] / percent[1], 1)
    report("  median error over tomography's", typical[0] / typical[1], 1)
    report("  infinite results", np.count_nonzero(~np.isfinite(found[0])), 0)


if __name__ == "__main__":
    for case in CASES:
        compare(*case, mixing=0.2)
    for size, budget, repeats, _ in CASES:
        if budget == 1e6:
            compare(size, budget, min(repeats, 8), None, mixing=0)
