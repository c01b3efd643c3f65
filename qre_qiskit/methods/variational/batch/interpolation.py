"""Z at any t, as a combination of the few that were trained.

The best Z_t + I is one function of the relative modular operator, y_t(x) = 1 - 1/(1 - t + t x),
applied to I. So if Σ_j c_j y_tj is near y_t on that operator's spectrum, Σ_j c_j (Z_j + I) is near
Z_t + I. Any Z keeps the bound, and the witness takes any number of nodes for nothing.
"""

from typing import NamedTuple

import numpy as np

from ....inference.scoring import Quadrature
from ....quantities.divergences import Spectrum

# The pairs (p_β, p_θ) show d of the d² ratios x, so each is spread by this factor.
_BLUR = 2.0
# It keeps the system solvable where all ratios are near 1, and is far under any shot noise.
_RIDGE = 1e-12


class Interpolation(NamedTuple):
    """How the trained nodes give those of the witness.

    Attributes:
        weights: c_j, in one row for each node of the witness.
        factors: What each trained node's excess loss costs the objective.
        residual: What the objective would lose even if training were perfect.
    """

    weights: np.ndarray
    factors: np.ndarray
    residual: float

    def __call__(self, operators: np.ndarray) -> np.ndarray:
        """Return Z at the nodes of the witness."""
        identity = np.eye(operators.shape[-1])
        return np.tensordot(self.weights, operators + identity, 1) - identity


def stand_in(measured: Spectrum) -> Spectrum:
    """Guess at the states' spectrum from p_β and p_θ, which have one row for each node."""
    return Spectrum(np.repeat(measured.p, 3), np.outer(measured.q, [1 / _BLUR, 1, _BLUR]).ravel())


def interpolation(
    trained: np.ndarray, wanted: Quadrature, spectrum: Spectrum, noise: np.ndarray
) -> Interpolation:
    """Return the combination that loses least, by ridge regression.

    A node at small t has little signal, and 1/t magnifies its noise. So it borrows from the others.

    Args:
        trained: The nodes that were trained.
        wanted: The rule of the witness.
        spectrum: The states' own, or a stand-in.
        noise: The excess loss that shot noise has left at each trained node.
    """
    masses = np.maximum(spectrum.p, _RIDGE)
    ratios = spectrum.q / masses
    masses /= masses.sum()
    curvatures = 1 + np.outer(wanted.t, ratios - 1)
    targets = 1 - 1 / curvatures
    basis = 1 - 1 / (1 + np.outer(trained, ratios - 1))
    weighted = basis * (masses * curvatures)[:, None]
    normal = weighted @ basis.T + np.diag(noise + _RIDGE)
    weights = np.linalg.solve(normal, weighted @ targets[..., None])[..., 0]
    residuals = (masses * curvatures * (weights @ basis - targets) ** 2).sum(axis=1)
    to_score = wanted.coefficients / wanted.t
    return Interpolation(weights, to_score @ weights**2, float(to_score @ residuals))
