"""Plots over the quadrature nodes."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..states.given import AnyState
from .style import EXACT, legend, panels
from .subject import Results, Subject, subjects_of

_FEW_NODES = 12


def shares(
    result: Results, rho: AnyState | None = None, sigma: AnyState | None = None, *, ax: Any = None
) -> Figure:
    """Plot each node's fraction of the sum Σ w_j D_ftj, which the divergence is a function of.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output. Or a list of
            them, or a dict from their names.
        rho: With `sigma`, it adds exact values. A run folder has its own states.
        sigma: The other state.
        ax: Matplotlib axes to draw on, in place of a new figure.

    Returns:
        The figure.

    Raises:
        InputError: If the result cannot be read, or has no quadrature nodes.
    """
    subjects = subjects_of(result, rho, sigma)
    figure, (axes,) = panels(ax)
    for number, subject in enumerate(subjects):
        t, weights = subject.rule
        width = (0.8 if len(t) <= 4 * _FEW_NODES else 1) / len(subjects)
        places = np.arange(1, len(t) + 1) + width * (number - (len(subjects) - 1) / 2)
        heights = _fractions(weights * subject.values)
        axes.bar(places, heights, width, color=subject.colour, label=subject.name or "measured")
        exact = subject.exact_ft(t)
        if exact is not None and np.isfinite(exact).all():
            edges = np.arange(len(t) + 1) + 0.5
            axes.stairs(_fractions(weights * exact), edges, baseline=None, label="exact", **EXACT)
    legend(axes)
    t = max((subject.rule.t for subject in subjects), key=len)
    if len(t) <= _FEW_NODES and all(np.array_equal(t, each.rule.t) for each in subjects):
        axes.set_xticks(
            np.arange(1, len(t) + 1), [f"{one:.3f}".rstrip("0").rstrip(".") for one in t]
        )
        axes.tick_params(axis="x", labelrotation=45 if len(t) > 8 else 0)
        axes.set_xlabel("node $t_j$")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_xlabel("node $j$, in order of $t_j$")
    axes.set(xlim=(0, len(t) + 1), ylabel=r"fraction of $\Sigma_j\, w_j D_{f_{t_j}}$")
    axes.yaxis.set_major_formatter(lambda fraction, _: f"{100 * fraction:g}%")
    return figure


def _fractions(terms: np.ndarray) -> np.ndarray:
    """Divide by the total, which for equal states is rounding error or 0."""
    total = terms.sum()
    return terms / total if 1e-12 < abs(total) < np.inf else np.zeros_like(terms)


def quadrature(
    result: Results, rho: AnyState | None = None, sigma: AnyState | None = None, *, ax: Any = None
) -> Figure:
    """Plot the integrand -D_ft at the nodes, and the rule's approximation of log x or of x^(1-α).

    D_2 and D_ft need no quadrature, so their figure has the first panel alone.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output. Or a list of
            them, or a dict from their names.
        rho: With `sigma`, it adds exact values. A run folder has its own states.
        sigma: The other state.
        ax: Matplotlib axes to draw on, in place of a new figure.

    Returns:
        The figure.

    Raises:
        InputError: If the result cannot be read, or has no quadrature nodes.
    """
    subjects = subjects_of(result, rho, sigma)
    summed = [subject for subject in subjects if subject.divergence.single_node is None]
    figure, (first, *second) = panels(ax, 2 if summed else 1)
    for subject in subjects:
        _plot_integrand(first, subject)
    for axes, subject in product(second, summed):
        _plot_approximation(axes, subject)
    return figure


def _plot_integrand(axes: Axes, subject: Subject) -> None:
    t = subject.rule.t
    size = 4 if len(t) <= 4 * _FEW_NODES else 2
    label = subject.name or "measured nodes"
    axes.plot(t, -subject.values, "o", color=subject.colour, markersize=size, label=label)
    # The integrand can diverge at 1, so the curve stops soon after the last node.
    grid = np.linspace(0, (3 * t.max() + 1) / 4 if len(t) > 1 else 1, 101)
    if (exact := subject.exact_ft(grid)) is not None:
        axes.plot(grid, -exact, label="exact", **EXACT)
    axes.set(xlim=(-0.03, 1.03), xlabel="$t$", ylabel=r"$-D_{f_t}(\rho\,\|\,\sigma)$")
    legend(axes)


def _plot_approximation(axes: Axes, subject: Subject) -> None:
    """The rule is applied to x = μ/η, for eigenvalues η of ρ and μ of σ."""
    t, alpha = subject.rule.t, subject.divergence.alpha
    assert alpha is not None
    decades = np.log10(len(t) ** 2) + 1
    x = np.logspace(-decades, decades, 400)[:, None]
    approximation = (x - 1) / (t * (x - 1) + 1) @ subject.divergence.coefficients(subject.rule)
    if alpha == 1:
        function, label = np.log(x), r"$\ln x$"
    else:
        function, label = x ** (1 - alpha), f"$x^{{{1 - alpha:g}}}$"
        approximation = 1 + np.sign(1 - alpha) * approximation
    axes.semilogx(x, approximation, color=subject.colour, label=f"{len(t)} nodes")
    axes.semilogx(x, function, label=label, **EXACT)
    if alpha == 1:
        axes.set_ylim(1.1 * function.min(), 1.1 * function.max())
    else:
        axes.set(yscale="log", ylim=(function.min() / 2, function.max() * 2))
    spectrum = subject.spectrum
    if spectrum is not None:
        # Where σ lacks some of ρ's support the ratio is 0, and the band runs to the edge.
        seen = spectrum.p > 0
        ratios = (spectrum.q[seen] / spectrum.p[seen]).clip(x.min(), x.max())
        axes.axvspan(
            ratios.min(), ratios.max(), fc="0.92", ec="0.7", zorder=0, label="these states"
        )
    axes.set(xlabel=r"eigenvalue of $\sigma$ over eigenvalue of $\rho$, $x$", ylabel=label)
    legend(axes)
