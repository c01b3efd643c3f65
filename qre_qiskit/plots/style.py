"""The look that the figures share. It leaves Matplotlib's global state alone."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError

MEASURED = "#0072b2"
FINAL = "#d55e00"
# Okabe and Ito's, which stay apart for colour-blind readers.
COLOURS = (MEASURED, FINAL, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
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


def panels(ax: Any, count: int = 1, *, wide: bool = False) -> tuple[Figure, list[Axes]]:
    """Return up to `count` of the user's axes with their figure, or else a new row of so many."""
    if ax is None:
        figure = new_figure(2 * COLUMN) if wide or count > 1 else new_figure()
        return figure, [tidy(figure.add_subplot(1, count, place + 1)) for place in range(count)]
    given = list(np.ravel(ax))
    if not given or not all(isinstance(each, Axes) for each in given):
        raise InputError(f"ax must be Matplotlib axes, or a list of them, not {ax!r:.80}.")
    return given[0].figure.figure, given[:count]


def legend(axes: Axes, *, above: bool = False) -> None:
    """Name each label once, if there is any."""
    handles, labels = axes.get_legend_handles_labels()
    if once := dict(zip(labels, handles, strict=True)):
        where: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2} if above else {}
        axes.legend([*once.values()], [*once], frameon=False, fontsize="small", **where)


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
