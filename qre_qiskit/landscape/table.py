"""What a survey returns, and its text, CSV and JSON forms."""

import os
from dataclasses import asdict, astuple, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError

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
        mean: The mean of |∂ loss / ∂ angle|, over samples and angles.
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
        seed: Repeats the survey.
    """

    rows: tuple[Row, ...]
    t: float
    seed: int

    def select(self, **wanted: str | int) -> list[Row]:
        """Return the rows with these fields, as in `select(loss="optimal", layers=5)`."""
        for name in wanted.keys() - Row.__dataclass_fields__.keys():
            raise InputError(f"{name!r} is none of {', '.join(Row.__dataclass_fields__)}.")
        return [row for row in self.rows if all(getattr(row, k) == v for k, v in wanted.items())]

    def decay(self, states: str, loss: str, angles: str) -> float:
        """Return the factor by which each added qubit divides a gradient. 1 means no plateau.

        It is fitted to the four largest sizes, at the greatest depth.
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
        """Draw the gradients against qubits and against layers, and save that if given a path."""
        from .plot import draw

        figure = draw(self)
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
        return "\n".join(lines)


def _line(label: str, *cells: str) -> str:
    return label + "".join(f"{cell:>12}" for cell in cells)
