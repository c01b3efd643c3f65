"""Plots over the iterations."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..errors import InputError
from ..inference.progress import Node
from ..states.given import AnyState
from .outcome import plot_final
from .style import COLUMN, EXACT, FINAL, MEASURED, legend, limit_zoom, new_figure, panels, tidy
from .subject import Results, Subject, axis_label, subjects_of

_MAX_PANELS = 16
_NAMED_NODES = 6
_STEPS = [1, 2, 5, 10]


def losses(
    result: Results, rho: AnyState | None = None, sigma: AnyState | None = None, *, ax: Any = None
) -> Figure:
    """Plot each node's loss L = t D_ft - 1 over the iterations, with its exact minimum dashed.

    The node at t = 0 is not trained and has no panel. Of more than 16 nodes, 16 evenly spaced
    ones are shown. Several results, or `ax`, put all the nodes in one panel. The pilot trains
    nothing and has no loss curve, so its figure shows each round's fitted loss against t.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output. Or a list of
            them, or a dict from their names.
        rho: With `sigma`, it adds exact values. A run folder has its own states.
        sigma: The other state.
        ax: Matplotlib axes to draw on, in place of a new figure.

    Returns:
        The figure.

    Raises:
        InputError: If the result cannot be read, or has no history of losses.
    """
    subject, *others = subjects = subjects_of(result, rho, sigma)
    if ax is not None or others or subject.estimate.method == "pilot":
        figure, (axes,) = panels(ax)
        by_round = all(each.estimate.method == "pilot" for each in subjects)
        for each in subjects:
            (_plot_rounds if by_round else _plot_together)(axes, each)
        legend(axes)
        return figure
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


def _plot_rounds(axes: Axes, subject: Subject) -> None:
    nodes = _trained(subject)
    t = np.array([node.t for node in nodes])
    *earlier, last = np.transpose([node.history for node in nodes])
    for values in earlier:
        axes.plot(t, values, "x", color=subject.colour, label=f"{subject.name} first round".strip())
    axes.plot(t, last, "o", color=subject.colour, ms=3, label=f"{subject.name} all shots".strip())
    if (exact := subject.exact_ft(t)) is not None and np.isfinite(exact).all():
        axes.plot(t, t * exact - 1, label="exact", **EXACT)
    axes.set(xlabel="node $t$", ylabel="loss at the fitted states")
    axes.set_title("The pilot trains nothing: it has no loss curve", fontsize="medium")


def _plot_together(axes: Axes, subject: Subject) -> None:
    nodes = _trained(subject)
    for node in nodes:
        is_named = len(nodes) <= _NAMED_NODES or node in (nodes[0], nodes[-1])
        label = subject.name or f"$t = {_short(node.t)}$" * is_named
        colour = subject.colour if subject.name else colormaps["viridis"](0.9 * node.t)
        _plot_history(axes, np.array(node.history), label, colour)
        exact = subject.exact_ft(np.array([node.t]))
        if exact is not None and np.isfinite(exact[0]):
            axes.axhline(node.t * exact[0] - 1, label="exact", **EXACT | {"linewidth": 0.5})
    axes.set(xlabel="iteration", ylabel="loss of each node")


def convergence(
    result: Results, rho: AnyState | None = None, sigma: AnyState | None = None, *, ax: Any = None
) -> Figure:
    """Plot the running estimate over the iterations, and the final one with its interval.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output. Or a list of
            them, or a dict from their names.
        rho: With `sigma`, it adds exact values. A run folder has its own states.
        sigma: The other state.
        ax: Matplotlib axes to draw on, in place of a new figure.

    Returns:
        The figure.

    Raises:
        InputError: If the result cannot be read, or has no history of losses.
    """
    subjects = subjects_of(result, rho, sigma)
    figure, (axes,) = panels(ax)
    for subject in subjects:
        _plot_running(axes, subject)
    limit_zoom(axes)
    axes.set(xlabel="iteration", ylabel=axis_label(subjects))
    legend(axes)
    return figure


def _plot_running(axes: Axes, subject: Subject) -> None:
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
    label = "against a warmer σ" if subject.is_warmed else "running estimate"
    _plot_history(axes, running, subject.name or label, subject.colour)
    if np.isfinite(estimate.value):
        plot_final(axes, length + 1, estimate, subject.colour if subject.name else FINAL)
    if (exact := subject.exact_value) is not None:
        axes.axhline(exact, label="exact", **EXACT)


def _trained(subject: Subject) -> list[Node]:
    nodes = [node for node in subject.nodes if node.history]
    if not nodes:
        raise InputError("No node of this estimate has a loss history, so there is none to plot.")
    return nodes


def _plot_history(axes: Axes, history: np.ndarray, label: str, colour: Any = MEASURED) -> None:
    marker = "o" if len(history) < 10 else None
    iterations = np.arange(1, len(history) + 1)
    axes.plot(iterations, history, color=colour, marker=marker, markersize=3, label=label)
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=_STEPS, integer=True))
    axes.margins(x=0.2 if marker else 0.06)


def _short(t: float) -> str:
    """Write t to three digits, without rounding it to 1."""
    if t < 1e-3:
        mantissa, exponent = f"{t:.1e}".split("e")
        return rf"{mantissa} \times 10^{{{int(exponent)}}}"
    return f"{t:.6g}" if t > 0.999 else f"{t:.3g}"
