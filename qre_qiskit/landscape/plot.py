"""A survey as a figure."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .table import CURVES, STATES, Landscape

_COLOURS = {"fixed": "tab:blue", "optimal": "tab:orange", "overlap": "black"}
_LINES = {"theta": "o-", "beta": "x--", "alpha": "s-"}


def draw(landscape: Landscape) -> Figure:
    """Draw a column for each kind of state: against qubits above, and against layers below."""
    figure = Figure(figsize=(9, 7), dpi=120, layout="constrained")
    grid = figure.subplots(2, len(STATES), sharey="row")
    for panels, (along, held) in zip(
        grid, (("qubits", "layers"), ("layers", "qubits")), strict=True
    ):
        largest = getattr(landscape.rows[-1], held)
        for axes, states in zip(panels, STATES, strict=True):
            for (loss, angles), label in CURVES.items():
                rows = landscape.select(states=states, loss=loss, angles=angles, **{held: largest})
                axes.errorbar(
                    [getattr(row, along) for row in rows],
                    [row.mean for row in rows],
                    [row.stderr for row in rows],
                    fmt=_LINES[angles],
                    color=_COLOURS[loss],
                    markerfacecolor="none",
                    label=label,
                )
            axes.set(title=f"{states} states, {held} = {largest}", xlabel=along, yscale="log")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.grid(alpha=0.3)
        panels[0].set_ylabel("mean |gradient|")
    legend = grid[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=len(CURVES), frameon=False)
    figure.suptitle(f"Gradients at random angles of circuit 9, t = {landscape.t:g}")
    return figure
