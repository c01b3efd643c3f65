"""Any observable from measurements in a few bases, with the least variance that they allow."""

import numpy as np

from ...execution.mitigation.readout import Readout


def local_values(
    observable: np.ndarray,
    state: np.ndarray,
    bases: np.ndarray,
    shots: np.ndarray,
    readout: Readout | None,
    floor: float,
) -> np.ndarray:
    """Give each outcome a value, so that the settings' means add up to Tr ρX for every ρ.

    Args:
        observable: X.
        state: A guess at ρ. It decides the variance alone, which is least if the guess is right.
        bases: Each setting's basis, as columns, of shape (settings, d, d).
        shots: Each setting's.
        readout: The flip rates with which they are read.
        floor: Added to each probability, which keeps the values of rare outcomes bounded.

    Returns:
        The coefficients of a `Term`, of shape (settings, d).
    """
    d = len(state)
    projectors = np.einsum("sak,sbk->sabk", bases, bases.conj())
    effects = (projectors.real + projectors.imag).reshape(len(bases), d * d, d)
    if readout is not None:
        effects = readout.distort(effects)
    effects = effects.swapaxes(1, 2).reshape(-1, d * d)
    weights = np.repeat(shots, d) / (effects @ (state.real + state.imag).ravel() + floor)
    information = effects.T @ (weights[:, None] * effects)
    dual = np.linalg.solve(information, (observable.real + observable.imag).ravel())
    as_read = (weights * (effects @ dual)).reshape(-1, d)
    return as_read if readout is None else as_read @ readout.distort(np.eye(d)).T
