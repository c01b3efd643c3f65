"""The upper bound, certification and stopping at a precision.

python -m benchmarks.certify [bounds] [cost] [errors] [precision] [--runs 1000]
"""

import argparse
import itertools

import numpy as np
from scipy.optimize import brentq

import qre_qiskit as qre
from benchmarks.common import random_pairs, report
from benchmarks.states import chain, ghz, thermal, whitened

MATRIX = {"backend": "matrix"}
# The verdict rests on the bounds alone, so the interval's bootstrap can be left out.
QUICK = {"method": qre.Pilot(resamples=0), **MATRIX}
EQUAL, APART = {2: 0.002, 3: 0.012, 4: 0.1}, {2: 0.02, 3: 0.04, 4: 0.15}


def ising(n: int, beta: float) -> np.ndarray:
    return thermal(chain(n, ZZ=-1, X=-0.7), beta)


def families(n: int, count: int) -> dict[str, list[np.ndarray]]:
    return {
        "Ising": [ising(n, 0.5)] * count,
        "random": [rho for rho, _ in random_pairs(n, count)],
        "GHZ with 1% noise": [whitened(ghz(n), 0.01)] * count,
    }


def at_distance(sigma: np.ndarray, bits: float, seed: int) -> np.ndarray:
    """Return a state on the way from σ to a random pure one, with D(ρ‖σ) = `bits`."""
    rng = np.random.default_rng([seed, 1])
    ket = [1, 1j] @ rng.normal(size=(2, len(sigma)))
    step = np.outer(ket, ket.conj()) / np.vdot(ket, ket) - sigma
    return sigma + step * brentq(
        lambda part: qre.exact.relative_entropy(sigma + part * step, sigma) - bits, 0, 1
    )


def show(label: str, measured: float, target: float | None) -> None:
    if target is None:
        print(f"{label:<66} {measured:>9.3g}", flush=True)
    else:
        report(label, measured, target)


def bounds(runs: int) -> None:
    for n in EQUAL:
        count = min(runs, 20 if n < 4 else 4)

        def found(rho: np.ndarray, sigma: np.ndarray, seed: int) -> qre.Estimate:
            return qre.relative_entropy(rho, qre.Known(sigma), shots=1e6, seed=seed, **MATRIX)

        for name, states in families(n, count).items():
            upper = np.median([found(x, x, seed).upper_bound for seed, x in enumerate(states)])
            target = None if "GHZ" in name else EQUAL[n]
            show(f"{n} qubits, {name}: upper bound where ρ = σ", upper, target)
        each = [found(ising(n, 0.5), ising(n, 1), seed) for seed in range(count)]
        width = np.median([x.upper_bound - x.lower_bound for x in each])
        report(f"{n} qubits, β 0.5 against 1: upper less lower bound", width, APART[n])


def cost(runs: int) -> None:
    def shots(rho: np.ndarray, sigma: np.ndarray, seed: int, verdict: bool) -> float:
        found = qre.certify(rho, sigma, below=0.05, shots=1e7, seed=seed, **QUICK)
        return found.shots if found.verdict is verdict else np.inf

    for n, most in {2: 5e4, 3: 3e5}.items():
        for name, states in families(n, min(runs, 20)).items():
            good = [shots(x, x, seed, True) for seed, x in enumerate(states)]
            bad = [shots(at_distance(x, 0.5, k), x, k, False) for k, x in enumerate(states)]
            aims = (None, None) if "GHZ" in name else (most, 1e4)
            show(f"{n} qubits, {name}: median shots to certify 0.05 bit", np.median(good), aims[0])
            show(f"{n} qubits, {name}: most shots to reject 0.5 bit", max(bad), aims[1])


def errors(runs: int) -> None:
    """Every run goes through all its looks, up to a cap of a million shots."""
    targets = [x for n in (1, 2) for states in families(n, 5).values() for x in states]
    for bits, wrong, words in ((0.0501, True, "certified"), (0.0499, False, "rejected")):
        cases = [(at_distance(x, bits, k), x) for k, x in enumerate(targets)]
        verdicts = [
            qre.certify(*case, below=0.05, shots=1e6, seed=seed, **QUICK).verdict
            for seed, case in zip(range(runs), itertools.cycle(cases))
        ]
        report(
            f"D = {bits} against 0.05: part of {runs} {words}", verdicts.count(wrong) / runs, 0.05
        )


def precision(runs: int) -> None:
    """Ask for the standard error that a fixed budget gives. That budget is the one of hindsight."""
    cases = []
    for n in (1, 2, 3):
        rho, sigma = random_pairs(n, 1)[0]
        cases += [
            (
                f"{n} qubits, D, Ising",
                "relative_entropy",
                (ising(n, 0.5), qre.Known(ising(n, 1))),
                1e6,
            ),
            (f"{n} qubits, D, random", "relative_entropy", (rho, sigma), 1e6),
            (f"{n} qubits, entropy", "entropy", (rho,), 1e5),
        ]
    rho, sigma = random_pairs(2, 1)[0]
    cases += [
        ("2 qubits, mutual information", "mutual_information", (ising(2, 0.5), [0]), 3e4),
        ("2 qubits, fidelity", "fidelity", (rho, sigma), 1e5),
        ("2 qubits, purity", "purity", (rho,), 1e5),
    ]
    held, jobs, count = [], [], min(runs, 20)
    for label, name, states, budget in cases:
        estimate, truth = getattr(qre, name), getattr(qre.exact, name)(*states)
        fixed = [estimate(*states, shots=budget, seed=100 + k, **MATRIX).stderr for k in range(9)]
        wanted = np.median(fixed)
        targets = itertools.cycle([{"precision": wanted}, {"relative_precision": wanted / truth}])
        found = [
            estimate(*states, shots=1e9, seed=seed, **target, **MATRIX)
            for seed, target in zip(range(count), targets, strict=False)
        ]
        held += [x.interval[0] <= truth <= x.interval[1] for x in found]
        jobs += [x.jobs for x in found]
        ratios = [x.shots / budget for x in found]
        report(f"{label}: shots over hindsight (worst {max(ratios):.2f})", np.median(ratios), 1.5)
    report(f"Most jobs (over six in {np.mean(np.array(jobs) > 6):.1%} of runs)", max(jobs), 6)
    report(f"Part of {len(held)} intervals that hold", np.mean(held), 0.9, at_least=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (bounds, cost, errors, precision)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.runs)
