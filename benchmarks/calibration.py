"""Whether the pilot's 95% interval holds where the signal is faint, and how wide it is.

python -m benchmarks.calibration [faint] [scan] [boundary] [pure] [clear] [misfit] [percent of runs]

Every run counts, with a warning or without. A case is run on the matrix backend, and on counts with
equal shots in every Pauli setting. `scan` also draws docs/images/calibration.png.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import qre_qiskit as qre
from qre_qiskit.inference.local import Duals
from qre_qiskit.methods.pilot.counted import counted_likelihood, split
from qre_qiskit.quantities.derived import Coherence, Entropy, MutualInformation
from qre_qiskit.quantities.divergences import Divergence
from qre_qiskit.quantities.eigenstates import Eigenstates, as_matrices, as_vectors
from tests.methods.faint import (
    BOUNDARY,
    CLEAR,
    FAINT,
    Case,
    drifted,
    of_rank,
    pauli_counts,
    scanned,
)

from .common import report
from .states import ghz

PLOT = Path(__file__).parents[1] / "docs/images/calibration.png"
# The scan's runs, by the number of qubits.
SCANNED = {1: 350, 2: 350, 3: 280, 4: 70}
SIGNALS = (0, 0.5, 1, 2, 3, 5, 10)
held_in_all: list[bool] = []


def plain_stderr(case: Case, seed: int) -> float:
    """Return the standard error of a second-order estimate about a plain fit, with two folds."""
    d = len(case.rho)
    quantity = {
        "entropy": Entropy(base=2),
        "relative_entropy": Divergence.renyi(1, 2),
        "mutual_information": MutualInformation((0,), base=2),
        "coherence": Coherence(np.eye(d), np.arange(d), base=2),
    }[case.function]
    counts = counted_likelihood(pauli_counts(case.rho, case.shots, seed).checked(), "rho")
    halves, variance = split(counts, np.random.default_rng(seed)), 0.0
    for fitted, fresh in (halves, halves[::-1]):
        states = {"rho": Eigenstates.of(fitted.fit(0.5))}
        if case.sigma is not None:
            states["sigma"] = Eigenstates.of(case.sigma[None])
        duals = Duals(fresh.tables, states["rho"].matrices[0])
        # These departures are a square root of the linear estimate's covariance.
        p, shots = duals.expected[0], fresh.tables[0].shots[0]
        values = duals.as_read(as_matrices(np.eye(d * d)))[0]
        roots = (values - (values * p).sum(axis=2, keepdims=True)) * np.sqrt(p / shots)
        sizes, axes = np.linalg.eigh((flat := roots.reshape(d * d, -1)) @ flat.T)
        moves = as_matrices((axes * np.sqrt(np.abs(sizes))).T)
        moves -= np.trace(moves, axis1=1, axis2=2)[:, None, None] * states["rho"].matrices
        slope = as_vectors(moves) @ as_vectors(quantity.gradient(states, ["rho"])["rho"][0])
        curved = as_vectors(moves) @ as_vectors(quantity.curvature(states, {"rho": moves})["rho"]).T
        variance += (slope @ slope + (curved**2).sum() / 2) / 4
    return float(np.sqrt(variance) / np.log(2))


def summarise(name: str, case: Case, counted: bool, runs: int) -> tuple[float, float, int]:
    """Report coverage and the error bar. Return the median width, the rms error and the warned."""
    truth = case.truth()
    found = [case.estimate(seed, counted=counted) for seed in range(runs)]
    low, high = np.array([each.interval for each in found]).T
    held = (low - 1e-9 <= truth) & (truth <= high + 1e-9)
    held_in_all.extend(held)
    rms = float(np.sqrt(np.mean([(each.value - truth) ** 2 for each in found])))
    width = float(np.median(high - low))
    print(f"{name}, {case.shots:.0e} shots, {'counts' if counted else 'run'}: rms error {rms:.2g}")
    report(f"  interval holds in {runs} runs, %", 100 * held.mean(), 90, at_least=True)
    report("  rms error over stderr", rms / np.median([each.stderr for each in found]), 1.3)
    return width, rms, sum(bool(each.warnings) for each in found)


def faint(part: float) -> None:
    for name, case in FAINT.items():
        plain = np.median([plain_stderr(case, seed) for seed in range(9)])
        for counted in (False, True):
            width, _, _ = summarise(name, case, counted, round(100 * part))
            report(f"  half width over the plain stderr of {plain:.2g}", width / 2 / plain, 2.6)


def boundary(part: float) -> None:
    for name, case in BOUNDARY.items():
        summarise(name, case, True, round(60 * part))


def pure(part: float) -> None:
    """Roots of three-qubit pure states with 0.01% to 3% of noise: white, of rank 1, or none."""
    rows, sigma = [], 0.7 * of_rank(3, 8) + 0.3 * np.eye(8) / 8
    questions = (
        ("fidelity", sigma, ()),
        ("renyi_entropy", None, (0.5,)),
        ("petz_renyi", sigma, (0.5,)),
    )
    for seed in range(round(300 * part)):
        rng = np.random.default_rng(seed)
        turned = np.kron(np.diag([1, 0, 0, 0]), of_rank(1, 1, seed))
        state = (turned, ghz(3), of_rank(3, 1, seed))[rng.integers(3)]
        noise = (np.eye(8) / 8, of_rank(3, 1, seed + 1), state)[rng.integers(3)]
        rho = state + 10 ** rng.uniform(-4, -1.5) * (noise - state)
        function, *rest = questions[seed % 3]
        case = Case(function, 10.0 ** rng.integers(4, 8), rho, *rest)
        found, truth = case.estimate(seed, counted=bool(seed % 2)), case.truth()
        held_in_all.append(found.interval[0] - 1e-7 <= truth <= found.interval[1] + 1e-7)
        rows.append((held_in_all[-1], ((found.value - truth) / found.stderr) ** 2))
    held, squares = np.mean(rows, axis=0)
    report("Nearly pure states: interval holds, %", 100 * held, 90, at_least=True)
    report("  rms of error/stderr", np.sqrt(squares), 1.3)


def clear(part: float) -> None:
    for name, case in CLEAR.items():
        width, rms, warned = summarise(name, case, False, round(60 * part))
        report("  width over rms error", width / rms, 6)
        report("  runs with a warning", warned, 0)


def misfit(part: float) -> None:
    """The state changes half way through the settings. The truth is that of the mean state."""
    rows = []
    for seed in range(round(100 * part)):
        counts, case = drifted(seed)
        found, truth = qre.relative_entropy(counts, qre.Known(case.sigma), seed=seed), case.truth()
        low, high = found.interval
        rows.append((low <= truth <= high, (found.lower_bound or 0) <= truth, bool(found.warnings)))
    held, bounded, warned = 100 * np.mean(rows, axis=0)
    report(f"Drifting counts, {warned:.0f}% warned: interval holds, %", held, 90, at_least=True)
    report("  bound holds or is withheld, %", bounded, 95, at_least=True)


def scan(part: float) -> None:
    """Each run draws its own states, quantity, budget and signal."""
    groups = defaultdict(list)
    for n, runs in SCANNED.items():
        for seed in range(round(runs * part)):
            rng = np.random.default_rng([n, seed])
            signal, counted = SIGNALS[seed % len(SIGNALS)], bool(seed % 2)
            case = scanned(n, signal, rng)
            found, truth = case.estimate(seed, counted=counted), case.truth()
            held = found.interval[0] - 1e-9 <= truth <= found.interval[1] + 1e-9
            held_in_all.append(held)
            for group in {
                "signal, in standard errors": signal,
                "qubits": n,
                "shots": f"1e{np.log10(case.shots):.0f}",
                "quantity": case.function.replace("_", "\n"),
                "from": "counts" if counted else "run",
            }.items():
                groups[group].append((held, (found.value - truth) / found.stderr))
    for (kind, label), rows in sorted(groups.items()):
        held, errors = np.array(rows).T
        title = f"{kind} {label}".replace("\n", " ") + f", {len(held)} runs"
        title += f", rms of error/stderr {np.sqrt(np.mean(errors**2)):.2f}"
        report(f"{title}: holds, %", 100 * held.mean(), 90, at_least=True)
    if part >= 1:
        draw(groups)


def draw(groups: dict) -> None:
    from matplotlib.figure import Figure
    from scipy.stats import binomtest

    kinds = ("signal, in standard errors", "qubits", "shots", "quantity")
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    panels = figure.subplots(1, 4, sharey=True, width_ratios=(1.2, 0.7, 0.9, 1.7))
    for axes, kind in zip(panels, kinds, strict=True):
        for label, rows in sorted((key[1], x) for key, x in groups.items() if key[0] == kind):
            test = binomtest(int(np.array(rows)[:, 0].sum()), len(rows))
            ends = 100 * np.abs(np.array(test.proportion_ci(0.68)) - test.statistic)
            axes.errorbar([str(label)], [100 * test.statistic], ends[:, None], fmt="o", color="C0")
        axes.axhline(95, color="gray", linestyle="--", linewidth=1)
        axes.set(xlabel=kind, ylim=(85, 100.5))
        axes.margins(x=0.12)
    panels[0].set_ylabel("95% intervals that hold, %")
    figure.savefig(PLOT, dpi=110)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (faint, scan, boundary, pure, clear, misfit)}
    percent = next((int(word) for word in sys.argv[1:] if word.isdigit()), 100)
    for chosen in [word for word in sys.argv[1:] if not word.isdigit()] or parts:
        parts[chosen](percent / 100)
    if held_in_all:
        report(
            f"All {len(held_in_all)} runs: holds, %", 100 * np.mean(held_in_all), 93, at_least=True
        )
