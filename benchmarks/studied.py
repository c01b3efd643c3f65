"""The pilot on the states that people study, at 1e6 shots, with and without device noise.

python -m benchmarks.studied [ideal] [known] [entropy] [devices] [cost] [2] [3] [4] [5]
"""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import qre_qiskit as qre
from qre_qiskit.circuits.bases import pauli_probe, pauli_rows
from qre_qiskit.circuits.probe import Request
from qre_qiskit.execution.opening import open_executor
from qre_qiskit.states.given import as_source
from tests.helpers import as_prepared

from .baselines import FITTERS, cramer_rao, mitigated_tomography
from .common import report
from .noise import device
from .states import shallow_pair, studied_pairs

SHOTS = 10**6
# By the number of qubits: seeds for each pair, pairs on each device, and the targets.
SEEDS = {2: 20, 3: 8, 4: 3}
DEVICE_PAIRS = {2: 20, 3: 15, 4: 15, 5: 2}
OVER_LIMIT = {2: 1.2, 3: 2, 4: 3}
DEVICE_PERCENT = {2: 1.5, 3: 2.5, 4: 4}
SECONDS = {3: 2, 4: 15, 5: 120}


def trust(num_qubits: int, runs: list[tuple[qre.Estimate, float]]) -> None:
    """Report how often the intervals and the bounds of some runs held."""
    inside = [e.interval[0] <= truth <= e.interval[1] for e, truth in runs]
    held = [(e.lower_bound or 0) <= truth <= (e.upper_bound or np.inf) for e, truth in runs]
    warned = [bool(e.warnings) for e, _ in runs]
    report(f"  {len(runs)} runs: interval holds, %", 100 * np.mean(inside), 92, at_least=True)
    report("  bound holds, %", 100 * np.mean(held), 95, at_least=True)
    report("  warned, %", 100 * np.mean(warned), 20 if num_qubits == 3 else 100)


def over_limit(
    title: str, n: int, cases: dict[str, tuple[Callable[..., qre.Estimate], float, float]]
) -> dict[str, float]:
    """Run each case, an estimator with its truth and limit, and return rms errors over limits."""
    print(f"\n{title}, n = {n}")
    ratios, runs = {}, []
    for index, (name, (estimator, truth, limit)) in enumerate(cases.items()):
        seeds = range(index * SEEDS[n], (index + 1) * SEEDS[n])
        found = [estimator(method="pilot", backend="matrix", shots=SHOTS, seed=s) for s in seeds]
        rms = np.sqrt(np.mean([(estimate.value - truth) ** 2 for estimate in found]))
        ratios[name] = rms / limit
        print(
            f"  {name:<34} {truth:.3f} bits, rms {rms / truth:6.2%} = {rms / limit:.2f} × limit",
            flush=True,
        )
        runs += [(estimate, truth) for estimate in found]
    trust(n, runs)
    return ratios


def ideal(n: int) -> None:
    cases = {
        name: (
            partial(qre.relative_entropy, *pair),
            qre.exact.relative_entropy(*pair),
            cramer_rao(*pair, SHOTS),
        )
        for name, pair in studied_pairs(n).items()
    }
    ratios = over_limit("Both states unknown", n, cases)
    report("  median over the limit", np.median([*ratios.values()]), OVER_LIMIT[n])
    worst = max(ratio for name, ratio in ratios.items() if name.startswith(("thermal", "GHZ")))
    report("  worst thermal or GHZ case", worst, 2 * OVER_LIMIT[n])


def known(n: int) -> None:
    cases = {
        name: (
            partial(qre.relative_entropy, rho, qre.Known(sigma)),
            qre.exact.relative_entropy(rho, sigma),
            cramer_rao(rho, sigma, SHOTS, known=True),
        )
        for name, (rho, sigma) in studied_pairs(n).items()
    }
    report("  median over the limit", np.median([*over_limit("σ known", n, cases).values()]), 1.5)


