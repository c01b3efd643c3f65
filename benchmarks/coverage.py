"""Whether bounds, intervals and warnings can be trusted. Each seed draws new states."""

import sys
from itertools import product

import numpy as np

import qre_qiskit as qre
from tests.helpers import FAMILIES, is_silent_miss

from .common import report

SEEDS = {"pilot": 150, "variational": 150}
ORDINARY = ("well mixed", "pure ρ", "nearly singular σ", "ρ = σ")
FUNDED = (("pilot", 1, 1e6), ("pilot", 2, 1e6), ("variational", 1, 1e8))


def runs(family: str, method, num_qubits: int, shots: float, seeds: range, alpha: float = 1):
    """Yield each seed's estimate and true value."""
    for seed in seeds:
        pair = FAMILIES[family](num_qubits, np.random.default_rng(seed))
        options = {"method": method, "shots": shots, "seed": seed, "backend": "matrix"}
        yield qre.petz_renyi(*pair, alpha, **options), qre.exact.petz_renyi(*pair, alpha)


def summarise(family: str, method: str, num_qubits: int, shots: float, seeds: int) -> None:
    found = list(runs(family, method, num_qubits, shots, range(seeds)))
    quiet = [(estimate, truth) for estimate, truth in found if not estimate.warnings]
    warned = 100 * (1 - len(quiet) / seeds)
    print(f"\n{method}, n = {num_qubits}, {shots:.0e} shots, {family}: {warned:.0f}% warned")
    held = np.mean([estimate.lower_bound <= truth for estimate, truth in found])
    report("  lower bound holds, %", 100 * held, 95, at_least=True)
    report("  silent misses", sum(is_silent_miss(*each) for each in found), 0)
    if family == "well mixed":
        report("  warned, %", warned, 0)
    ends = np.array([estimate.interval for estimate, _ in found])
    values, truths = np.array([(estimate.value, truth) for estimate, truth in found]).T
    inside = (ends[:, 0] <= truths + 1e-9) & (truths <= ends[:, 1])
    report("  interval holds, %", 100 * inside.mean(), 90, at_least=True)
    # Equal states come out as exactly 0, which leaves no error to compare the width with.
    if len(quiet) >= 30 and values.any():
        unwarned = [not estimate.warnings for estimate, _ in found]
        rms = np.sqrt(np.mean((values - truths)[unwarned] ** 2))
        report(
            "  unwarned: median width over rms error", np.median(np.diff(ends[unwarned])) / rms, 8
        )


def intervals() -> None:
    for case, family in product(FUNDED, ORDINARY):
        summarise(family, *case, SEEDS[case[0]])
    summarise("plain Ginibre", "pilot", 2, 1e6, SEEDS["pilot"])


def two_qubit_training() -> None:
    for family in ORDINARY:
        summarise(family, "variational", 2, 1e9, SEEDS["variational"] // 3)


def misses() -> None:
    """Every family at every budget, from the smallest that runs."""
    budgets = {"pilot": (1e3, 1e4, 1e5, 1e6, 1e8), "variational": (1e5, 1e6, 1e7, 1e8, 1e10)}
    seed = 0
    for (method, each), n in product(budgets.items(), (1, 2)):
        total = silent = broken = 0
        for family, shots, alpha in product(FAMILIES, each, (0.5, 1, 1.5, 2)):
            seed += 10
            try:
                found = list(runs(family, method, n, shots, range(seed, seed + 4 // n**2), alpha))
            except qre.InputError:  # the budget is too small to run
                continue
            for estimate, truth in found:
                total, broken = total + 1, broken + (estimate.lower_bound > truth)
                if is_silent_miss(estimate, truth):
                    silent += 1
                    print(
                        f"  {family}, α = {alpha}, {shots:.0e} shots: {estimate.value:.4g} ± "
                        f"{estimate.stderr:.2g} in {np.round(estimate.interval, 6)} for {truth:.4g}"
                    )
        report(f"{method}, n = {n}: silent misses in {total} runs", silent, 0)
        report(f"{method}, n = {n}: lower bounds above the truth, %", 100 * broken / total, 5)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (intervals, two_qubit_training, misses)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
