"""What a bound on mutual information must give up because its σ, ρ_A ⊗ ρ_B, is not linear in ρ.

The witness at a fit τ is Tr ρA + Tr (ρ_A ⊗ ρ_B) B. Write each marginal as τ's plus δ. The parts
that are linear in one δ vanish, and Tr (δ_A ⊗ δ_B) B is left. It is of second order, so a crude
confidence interval for each Pauli string of each marginal bounds it well enough.
"""

import numpy as np

from ...inference.fits.tomography import Likelihood
from ...inference.local import Duals
from ...inference.statistics import margin, mean
from ...quantities.derived import MutualInformation
from ...quantities.eigenstates import Eigenstates, pauli_strings, power_slope
from ...quantities.subsystems import embedded


def curvature_allowance(
    quantity: MutualInformation, touching: Eigenstates, counts: Likelihood, risk: float
) -> float:
    """Bound |Tr (δ_A ⊗ δ_B) B|, except with a chance of `risk`.

    Args:
        quantity: It says where the cut is.
        touching: τ. It may depend on the counts.
        counts: Their settings must not depend on any of them.
        risk: Shared among the strings.
    """
    d, fit = counts.dimension, touching.matrices[0]
    n = d.bit_length() - 1
    on_sigma = power_slope(Eigenstates.of(quantity.sigma(touching.matrices)), 0, fit)[0]
    strings = [embedded(pauli_strings(len(side)), side, n) for side in quantity.halves(n)]
    confidence = 1 - risk / (2 * sum(map(len, strings)))
    duals = Duals(counts.tables, np.eye(d) / d)

    def radius(string: np.ndarray) -> float:
        ends = []
        for signed in (string, -string):
            terms, fitted = duals.terms(signed), np.vdot(signed, fit).real
            ends.append(fitted - max(mean(terms) - margin(terms, confidence), -1))
        return float(max(ends))

    first, second = (np.array([radius(string) for string in side]) for side in strings)
    coefficients = np.einsum("pab,qba->pq", on_sigma @ strings[0], strings[1]).real / d
    return float(first @ np.abs(coefficients) @ second)
