"""The map of an estimate by windows, on the graph of its qubits."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from ..errors import InputError
from .style import COLUMN, new_figure, panels
from .subject import Result, subject_of

# The layout has settled after far fewer.
_LAYOUT_STEPS = 200


def graph(result: Result, positions: Any = None, *, ax: Any = None) -> Figure:
    """Draw each qubit's and each edge's share of an estimate by windows, on the graph.

    For a relative entropy, it shows where on the chip the two states differ. A qubit has the colour
    of its entry in `sites`. An edge has that of what its two qubits hold jointly.

    Args:
        result: An `Estimate`, a run folder, or a file of `qre --json` output.
        positions: The x and y of each qubit. By default they are found from the graph.
        ax: Matplotlib axes to draw on, in place of a new figure.

    Returns:
        The figure.

    Raises:
        InputError: If the result was not found by windows, or `positions` are not its qubits'.
    """
    subject = subject_of(result, None, None)
    sites, edges = np.array(subject.estimate.sites), np.array(subject.estimate.edges)
    if not edges.size:
        raise InputError('This estimate has no graph to draw. Only method="windows" gives one.')
    pairs = edges[:, :2].astype(int)
    points = _laid_out(len(sites), pairs) if positions is None else _checked(positions, len(sites))
    ax = new_figure(2 * COLUMN, 1.5 * COLUMN).add_subplot() if ax is None else ax
    figure, (axes,) = panels(ax)
    extent = max(np.abs(sites).max(), np.abs(edges[:, 2]).max(), 1e-12)
    colours = ScalarMappable(CenteredNorm(halfrange=extent), "RdBu_r")
    # A qubit is about half as wide as an edge is long, in points.
    spacing = np.median(np.linalg.norm(np.diff(points[pairs], axis=1), axis=2))
    size = min(21, 200 * spacing / np.ptp(points, axis=0).max()) ** 2
    # A grey rim keeps an edge in sight where its share is 0.
    for colour, width in (("0.6", 1.4), (colours.to_rgba(edges[:, 2]), 1)):
        lines = LineCollection(list(points[pairs]), colors=colour, linewidths=width * size**0.5 / 4)
        axes.add_collection(lines)
    x, y = points.T
    axes.scatter(x, y, size, colours.to_rgba(sites), edgecolors="0.3", lw=0.6, zorder=3)
    for qubit, share in enumerate(sites):
        ink = "white" if abs(share) > 0.6 * extent else "black"
        axes.annotate(
            str(qubit), points[qubit], size=size**0.5 / 2.4, color=ink, ha="center", va="center"
        )
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    figure.colorbar(colours, ax=axes, shrink=0.7, label=f"share of {subject.label}")
    return figure


def _checked(positions: Any, count: int) -> np.ndarray:
    try:
        return np.array([positions[qubit] for qubit in range(count)], dtype=float).reshape(count, 2)
    except (TypeError, ValueError, LookupError):
        raise InputError(f"positions must give x and y for each of the {count} qubits.") from None


def _laid_out(count: int, pairs: np.ndarray) -> np.ndarray:
    """Make the distances on the page follow those on the graph, by stress majorisation."""
    joined = np.zeros((count, count))
    joined[tuple(pairs.T)] = 1
    distances = shortest_path(joined, directed=False)
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() + 1
    # It starts from classical scaling, which has no random part.
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points = (vectors * np.sqrt(np.maximum(values, 0)))[:, :-3:-1]
    weights = 1 / np.maximum(distances, 1) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_LAYOUT_STEPS):
        pulls = weights * distances / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    # Turn it so that most edges are level or upright, with qubit 0 at the top left.
    directions = np.diff(points[pairs] @ [1, 1j])
    turned = points @ [1, 1j] * np.exp(-0.25j * np.angle((directions**4).sum()))
    points = np.column_stack([turned.real, turned.imag])
    return points * np.copysign(1, points[0]) * [-1, 1]
