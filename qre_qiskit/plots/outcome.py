"""Plots of what an estimate came to, which need neither nodes nor iterations."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..errors import InputError
from ..results.estimate import Estimate
from ..states.given import AnyState
from .style import EXACT, FINAL, MEASURED, legend, limit_zoom, panels
from .subject import Results, Subject, axis_label, subjects_of


def interval(
    result: Results, rho: AnyState | None = None, sigma: AnyState | None = None, *, ax: Any = None
) -> Figure:
    """Plot the value with its interval and its bound, beside the parts of its error budget.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output. Or a list of
            them, or a dict from their names.
        rho: It adds the exact value. A run folder has its own states.
        sigma: The other state, for a divergence.
        ax: Matplotlib axes to draw on, in place of a new figure.

    Returns:
        The figure.

    Raises:
        InputError: If the result cannot be read.

    Example:
        >>> import qre_qiskit as qre
        >>> rho = [[0.75, 0], [0, 0.25]]
        >>> qre.plots.interval(qre.entropy(rho, shots=1e5), rho).savefig("entropy.png")
    """
    subjects = subjects_of(result, rho, sigma)
    budgeted = [subject for subject in subjects if subject.estimate.error_budget]
    figure, (axes, *beside) = panels(ax, 2 if budgeted else 1)
    for place, subject in enumerate(subjects):
        estimate, span = subject.estimate, [place - 0.4, place + 0.4]
        for side, bound in (("lower", estimate.lower_bound), ("upper", estimate.upper_bound)):
            if bound is not None and np.isfinite(bound):
                style = ":" if side == "lower" else "-."
                axes.plot(span, [bound] * 2, style, color=MEASURED, lw=1, label=f"{side} bound")
        if (exact := subject.exact_value) is not None:
            axes.plot(span, [exact] * 2, label="exact", **EXACT)
        if np.isfinite(estimate.value):
            plot_final(axes, place, estimate, FINAL if len(subjects) == 1 else subject.colour)
        else:
            axes.text(place, 0.95, "infinite", ha="center", transform=axes.get_xaxis_transform())
    limit_zoom(axes)
    axes.set_xticks(range(len(subjects)), [subject.name for subject in subjects])
    axes.set(xlim=(-0.6, len(subjects) - 0.4), ylabel=axis_label(subjects))
    legend(axes, above=True)
    for budget_axes in beside:
        _plot_budgets(budget_axes, budgeted)
    return figure


def sites(result: Results, *, ax: Any = None) -> Figure:
    """Plot each site's contribution to an estimate by windows, with one standard error.

    For a relative entropy, it shows where along the chain the two states differ.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output. Or a list of
            them, or a dict from their names.
        ax: Matplotlib axes to draw on, in place of a new figure.

    Returns:
        The figure.

    Raises:
        InputError: If the result cannot be read, or was not found by windows.
    """
    subjects = subjects_of(result, None, None)
    for estimate in (subject.estimate for subject in subjects if not subject.estimate.sites):
        raise InputError(
            f"This estimate has no sites to plot, since its method was {estimate.method!r}. Only "
            'method="windows" finds them.'
        )
    count = max(len(subject.estimate.sites) for subject in subjects)
    figure, (axes,) = panels(ax, wide=count > 20)
    width = 0.8 / len(subjects)
    for number, subject in enumerate(subjects):
        contributions = np.array(subject.estimate.sites, dtype=float)
        places = np.arange(len(contributions)) + width * (number - (len(subjects) - 1) / 2)
        finite = np.isfinite(contributions)
        errors = np.nan_to_num(subject.estimate.site_errors, posinf=0)
        style: dict[str, Any] = {"color": subject.colour, "label": subject.name}
        style |= {"yerr": errors, "error_kw": {"linewidth": 0.8}} if errors.size else {}
        axes.bar(places, np.where(finite, contributions, 0), width, **style)
        for place in places[~finite]:
            axes.axvline(place, color=FINAL)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlim=(-0.7, count - 0.3), xlabel="site")
    axes.set_ylabel(f"contribution to {axis_label(subjects)}")
    legend(axes)
    return figure


def plot_final(axes: Axes, place: int, estimate: Estimate, colour: str = FINAL) -> None:
    """Draw the value and its interval, with an arrow for an infinite end."""
    value, is_open = estimate.value, ~np.isfinite(estimate.interval)
    lengths = np.where(
        is_open, 0.15 * np.ptp(axes.get_ylim()), np.subtract(estimate.interval, value)
    )
    ends = value + np.abs(lengths) * [-1, 1]
    label = f"final, with {100 * estimate.confidence:g}% interval"
    axes.errorbar(place, value, np.abs(lengths)[:, None], fmt="o", color=colour, ms=4, label=label)
    for end, marker in zip(ends, np.where(is_open, ["v", "^"], "_"), strict=True):
        axes.plot(place, end, marker=str(marker), color=colour)


def _plot_budgets(axes: Axes, subjects: list[Subject]) -> None:
    parts = ["shot_noise", "gap", "quadrature", "gate_noise", "truncation"]
    height = 0.8 / len(subjects)
    for number, subject in enumerate(subjects):
        sizes = np.array([getattr(subject.estimate.error_budget, part) for part in parts])
        places = np.arange(len(parts)) + height * (number - (len(subjects) - 1) / 2)
        bars = axes.barh(places, np.where(np.isfinite(sizes), sizes, 0), height, fc=subject.colour)
        labels = [f"{size:.2g}" if np.isfinite(size) else "unbounded" for size in sizes]
        if len(subjects) <= 3:
            axes.bar_label(bars, labels, padding=3, fontsize="small")
    axes.set_yticks(range(len(parts)), [part.replace("_", " ") for part in parts])
    axes.invert_yaxis()
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.margins(x=0.25)
    axes.set_xlim(left=0)
    axes.set_xlabel("allowance in the interval")
