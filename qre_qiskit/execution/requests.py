"""What a method asks for, and what it gets back."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ..circuits.probe import Probe
from .mitigation.readout import Readout

MAX_SHOTS = 10**16

Side: TypeAlias = Literal["rho", "sigma"]


@dataclass(frozen=True, eq=False)
class Request:
    """One probe on one state, at several rows of parameter values.

    Attributes:
        side: Which state is measured.
        probe: The circuit after the state's preparation.
        rows: Parameter values, of shape (rows, len(probe.parameters)).
        shares: Each row's share of the batch's shots, as small positive integers. Hardware takes
            equal shots in a job, and gives a row several shares by repeating it.
        fold: An odd factor by which gate folding multiplies the noise.
    """

    side: Side
    probe: Probe
    rows: np.ndarray
    shares: np.ndarray
    fold: int = 1


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The outcomes of one request.

    Attributes:
        frequencies: As read, of shape (rows, outcomes). Each row sums to 1.
        shots: For each row. They are infinite where the frequencies are exact probabilities.
        readout: The measured qubits' calibration, if readout is being corrected.
    """

    frequencies: np.ndarray
    shots: np.ndarray
    readout: Readout | None = None

    @property
    def probabilities(self) -> np.ndarray:
        """The frequencies after readout correction, which can leave some a little under 0."""
        return self.frequencies if self.readout is None else self.readout.correct(self.frequencies)
