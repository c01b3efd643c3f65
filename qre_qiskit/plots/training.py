"""Plots over the iterations."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..errors import InputError
from ..inference.progress import Node
from ..states.given import AnyState
from .outcome import plot_final
from .style import COLUMN, EXACT, MEASURED, limit_zoom, new_figure, tidy
from .subject import Result, Subject, subject_of

_MAX_PANELS = 16
_STEPS = [1, 2, 5, 10]


def losses(result: Result, rho: AnyState | None = None, sigma: AnyState | None = None) -> Figure:
    """Plot each node's loss L = t D_ft - 1 over the iterations, with its exact minimum dashed.

    The node at t = 0 is not trained and has no panel. Of more than 16 nodes, 16 evenly spaced
    ones are shown.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output.
        rho: With `sigma`, it adds exact values. A run folder has its own states.
        sigma: The other state.

    Returns:
        The figure.

    Raises:
        InputError: If the result cannot be read, or has no history of losses.
    """
    subject = subject_of(result, rho, sigma)
    nodes = _trained(subject)
    shown = np.linspace(0, len(nodes) - 1, min(len(nodes), _MAX_PANELS)).round().astype(int)
    columns = min(len(shown), 3 if len(shown) in (5, 6, 9) else 4)
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(COLUMN * min(columns, 2), 1.5 * rows + 1)
    for place, node in enumerate(nodes[index] for index in shown):
        axes = tidy(figure.add_subplot(rows, columns, place + 1))
        _plot_history(axes, np.array(node.history), "measured")
        exact = subject.exact_ft(np.array([node.t]))
        if exact is not None and np.isfinite(exact[0]):
            axes.axhline(node.t * exact[0] - 1, label="exact", **EXACT)
        axes.set_title(f"$t = {_short(node.t)}$", fontsize="medium")
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=_STEPS))
        limit_zoom(axes)
    figure.supxlabel("iteration", fontsize="medium")
    figure.supylabel("loss", fontsize="medium")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper right",
        ncols=2,
        frameon=False,
        title=f"{len(shown)} of {len(nodes)} nodes" if len(shown) < len(nodes) else None,
    )
    return figure


def convergence(
    result: Result, rho: AnyState | None = None, sigma: AnyState | None = None
) -> Figure:
    """Plot the running estimate over the iterations, and the final one with its interval.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output.
        rho: With `sigma`, it adds exact values. A run folder has its own states.
        sigma: The other state.

    Returns:
        The figure.

    Raises:
        InputError: If the result cannot be read, or has no history of losses.
    """
    subject = subject_of(result, rho, sigma)
    estimate, divergence = subject.estimate, subject.divergence
    length = min(len(node.history) for node in _trained(subject))
    values = [
        (np.array(node.history[:length]) + 1) / node.t if node.history else [node.value] * length
        for node in estimate.nodes
    ]
    scores = -divergence.coefficients(subject.rule) @ np.array(values)
    running = np.array([divergence.value(score) for score in scores])
    if estimate.quantity == "entropy":
        # The nodes add up to log d - S, and only their final sum tells d.
        final = divergence.value(-divergence.coefficients(subject.rule) @ subject.values)
        running = estimate.value + final - running
    figure = new_figure()
    axes = tidy(figure.add_subplot())
    _plot_history(axes, running, "against a warmer σ" if subject.is_warmed else "running estimate")
    if np.isfinite(estimate.value):
        plot_final(axes, length + 1, estimate)
    if (exact := subject.exact_value) is not None:
        axes.axhline(exact, label="exact", **EXACT)
    limit_zoom(axes)
    axes.set(xlabel="iteration", ylabel=subject.label)
    axes.legend(frameon=False, fontsize="small")
    return figure


def _trained(subject: Subject) -> list[Node]:
    nodes = [node for node in subject.nodes if node.history]
    if not nodes:
        raise InputError("No node of this estimate has a loss history, so there is none to plot.")
    return nodes


def _plot_history(axes: Axes, history: np.ndarray, label: str) -> None:
    marker = "o" if len(history) < 10 else None
    iterations = np.arange(1, len(history) + 1)
    axes.plot(iterations, history, color=MEASURED, marker=marker, markersize=3, label=label)
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=_STEPS, integer=True))
    axes.margins(x=0.2 if marker else 0.06)


def _short(t: float) -> str:
    """Write t to three digits, without rounding it to 1."""
    if t < 1e-3:
        mantissa, exponent = f"{t:.1e}".split("e")
        return rf"{mantissa} \times 10^{{{int(exponent)}}}"
    return f"{t:.6g}" if t > 0.999 else f"{t:.3g}"
