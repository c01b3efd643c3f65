"""Plots of what an estimate came to, which need neither nodes nor iterations."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..api.result import ErrorBudget, Estimate
from ..errors import InputError
from ..states.given import AnyState
from .style import COLUMN, EXACT, FINAL, MEASURED, limit_zoom, new_figure, tidy
from .subject import Result, subject_of


def interval(result: Result, rho: AnyState | None = None, sigma: AnyState | None = None) -> Figure:
    """Plot the value with its interval and its bound, beside the parts of its error budget.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output.
        rho: It adds the exact value. A run folder has its own states.
        sigma: The other state, for a divergence.

    Returns:
        The figure.

    Raises:
        InputError: If the result cannot be read.

    Example:
        >>> import qre_qiskit as qre
        >>> rho = [[0.75, 0], [0, 0.25]]
        >>> qre.plots.interval(qre.entropy(rho, shots=1e5), rho).savefig("entropy.png")
    """
    subject = subject_of(result, rho, sigma)
    estimate, budget = subject.estimate, subject.estimate.error_budget
    figure = new_figure(2 * COLUMN) if budget else new_figure()
    axes = tidy(figure.add_subplot(1, 2 if budget else 1, 1))
    for side, bound in (("lower", estimate.lower_bound), ("upper", estimate.upper_bound)):
        if bound is not None and np.isfinite(bound):
            axes.axhline(bound, color=MEASURED, linestyle=":", label=f"{side} bound")
    if (exact := subject.exact_value) is not None:
        axes.axhline(exact, label="exact", **EXACT)
    if np.isfinite(estimate.value):
        plot_final(axes, 0, estimate)
    else:
        axes.set_title("The value is infinite", fontsize="medium")
    limit_zoom(axes)
    axes.set(xlim=(-1, 1), xticks=[], ylabel=subject.label)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside upper left", ncols=3, frameon=False, fontsize="small")
    if budget:
        _plot_budget(tidy(figure.add_subplot(1, 2, 2)), budget)
    return figure


def sites(result: Result) -> Figure:
    """Plot each site's contribution to an estimate by windows.

    For a relative entropy, it shows where along the chain the two states differ.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output.

    Returns:
        The figure.

    Raises:
        InputError: If the result cannot be read, or was not found by windows.
    """
    subject = subject_of(result, None, None)
    contributions = np.array(subject.estimate.sites, dtype=float)
    if not len(contributions):
        raise InputError(
            f"This estimate has no sites to plot, since its method was {subject.estimate.method!r}."
            ' Only method="windows" finds them.'
        )
    figure = new_figure(2 * COLUMN) if len(contributions) > 20 else new_figure()
    axes = tidy(figure.add_subplot())
    finite = np.isfinite(contributions)
    axes.bar(np.arange(len(contributions)), np.where(finite, contributions, 0), color=MEASURED)
    for site in np.flatnonzero(~finite):
        axes.axvline(float(site), color=FINAL)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlim=(-0.7, len(contributions) - 0.3), xlabel="site along the chain")
    axes.set_ylabel(f"contribution to {subject.label}")
    return figure


def plot_final(axes: Axes, place: int, estimate: Estimate) -> None:
    """Draw the value and its interval, with an arrow for an infinite end."""
    value, is_open = estimate.value, ~np.isfinite(estimate.interval)
    lengths = np.where(
        is_open, 0.15 * np.ptp(axes.get_ylim()), np.subtract(estimate.interval, value)
    )
    ends = value + np.abs(lengths) * [-1, 1]
    label = f"final, with {100 * estimate.confidence:g}% interval"
    axes.errorbar(place, value, np.abs(lengths)[:, None], fmt="o", color=FINAL, ms=4, label=label)
    for end, marker in zip(ends, np.where(is_open, ["v", "^"], "_"), strict=True):
        axes.plot(place, end, marker=str(marker), color=FINAL)


def _plot_budget(axes: Axes, budget: ErrorBudget) -> None:
    parts = {
        "shot noise": budget.shot_noise,
        "gap": budget.gap,
        "quadrature": budget.quadrature,
        "gate noise": budget.gate_noise,
        "truncation": budget.truncation,
    }
    sizes = np.array([*parts.values()])
    bars = axes.barh([*parts], np.where(np.isfinite(sizes), sizes, 0), color=MEASURED)
    labels = [f"{size:.2g}" if np.isfinite(size) else "unbounded" for size in sizes]
    axes.bar_label(bars, labels, padding=3, fontsize="small")
    axes.invert_yaxis()
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.margins(x=0.25)
    axes.set_xlim(left=0)
    axes.set_xlabel("allowance in the interval")