def entropy(n: int) -> None:
    """Entropy, mutual information and coherence of the thermal states."""
    states = {k: pair[1] for k, pair in studied_pairs(n).items() if k.startswith("thermal")}
    half = 2 ** (n - 1)
    references = {
        "entropy": ((), lambda rho: np.eye(2**n) / 2**n),
        "mutual_information": (
            ([0],),
            lambda rho: np.kron(
                *(np.trace(rho.reshape(half, 2, half, 2), 0, k, k + 2) for k in (1, 0))
            ),
        ),
        "coherence": ((), lambda rho: np.diag(np.diag(rho))),
    }
    for quantity, (arguments, sigma) in references.items():
        cases = {
            name: (
                partial(getattr(qre, quantity), rho, *arguments),
                getattr(qre.exact, quantity)(rho, *arguments),
                cramer_rao(rho, sigma(rho), SHOTS, known=True),
            )
            for name, rho in states.items()
        }
        ratios = over_limit(quantity, n, cases)
        report("  median over the limit", np.median([*ratios.values()]), 1.5)


def tomography(name: str, pair: tuple[qre.State, ...], seed: int) -> list[float]:
    """Return D from each fitter, with the circuits and the noise of the pilot's first stage."""
    import qutip

    sources = {
        side: as_source(state, side) for side, state in zip(("rho", "sigma"), pair, strict=True)
    }
    n, rng, fits = sources["rho"].num_qubits, np.random.default_rng(seed), []
    with open_executor(sources, {"backend": device(name), "shots": "exact"}, None) as executor:
        for side in sources:
            request = Request(side, pauli_probe(n), pauli_rows(n), np.ones(3**n, int))
            (read,) = executor.measure([request], 0)
            calibration = read.readout.distort(np.eye(2**n)[[0, -1]])
            fits.append(mitigated_tomography(read.frequencies, calibration, SHOTS / 2, rng))
    return [qutip.entropy_relative(*(qutip.Qobj(f[k]) for f in fits), base=2) for k in FITTERS]


def devices(n: int) -> None:
    rows, runs = [], []
    for index, name in enumerate(("fez", "torino")):
        for seed in range(index * DEVICE_PAIRS[n], (index + 1) * DEVICE_PAIRS[n]):
            pair = shallow_pair(n, seed)
            truth = qre.exact.relative_entropy(
                *(as_prepared(device(name), state) for state in pair)
            )
            if not 0.05 <= truth <= 5:
                continue
            ours = qre.relative_entropy(
                *pair, method="pilot", backend=device(name), shots=SHOTS, seed=seed
            )
            others = tomography(name, pair, seed) if n < 5 else [np.nan] * len(FITTERS)
            rows.append(
                [
                    ours.value / qre.exact.relative_entropy(*pair),
                    *np.divide([ours.value, *others], truth),
                ]
            )
            runs.append((ours, truth))
    to_ideal, ours, *others = np.median(100 * np.abs(np.array(rows) - 1), axis=0)
    print(
        f"\nShallow circuits on FakeFez and FakeTorino, n = {n}: median errors of {len(runs)} runs"
    )
    print(f"  pilot {ours:.2f}% from the prepared states, and {to_ideal:.1f}% from the ideal ones")
    print("  tomography:", *(f"{k} {x:.2f}%" for k, x in zip(FITTERS, others, strict=True)))
    if n in DEVICE_PERCENT:
        report("  from the prepared states, %", ours, DEVICE_PERCENT[n])
        report("  over the best fitter's", ours / min(others), 1)
    trust(n, runs)


def cost(n: int) -> None:
    pairs, seconds = studied_pairs(n), []
    for name, measure in (
        ("thermal Ising, β 0.5 and 1", "local"),
        ("quench at two times", "eigenbasis"),
    ):
        start = time.process_time()
        qre.relative_entropy(
            *pairs[name], method=qre.Pilot(measure=measure), backend="matrix", shots=SHOTS, seed=0
        )
        seconds.append(time.process_time() - start)
    report(f"n = {n}: seconds on one core, the slower of two cases", max(seconds), SECONDS[n])
    report("  peak memory, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 2)


PARTS = {ideal: SEEDS, known: SEEDS, entropy: [3], devices: DEVICE_PAIRS, cost: SECONDS}

if __name__ == "__main__":
    names = [word for word in sys.argv[1:] if not word.isdigit()]
    sizes = [int(word) for word in sys.argv[1:] if word.isdigit()]
    for part, every_size in PARTS.items():
        for size in every_size:
            if part.__name__ in (names or [part.__name__]) and size in (sizes or [size]):
                part(size)
