"""Z at any t, as a combination of the few that were trained.

The best Z_t + I is one function of the relative modular operator, y_t(x) = 1 - 1/(1 - t + t x),
applied to I. So if Σ_j c_j y_tj is near y_t on that operator's spectrum, Σ_j c_j (Z_j + I) is near
Z_t + I. Any Z keeps the bound, and the witness takes any number of nodes for nothing.
"""

from typing import NamedTuple

import numpy as np

from ....inference.scoring import Quadrature
from ....quantities.divergences import Spectrum

# p_β(i) and p_θ(i) pair up d of the d² ratios x. The other pairs are given this part of the weight,
# and each ratio is spread by this factor, since the bases are not quite the states' own.
_UNPAIRED, _BLUR = 0.2, 1.5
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
    d = measured.p.shape[1]
    overlaps = ((1 - _UNPAIRED) * np.eye(d) + _UNPAIRED / d)[..., None]
    p = overlaps * measured.p[:, :, None, None] * np.ones(3)
    return Spectrum(p, overlaps * measured.q[:, None, :, None] * [1 / _BLUR, 1, _BLUR])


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
    masses = np.maximum(spectrum.p.ravel(), _RIDGE)
    ratios = spectrum.q.ravel() / masses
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
