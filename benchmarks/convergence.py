"""Where a cold start converges, and that more shots never make the default method worse."""

import sys
import time

import numpy as np

import qre_qiskit as qre

from .common import random_pairs, report
from .states import shallow_pair, studied_pairs

BUDGETS = {1: (1e6, 1e7, 1e8), 2: (1e7, 3e8, 1e10), 3: (1e8, 1e10)}
# Three-qubit runs take a hundred times as long as one-qubit runs.
PAIRS = {1: 12, 2: 9, 3: 5}
COLD = qre.Variational(warm_start=False)


def pairs_for(n: int) -> list[tuple]:
    """Two well-mixed pairs, and an even sample of those that people study."""
    others = random_pairs(1, mixing=0.05) if n == 1 else list(studied_pairs(n).values())
    chosen = np.linspace(0, len(others) - 1, PAIRS[n] - 2).astype(int)
    return [*random_pairs(n, 2), *(others[index] for index in chosen)]


def row(n: int, shots: float, *, alpha: float = 1, known: str = "") -> None:
    errors, warned, missed = [], 0, 0
    for seed, (rho, sigma) in enumerate(pairs_for(n)):
        states = (qre.Known(s) if k == known else s for k, s in (("ρ", rho), ("σ", sigma)))
        options = {"method": COLD, "backend": "matrix", "shots": shots, "seed": seed}
        estimate = qre.petz_renyi(*states, alpha, **options)
        exact = qre.exact.petz_renyi(rho, sigma, alpha)
        errors.append(100 * abs(estimate.value / exact - 1))
        warned += bool(estimate.warnings)
        missed += not estimate.interval[0] <= exact <= estimate.interval[1]
    print(
        f"n = {n}, α = {alpha}, {shots:.0e} shots, {known or 'neither'} known: median error "
        f"{np.median(errors):.2f}%, worst {max(errors):.1f}%. Of {len(errors)}, {warned} warn and "
        f"{missed} miss",
        flush=True,
    )


def budgets() -> None:
    for n, each in BUDGETS.items():
        for shots in each:
            row(n, shots)


def others() -> None:
    """Known states and other orders, on two qubits."""
    for case in ({"known": "σ"}, {"known": "ρ"}, {"alpha": 0.5}, {"alpha": 2}):
        row(2, 3e8, **case)


def default() -> None:
    """The median error of a call that names no method, at each budget."""
    for n in (1, 2):
        medians = []
        for shots in (1e5, 1e6, 1e7, 3e7, 1e8, 1e9, 1e10, 1e12):
            errors = [
                qre.relative_entropy(*pair, backend="matrix", shots=shots, seed=seed).value
                / qre.exact.relative_entropy(*pair)
                for seed, pair in enumerate(random_pairs(n))
            ]
            medians.append(100 * np.median(np.abs(np.array(errors) - 1)))
            print(f"n = {n}, {shots:.0e} shots: median error {medians[-1]:.2g}%", flush=True)
        report(f"n = {n}: budgets that did worse than the last", sum(np.diff(medians) > 0), 0)


def no_options() -> None:
    """The processor time of a call with no options, on two shallow circuits."""
    for n in range(1, 9):
        pair, start = shallow_pair(n, 0), time.process_time()
        method = qre.relative_entropy(*pair).method
        report(f"n = {n}, {method}: seconds", time.process_time() - start, 2 if n < 3 else 30)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (budgets, others, default, no_options)}
    for name in sys.argv[1:] or parts:
        parts[name]()
