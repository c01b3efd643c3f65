"""Gradient sizes as a table, a figure, CSV and JSON."""

import os
from dataclasses import asdict, astuple, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, check_names
from ..text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
STATES = ("pure", "full-rank")
CURVES = {
    ("fixed", "theta"): "fixed λ, θ",
    ("fixed", "beta"): "fixed λ, β",
    ("optimal", "theta"): "λ_opt, θ",
    ("optimal", "beta"): "λ_opt, β",
    ("overlap", "alpha"): "Tr WρW†σ",
}
# The smallest sizes have not yet settled into their exponential.
_FITTED_SIZES = 4
_COLOURS = {"fixed": "tab:blue", "optimal": "tab:orange", "overlap": "black"}
_LINES = {"theta": "o-", "beta": "x--", "alpha": "s-"}


@dataclass(frozen=True)
class Row:
    """The mean size of one gradient.

    Attributes:
        states: "pure" or "full-rank".
        loss: The method's loss with λ "fixed" or "optimal", or "overlap" for Tr WρW†σ.
        angles: "theta" for U's, "beta" for V's, or "alpha" for W's.
        qubits: The size of the states.
        layers: The depth of each circuit.
        samples: How many draws it rests on.
        mean: The mean size of ∂ loss / ∂ angle, over samples and angles.
        stderr: Its standard error.
    """

    states: str
    loss: str
    angles: str
    qubits: int
    layers: int
    samples: int
    mean: float
    stderr: float


@dataclass(frozen=True, repr=False)
class Landscape:
    """Gradient sizes against qubits and layers. It prints as a table.

    Attributes:
        rows: One for each kind of state, gradient, size and depth.
        t: The node of the loss.
        seed: Gives the same samples again.
    """

    rows: tuple[Row, ...]
    t: float
    seed: int

    def select(self, **wanted: str | int) -> list[Row]:
        """Pick rows by their fields, as in `select(loss="optimal", layers=5)`.

        Args:
            **wanted: The value that each named field of `Row` must have.

        Returns:
            The rows that match.

        Raises:
            InputError: If `Row` has no such field.
        """
        check_names(wanted, Row.__dataclass_fields__)
        return [row for row in self.rows if all(getattr(row, k) == v for k, v in wanted.items())]

    def decay(self, states: str, loss: str, angles: str) -> float:
        """Fit how fast a gradient falls, over the four largest sizes at the greatest depth.

        Args:
            states: "pure" or "full-rank".
            loss: "fixed", "optimal" or "overlap", as in `Row`.
            angles: "theta" or "beta", or "alpha" for the overlap.

        Returns:
            The factor by which each added qubit divides the gradient. 1 means no plateau.

        Raises:
            InputError: If there is no such curve, or it has only one size.
        """
        rows = self.select(states=states, loss=loss, angles=angles, layers=self.rows[-1].layers)
        if len(rows) < 2:
            raise InputError(
                f"A fit needs two sizes, and {(states, loss, angles)} has {len(rows)}. Survey more "
                f"qubits, and name one of {STATES} and one of {list(CURVES)}."
            )
        qubits, means = np.array([(row.qubits, row.mean) for row in rows[-_FITTED_SIZES:]]).T
        return float(np.exp(-np.polyfit(qubits, np.log(means), 1)[0]))

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain data, with the format's version."""
        return {"format_version": FORMAT_VERSION, **asdict(self)}

    def to_csv(self) -> str:
        """Return the rows as CSV, each with t, the seed and the format's version."""
        header = (*(field.name for field in fields(Row)), "t", "seed", "format_version")
        lines = [header, *((*astuple(row), self.t, self.seed, FORMAT_VERSION) for row in self.rows)]
        return "".join(",".join(map(str, line)) + "\n" for line in lines)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw a column for each kind of state: against qubits above, and against layers below.

        Args:
            path: Where to save the figure, if anywhere. Its ending gives the format.

        Returns:
            The Matplotlib figure.
        """
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        figure = Figure(figsize=(9, 7), dpi=120, layout="constrained")
        grid = figure.subplots(2, len(STATES), sharey="row")
        for panels, (along, held) in zip(
            grid, (("qubits", "layers"), ("layers", "qubits")), strict=True
        ):
            largest = getattr(self.rows[-1], held)
            for axes, states in zip(panels, STATES, strict=True):
                for (loss, angles), label in CURVES.items():
                    rows = self.select(states=states, loss=loss, angles=angles, **{held: largest})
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
        figure.suptitle(f"Gradients at random angles of circuit 9, t = {self.t:g}")
        if path is not None:
            figure.savefig(path)
        return figure

    def __repr__(self) -> str:
        worst = max(row.stderr / row.mean for row in self.rows)
        lines = [f"Mean |gradient| at t = {self.t:g}. Standard errors are at most {worst:.1%}."]
        for states in STATES:
            lines += ["", f"{states} states", _line("qubits layers samples", *CURVES.values())]
            for place in self.select(states=states, loss="overlap"):
                rows = self.select(states=states, qubits=place.qubits, layers=place.layers)
                label = f"{place.qubits:>6} {place.layers:>6} {place.samples:>7}"
                lines.append(_line(label, *(f"{row.mean:.2e}" for row in rows)))
            if self.rows[-1].qubits > 1:
                factors = (f"{self.decay(states, *curve):.2f}" for curve in CURVES)
                lines.append(_line("each qubit divides by", *factors))
        return printable("\n".join(lines))


def _line(label: str, *cells: str) -> str:
    return label + "".join(f"{cell:>12}" for cell in cells)
