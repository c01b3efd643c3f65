"""The plot of a quantity along a sweep."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from .style import COLOURS, EXACT, legend, limit_zoom, panels
from .subject import Result, Subject, axis_label, subject_of


def curve(
    result: Any,
    x: Any = None,
    *,
    labels: Sequence[str] | None = None,
    exact: Any = None,
    xlabel: str = "",
    ax: Any = None,
) -> Figure:
    """Plot values along a sweep, with their intervals as a band.

    An interval with an infinite end runs off the plot. A point without a finite value is a gap.

    Args:
        result: `Estimates`, or a list of single results. Each row of a sweep with more axes is a
            curve, and so is each item of a list of curves, or of a dict from their names.
        x: Where the points of a curve lie. By default they are numbered.
        labels: The name of each curve.
        exact: Values in the shape of the results, which are drawn dashed.
        xlabel: What `x` is.
        ax: Matplotlib axes to draw on, in place of a new figure.

    Returns:
        The figure.

    Raises:
        InputError: If there is no curve, or `x`, `labels` or `exact` does not fit the results.
    """
    named = _curves(result, "")
    curves = [points for _, points in named]
    names = [name for name, _ in named] if labels is None else labels
    lengths = {len(points) for points in curves}
    for option, given, fits in (
        ("labels", labels, len(names) == len(curves)),
        ("x", x, {np.shape(x)} == {(length,) for length in lengths}),
        ("exact", exact, {np.size(exact)} == {length * len(curves) for length in lengths}),
    ):
        if given is not None and not fits:
            raise InputError(
                f"{option} has shape {np.shape(given)}, which does not fit {len(curves)} curve(s) "
                f"of {' or '.join(map(str, lengths))} points."
            )
    figure, (axes,) = panels(ax)
    bands: list[tuple[np.ndarray, np.ndarray, str]] = []
    for name, points in zip(names, curves, strict=True):
        places = np.arange(len(points)) if x is None else np.asarray(x)
        values = np.array([point.estimate.value for point in points])
        ends = np.transpose([point.estimate.interval for point in points])
        # Counting the bands that are there gives a second call on the same axes new colours.
        colour = COLOURS[(len(axes.collections) + len(bands)) % len(COLOURS)]
        axes.plot(places, values, "o-", color=colour, markersize=3, linewidth=1.2, label=name)
        ends = np.where(np.isfinite(values), ends, np.nan)
        axes.dataLim.update_from_data_y(ends[np.isfinite(ends)], ignore=False)
        bands.append((places, ends, colour))
    if exact is not None:
        for (places, _, _), values in zip(bands, np.reshape(exact, (len(bands), -1)), strict=True):
            axes.plot(places, values, label="exact", **EXACT)
    low, high = axes.get_ylim()
    for places, ends, colour in bands:
        ends = np.nan_to_num(ends, nan=np.nan, neginf=low, posinf=high)
        axes.fill_between(places, *ends, color=colour, alpha=0.2, linewidth=0)
    limit_zoom(axes)
    axes.set_xlabel(xlabel or ("point of the sweep" if x is None else axes.get_xlabel()))
    axes.set_ylabel(axis_label(points[0] for points in curves))
    legend(axes)
    return figure


def _curves(result: Any, name: str) -> list[tuple[str, list[Subject]]]:
    """Flatten all but the last axis, and name each curve by its key or its place."""
    is_many = isinstance(result, Iterable) and not isinstance(result, Result)
    items = dict(result if isinstance(result, Mapping) else enumerate(result)) if is_many else {}
    if not items:
        raise InputError("A curve needs Estimates or a list of results. For one, use `interval`.")
    if all(isinstance(item, Result) or not isinstance(item, Iterable) for item in items.values()):
        return [(name, [subject_of(item, None, None) for item in items.values()])]
    return [c for key, item in items.items() for c in _curves(item, f"{name} {key}".strip())]
