"""The plot of a scan's gaps, over as many parameters as vary."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..families import Point
from .grid import Outcome, Scan

_GAP = "gap (bits per use)"
# Elevation and azimuth: from above the front, and from above the right.
_VIEWS = ((25, -20), (25, 30))


def plot_gaps(scan: Scan, outcomes: dict[Point, Outcome]) -> Figure:
    """Draw the gap as a curve, or the superadditive channels in two or three dimensions."""
    varied = [i for i, name in enumerate(scan.parameters) if len(scan.grid[name]) > 1] or [0]
    names = [scan.parameters[i] for i in varied]
    points = np.array(list(outcomes))[:, varied]
    gaps = np.array([outcome.gap for outcome in outcomes.values()])
    shown = gaps > scan.tolerance
    figure = Figure(figsize=(11, 5) if len(varied) == 3 else (7, 5), layout="constrained")
    figure.suptitle(
        f"{scan.family}, {scan.uses} uses: {shown.sum():,} of {len(gaps):,} channels are "
        "superadditive"
    )
    if len(varied) == 1:
        axes: Any = figure.add_subplot(xlabel=names[0], ylabel=_GAP)
        axes.plot(points[:, 0], gaps, "o-")
        return figure
    colours: dict[str, Any] = {"c": gaps[shown], "vmin": 0, "vmax": gaps.max() or 1}
    if len(varied) == 2:
        axes = figure.add_subplot(xlabel=names[0], ylabel=names[1])
        axes.scatter(*points[~shown].T, s=6, color="lightgrey")
        dots = axes.scatter(*points[shown].T, **colours)
    else:
        # The layout leaves no room for the labels of 3D axes.
        figure.set_layout_engine("constrained", wspace=0.15)
        for place, (elevation, azimuth) in enumerate(_VIEWS, 1):
            axes = figure.add_subplot(1, 2, place, projection="3d", elev=elevation, azim=azimuth)
            dots = axes.scatter(*points[shown].T, s=30, depthshade=False, **colours)
            for letter, name, values in zip("xyz", names, points.T, strict=True):
                axes.set(**{f"{letter}label": name, f"{letter}lim": (values.min(), values.max())})
                getattr(axes, f"{letter}axis").set_major_locator(MaxNLocator(4, prune="upper"))
            axes.set_box_aspect(None, zoom=0.9)
    figure.colorbar(dots, ax=figure.axes, label=_GAP, shrink=0.8)
    return figure
