"""The variational loop's error on random pairs and on the paper's own examples."""

import math
import sys

import numpy as np

import qre_qiskit as qre
from qre_qiskit.execution.backends.ibm.local import fake_device
from tests.helpers import REFERENCE, as_prepared, table_pair

from .common import random_pairs, report
from .states import shallow_pair

BUDGETS = {1: 1e8, 2: 1e9, 3: 1e11}
PAPER_SHOTS = {1: 6.5e8, 2: 2.8e9}
SEEDS = range(11)
# By qubits: the shots, the target in percent, and how many pairs.
COLD = {1: (1e6, 2.5, 40), 2: (1e7, 5, 20), 3: (1e8, 12, 8)}
FEZ_SHOTS, FEZ_PAIRS = 1.5e6, {1: 8, 2: 8, 3: 5}


def percent_error(pair: tuple, alpha: float = 1, **options) -> float:
    estimate = qre.petz_renyi(
        *pair, alpha, backend="matrix", **{"method": "variational", **options}
    )
    return 100 * abs(estimate.value / qre.exact.petz_renyi(*pair, alpha) - 1)


def random() -> None:
    for n, shots in BUDGETS.items():
        pairs = list(enumerate(random_pairs(n)))
        errors = [percent_error(pair, shots=shots, seed=seed) for seed, pair in pairs]
        report(f"n = {n}, {shots:.0e} shots: median error, %", np.median(errors), 1)
        report(f"n = {n}, {shots:.0e} shots: worst error, %", max(errors), 5)
        errors = [percent_error(pair, shots="exact", seed=seed) for seed, pair in pairs]
        report(f"n = {n}, exact probabilities: worst error, %", max(errors), 0.2)


def cold() -> None:
    """A forced cold start on a small budget."""
    options = {"method": qre.Variational(warm_start=False), "backend": "matrix"}
    for n, (shots, target, count) in COLD.items():
        errors, missed = [], 0
        for seed, pair in enumerate(random_pairs(n, count)):
            estimate = qre.relative_entropy(*pair, shots=shots, seed=seed, **options)
            exact = qre.exact.relative_entropy(*pair)
            errors.append(100 * abs(estimate.value / exact - 1))
            missed += not estimate.interval[0] <= exact <= estimate.interval[1]
        report(f"cold, n = {n}, {shots:.0e} shots: median error, %", np.median(errors), target)
        report(f"  intervals that missed, of {count}", missed, math.ceil(count / 20))


def fez() -> None:
    """Two shallow circuits on FakeFez, on about the budget of IBM's free plan."""
    device = fake_device("fez")
    for n, count in FEZ_PAIRS.items():
        errors, missed = [], 0
        for seed in range(count):
            pair = shallow_pair(n, seed)
            exact = qre.exact.relative_entropy(*(as_prepared(device, state) for state in pair))
            estimate = qre.relative_entropy(
                *pair, method="variational", backend=device, shots=FEZ_SHOTS, seed=seed
            )
            errors.append(100 * abs(estimate.value / exact - 1))
            missed += not estimate.interval[0] <= exact <= estimate.interval[1]
        report(f"FakeFez, n = {n}: median error from the prepared states, %", np.median(errors), 2)
        print(f"  the worst was {max(errors):.2f}%, and {missed} of {count} intervals missed")


def table() -> None:
    for n, shots in PAPER_SHOTS.items():
        for alpha, target in REFERENCE["table"][n - 1]["paper_error_percent"].items():
            pair = table_pair(n)
            errors = [percent_error(pair, float(alpha), shots=shots, seed=s) for s in SEEDS]
            report(f"table, n = {n}, α = {alpha}: median error, %", np.median(errors), target)
    example = REFERENCE["appendix"]
    pair = np.diag(example["rho_diagonal"]), np.diag(example["sigma_diagonal"])
    errors = [percent_error(pair, example["alpha"], shots=PAPER_SHOTS[1], seed=s) for s in SEEDS]
    report("appendix: median error, %", np.median(errors), 0.31)


def paper() -> None:
    """No target: this is what the published settings reach."""
    methods = {"mended": qre.Paper(), "as printed": qre.Paper(clip=True, start="random")}
    for n in PAPER_SHOTS:
        for name, method in methods.items():
            pairs = enumerate(random_pairs(n))
            errors = [percent_error(pair, method=method, seed=seed) for seed, pair in pairs]
            cost = qre.plan(*table_pair(n), method=method, backend="matrix").shots
            print(f"paper, {name}, n = {n}: median error {np.median(errors):.3g}% at {cost:.1e}")


def structure() -> None:
    """Low rank and the neural Λ."""
    rng, cases = np.random.default_rng(0), []
    for _ in range(10):
        support = np.linalg.qr(rng.normal(size=(8, 2)) + 1j * rng.normal(size=(8, 2)))[0]
        cases.append([support @ state @ support.conj().T for state in random_pairs(1)[len(cases)]])
    runs = {
        "rank=2, n = 3": (cases, {"method": qre.Variational(rank=2)}, 2),
        "neural, n = 2, 1e10 shots": (
            random_pairs(2),
            {"method": qre.Variational(singular_values="neural"), "shots": 1e10},
            3,
        ),
    }
    for name, (pairs, options, target) in runs.items():
        errors, broken = [], 0
        for seed, pair in enumerate(pairs):
            estimate = qre.relative_entropy(*pair, backend="matrix", seed=seed, **options)
            exact = qre.exact.relative_entropy(*pair)
            errors.append(100 * abs(estimate.value / exact - 1))
            broken += estimate.lower_bound > exact
        report(f"{name}: median error, %", np.median(errors), target)
        report(f"{name}: worst error, %", max(errors), target)
        report(f"{name}: lower bounds above the truth", broken, 0)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (random, cold, fez, table, structure, paper)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
