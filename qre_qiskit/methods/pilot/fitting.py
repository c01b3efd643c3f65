"""The pilot's fits of each round, and their progress bar."""

from collections.abc import Mapping
from typing import Any, Self

from tqdm.auto import tqdm

from ...data.records import Side
from ...inference.fits.posterior import Fit
from ...inference.fits.structure import plain_fit, structured_fits
from ...inference.fits.tomography import Likelihood
from ...inference.goal import Goal
from .first_stage import HEDGES

# From this many qubits on, the fits take seconds.
_SLOW_QUBITS = 4
# Each state is fitted after each round, and then in the bootstrap.
_STAGES = 3
# The full hedge on each of 16 levels adds 0.07 bit to a pure state's entropy at 10,000 shots.
_LIGHT_HEDGE = 0.1


class Fitter:
    """Fits the states, and remembers what the last round showed of their structure."""

    def __init__(self, goal: Goal, states: int, *, structured: bool) -> None:
        # One qubit's three parameters leave no structure to find.
        self._structured = structured and goal.num_qubits > 1
        self.earlier: dict[Side, list[Fit]] = {}
        shown = goal.progress and structured and goal.num_qubits >= _SLOW_QUBITS
        self._bar = tqdm(total=_STAGES * states, desc="fitting", leave=False) if shown else None

    def fit(self, counts: Mapping[Side, Likelihood], *, last: bool = False) -> dict[Side, Fit]:
        """Return the most probable fit of each state."""
        for side, likelihood in counts.items():
            if self._structured:
                earlier = self.earlier.get(side, ())
                part = _LIGHT_HEDGE if last and side == "rho" else 1.0
                fits = structured_fits(likelihood, HEDGES[side], earlier, last=last, lightness=part)
            else:
                fits = [plain_fit(likelihood, HEDGES[side])]
            self.earlier[side] = fits
            self.advance()
        return {side: self.earlier[side][0] for side in counts}

    def advance(self, part: float = 1) -> None:
        """Show that a state's stage, or a part of it, is done."""
        if self._bar is not None:
            self._bar.update(part)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        if self._bar is not None:
            self._bar.close()
