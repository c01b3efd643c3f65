"""Error against shots on two qubits, for every method. It writes the README's plot."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qre_qiskit as qre

from .baselines import Tomography, cramer_rao
from .common import random_pairs

PLOT = Path(__file__).parents[1] / "docs" / "images" / "error-against-shots.png"
BUDGETS = 10.0 ** np.arange(4, 11)
METHODS = {
    "paper's settings": ("paper", "#999999", "v"),
    "variational, cold start": (qre.Variational(warm_start=False), "#0072B2", "o"),
    "variational, warm start": (qre.Variational(warm_start=True), "#56B4E9", "D"),
    "pilot": ("pilot", "#D55E00", "s"),
}
# The median of a normal error's size, in standard deviations.
MEDIAN_OF_NORMAL = 0.6745
SEEDS = 3


def our_errors(pairs: list[tuple], exact: np.ndarray, method, shots: float) -> tuple[float, float]:
    """Return the shots really spent and the median error, or NaN where the budget is refused."""
    repeats = 1 if method == "paper" else SEEDS
    options = {"method": method, "shots": shots, "backend": "matrix"}
    try:
        found = [
            qre.relative_entropy(*pair, seed=seed, **options)
            for seed, pair in enumerate(pairs * repeats)
        ]
    except qre.InputError:
        return np.nan, np.nan
    return found[0].shots, median_percent([each.value for each in found], exact)


def median_percent(values: list[float], exact: np.ndarray) -> float:
    return 100 * np.median(np.abs(np.reshape(values, (-1, len(exact))) / exact - 1))


def measure() -> dict[str, np.ndarray]:
    """Return each curve as rows of shots and error."""
    pairs = random_pairs(2)
    exact = np.array([qre.exact.relative_entropy(*pair) for pair in pairs])
    curves = {
        name: [our_errors(pairs, exact, method, shots) for shots in BUDGETS]
        for name, (method, _, _) in METHODS.items()
    }
    experiments = list(enumerate([Tomography(*pair) for pair in pairs] * SEEDS))
    curves["tomography"] = [
        (shots, median_percent([each.estimate(shots, seed) for seed, each in experiments], exact))
        for shots in BUDGETS
    ]
    limit = 100 * MEDIAN_OF_NORMAL * np.median([cramer_rao(*pair, 1) for pair in pairs] / exact)
    curves["Cramér-Rao limit"] = [(shots, limit / shots**0.5) for shots in BUDGETS]
    return {name: np.array(rows) for name, rows in curves.items()}


def draw(curves: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(7.2, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, (_, colour, marker) in METHODS.items():
        axes.loglog(*curves[name].T, color=colour, marker=marker, markersize=4, label=name)
    axes.loglog(*curves["tomography"].T, "^-", color="#009E73", markersize=4, label="tomography")
    axes.loglog(*curves["Cramér-Rao limit"].T, "k--", linewidth=1, label="Cramér-Rao limit")
    axes.axvline(1.7e6, color="0.6", linewidth=0.8, linestyle=":")
    axes.text(1.9e6, 0.02, "IBM's free plan", color="0.4", transform=axes.get_xaxis_transform())
    axes.set(xlabel="shots", ylabel="median error of D(ρ‖σ), two qubits")
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.grid(alpha=0.2)
    figure.legend(loc="outside right center", frameon=False)
    return figure


if __name__ == "__main__":
    measured = measure()
    for label, points in measured.items():
        print(f"{label:<24}", *(f"{error:8.3g}" for error in points[:, 1]))
    draw(measured).savefig(PLOT, dpi=130)
