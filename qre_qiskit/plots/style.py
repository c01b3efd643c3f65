"""The look that the figures share. It leaves Matplotlib's global state alone."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

MEASURED = "#0072b2"
FINAL = "#d55e00"
EXACT: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
# One column of a two-column paper is about this many inches wide.
COLUMN = 3.6


class _NotebookFigure(Figure):
    """Shows in Jupyter without pyplot, which would keep every figure alive and show it twice."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(width: float = COLUMN * 1.25, height: float = 3.1) -> Figure:
    """Return an empty figure of this size in inches."""
    return _NotebookFigure(figsize=(width, height), dpi=130, layout="constrained")


def tidy(axes: Axes) -> Axes:
    """Remove what does not carry data."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize="small")
    return axes


def limit_zoom(axes: Axes) -> None:
    """Keep rounding error from filling the y axis, with labels of a dozen digits."""
    low, high = axes.get_ylim()
    if (missing := 3e-4 - (high - low)) > 0:
        axes.set_ylim(low - missing / 2, high + missing / 2)
    axes.ticklabel_format(axis="y", useOffset=False)
