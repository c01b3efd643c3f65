"""How shots were taken, as far as their analysis needs to know."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conditions:
    """Plain facts about the backends and the mitigation.

    Attributes:
        noisy: Whether any backend has device noise.
        exact: Whether probabilities stand in for counts.
        readout: Whether readout is calibrated and corrected.
        extrapolated: Whether the final stage is extrapolated to zero gate noise.
    """

    noisy: bool = False
    exact: bool = False
    readout: bool = False
    extrapolated: bool = False
