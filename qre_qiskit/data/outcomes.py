"""The outcomes of one circuit at several rows of parameter values."""

from dataclasses import dataclass

import numpy as np

from .readout import Readout

MAX_SHOTS = 10**16


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The outcomes of one request.

    Attributes:
        frequencies: As read, of shape (rows, outcomes). Each row sums to 1.
        shots: For each row, the independent shots that the frequencies are worth: fewer than were
            spent under twirling, and infinite where the frequencies are exact probabilities.
        readout: The measured qubits' calibration, if readout is being corrected.
    """

    frequencies: np.ndarray
    shots: np.ndarray
    readout: Readout | None = None

    @property
    def probabilities(self) -> np.ndarray:
        """The frequencies after readout correction, which can leave some a little under 0."""
        return self.frequencies if self.readout is None else self.readout.correct(self.frequencies)
