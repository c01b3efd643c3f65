"""A state near its fit: what the measured means add to a quantity, to second order."""

import math

import numpy as np

from .fit import Model, fitted
from .means import Shots
from .strings import strings_on, summed, traces, weights


def improved(model: Model, shots: Shots) -> tuple[Model, np.ndarray, np.ndarray, np.ndarray]:
    """Fit the shots from a start. Also return the strings tried, their means and variances."""
    strings = np.union1d(strings_on(shots.num_qubits, 1, 2, 3), model.strings)
    means, variances = shots.means(strings)
    # A mean that was not measured is 0 ± 1, which says nothing.
    measured = strings, means, np.minimum(variances, 1)
    return fitted(model, *measured), *measured


class Expansion:
    """A fit, and every few-body mean's distance from it, whether the fit took that string or not.

    Attributes:
        shots: The records.
        model: The fit τ.
        strings: All on one or two qubits, and the fit's.
        residual: Their measured means less τ's, Δ.
        covariance: That of the means, C.
        ridge: The regularisation of each coefficient.
        hessian: K, how the means change with the coefficients, with the regularisation.
        inverse: Its inverse.
        is_fitted: Which strings the fit took.
        noise: Twice the D(ρ‖τ) that noise in those gives.
        bias: The same for their regularisation.
    """

    def __init__(self, start: Model, shots: Shots) -> None:
        self.shots = shots
        self.model, strings, means, variances = improved(start, shots)
        kept = (weights(strings) <= 2) | np.isin(strings, self.model.strings)
        self.strings = strings[kept]
        self.residual = means[kept] - self.model.means[self.strings]
        self.covariance = shots.covariance(self.strings)
        self.ridge = np.sqrt(variances[kept])
        self.hessian = self.model.susceptibility(self.strings) + np.diag(self.ridge)
        self.inverse = np.linalg.inv(self.hessian)
        self.is_fitted = np.isin(self.strings, self.model.strings)
        own = np.ix_(self.is_fitted, self.is_fitted)
        self.noise = float(np.trace(np.linalg.solve(self.hessian[own], self.covariance[own])))
        pull = self.ridge[self.is_fitted] * self.model.theta
        self.bias = float(pull @ np.linalg.solve(self.hessian[own], pull))

    def gradient(self, operator: np.ndarray) -> tuple[np.ndarray, float]:
        """Return how Tr τG changes with the means, and the variance of the part of G they miss."""
        direct = traces(operator)[self.strings] / len(operator)
        rest = operator - summed(self.strings, direct, self.shots.num_qubits)
        response = self.model.response(rest)
        overlaps = traces(response)[self.strings]
        indirect = self.inverse @ overlaps
        return direct + indirect, max(np.vdot(rest, response).real - overlaps @ indirect, 0)

    def curvature(self) -> tuple[float, float, float]:
        """Return the entropy that the fit overlooks, (ΔK⁻¹Δ - Tr K⁻¹C)/2, and its standard error.

        Where K is only regularisation, as in a nearly pure state, the entropy is not quadratic in
        Δ. Those directions are left out, and the third number is what noise along them can do.
        """
        soft = self.inverse * self.ridge @ self.inverse
        product = (self.inverse - soft) @ self.covariance
        value = self.residual @ (self.inverse - soft) @ self.residual - np.trace(product)
        spread = math.sqrt(max(np.sum(product * product.T), 0) / 2)
        return value / 2, spread, np.sum(soft * self.covariance) / 2
