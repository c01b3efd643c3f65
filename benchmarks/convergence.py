"""Where the default loop converges, which decides the method of a call that names none."""

import sys

import numpy as np

import qre_qiskit as qre
from qre_qiskit.methods.variational.method import converges
from qre_qiskit.quantities.divergences import Divergence

from .common import random_pairs
from .states import shallow_pair, studied_pairs

BUDGETS = {1: (1e6, 1e7, 3e7, 1e8), 2: (1e7, 1e8, 1e9, 1e10), 3: (1e10, 1e11)}
# Three-qubit runs take a hundred times as long as one-qubit runs.
PAIRS = {1: 12, 2: 9, 3: 5}


def pairs_for(n: int) -> list[tuple]:
    """Two well-mixed pairs, and an even sample of those that people study."""
    others = random_pairs(1, mixing=0.05) if n == 1 else list(studied_pairs(n).values())
    chosen = np.linspace(0, len(others) - 1, PAIRS[n] - 2).astype(int)
    return [*random_pairs(n, 2), *(others[index] for index in chosen)]


def row(n: int, shots: float, *, alpha: float = 1, known: str = "") -> None:
    errors, warned = [], 0
    for seed, (rho, sigma) in enumerate(pairs_for(n)):
        states = (qre.Known(s) if k == known else s for k, s in (("ρ", rho), ("σ", sigma)))
        options = {"method": "variational", "backend": "matrix", "shots": shots, "seed": seed}
        estimate = qre.petz_renyi(*states, alpha, **options)
        errors.append(100 * abs(estimate.value / qre.exact.petz_renyi(rho, sigma, alpha) - 1))
        warned += bool(estimate.warnings)
    chosen = converges(n, shots, Divergence.renyi(alpha, 2), noisy=False)
    print(
        f"n = {n}, α = {alpha}, {shots:.0e} shots, {known or 'neither'} known: median error "
        f"{np.median(errors):.2f}%, worst {max(errors):.1f}%, {warned} of {len(errors)} warn, "
        f"{'chosen' if chosen else 'not chosen'}",
        flush=True,
    )


def budgets() -> None:
    for n, each in BUDGETS.items():
        for shots in each:
            row(n, shots)


def others() -> None:
    """Known states and other orders, on two qubits."""
    row(2, 1e8, known="σ")
    for case in ({"known": "σ"}, {"known": "ρ"}, {"alpha": 0.5}, {"alpha": 2}):
        row(2, 1e9, **case)


def devices() -> None:
    """Against a pilot, which sees the same prepared states, at the loop's default budget."""
    for n, backends, seeds in ((1, ("fake:manila", "fake:fez"), 2), (2, ("fake:manila",), 1)):
        for backend in backends:
            for seed in range(seeds):
                pair, options = shallow_pair(n, seed), {"backend": backend, "seed": seed}
                loop = qre.relative_entropy(*pair, method="variational", **options)
                pilot = qre.relative_entropy(*pair, method="pilot", shots=1e8, **options)
                print(
                    f"n = {n}, {backend}: loop {loop.value:.4f}, pilot {pilot.value:.4f}, "
                    f"ideal {qre.exact.relative_entropy(*pair):.4f}, "
                    f"{len(loop.warnings)} warnings",
                    flush=True,
                )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (budgets, others, devices)}
    for name in sys.argv[1:] or parts:
        parts[name]()
