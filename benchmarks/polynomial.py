"""Polynomial terms and known minima: `python -m benchmarks.polynomial`."""

import time
from itertools import product

import numpy as np

import qre_qiskit as qre
from benchmarks.common import random_pairs, report
from tests.polynomial.problems import coupled, dense_term, ft, random_term, trace_distance


def terms() -> None:
    for order in (1, 2, 3):
        cases = [random_term(qubits, order, seed) for qubits in (1, 2) for seed in range(100)]
        truth = np.array([dense_term(*case) for case in cases])
        exact = [qre.polynomial.expectation(*case, shots="exact").value for case in cases]
        report(f"order {order}, exact on Aer: largest error", np.abs(exact - truth).max(), 1e-9)
        runs = [qre.polynomial.expectation(*c, shots=1e6, seed=s) for s, c in enumerate(cases)]
        coverage(f"order {order}, 1e6 shots on Aer", runs, truth)
    cases = [random_term(2, 7, seed) for seed in range(200)]
    runs = [qre.polynomial.expectation(*c, backend="matrix", seed=s) for s, c in enumerate(cases)]
    coverage("order 7, sampled tuples", runs, np.array([dense_term(*case) for case in cases]))


def coverage(label: str, runs: list[qre.Estimate], truth: np.ndarray) -> None:
    low, high = np.array([run.interval for run in runs]).T
    label += f" (stderr {np.median([run.stderr for run in runs]):.2g}): share in the interval"
    # Three standard deviations under 95%, for 200 runs.
    report(label, np.mean((low <= truth) & (truth <= high)), 0.9, at_least=True)


def minima() -> None:
    for qubits, backend in ((1, "aer"), (2, "matrix")):
        for make in (ft, trace_distance, coupled):
            for shots, target in (("exact", 1e-3), (None, 1e-2)):
                errors, start = [], time.process_time()
                for seed, pair in enumerate(random_pairs(qubits, 5)):
                    problem, answer = make(*pair)
                    options = {"backend": backend, "shots": shots, "seed": seed}
                    found = qre.polynomial.minimise(*pair, **problem, **options)
                    errors.append(abs(found.value / answer - 1))
                seconds = (time.process_time() - start) / len(errors)
                cost = f"{shots or f'{found.shots:.0e} shots'}, {seconds:.1f} s"
                label = f"{make.__name__}, n = {qubits}, {backend}, {cost}: worst error"
                report(label, max(errors), target)


def tight_budgets() -> None:
    """Where shots are too few, a result must either be close or say that it is not."""
    errors, warned, bounded = [], [], []
    for make, shots in product((ft, trace_distance, coupled), (1e6, 1e7)):
        for seed, pair in enumerate(random_pairs(1, 10)):
            problem, answer = make(*pair)
            options = {"backend": "matrix", "shots": shots, "seed": seed}
            found = qre.polynomial.minimise(*pair, **problem, **options)
            errors.append((abs(found.value - answer) - 2 * found.stderr) / abs(answer))
            warned.append(bool(found.warnings))
            bounded.append(found.upper_bound >= answer)
    print(f"{len(errors)} runs at 1e6 and 1e7 shots, of which {sum(warned)} warn")
    report("largest error past 2 stderr, with no warning", max(np.where(warned, 0, errors)), 0.03)
    report("share in which upper_bound holds", np.mean(bounded), 0.95, at_least=True)


if __name__ == "__main__":
    terms()
    minima()
    tight_budgets()
