"""The three divergences, whose objective is one sum over nodes.

That sum is Σ_j k_j (-D_ftj) with every k_j > 0. Any choice of the operators Z_j gives a value at or
under the true one, so methods maximise it and never need to know which divergence they serve.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..circuits.dense import dagger
from ..data.records import Side
from ..errors import InputError, check_real
from .base import Quantity, as_base
from .eigenstates import States, power_slope
from .quadrature import Rule, gauss_radau


@dataclass(frozen=True)
class Spectrum:
    """Two classical distributions with the same divergences as a pair of states.

    For states these are η_j |⟨j|k⟩|² and μ_k |⟨j|k⟩|² (Nussbaum and Szkoła). Outcomes run along
    the last axis, and any axes before it are a batch.
    """

    p: np.ndarray
    q: np.ndarray

    @classmethod
    def of(cls, rho: np.ndarray, sigma: np.ndarray, cutoff: float = 0.0) -> "Spectrum":
        """Diagonalise two matrices, taking eigenvalues and overlaps up to `cutoff` as zero."""
        (eta, left), (mu, right) = np.linalg.eigh(rho), np.linalg.eigh(sigma)
        overlaps = np.abs(left.conj().swapaxes(-1, -2) @ right) ** 2
        eta, mu, overlaps = (np.where(x > cutoff, x, 0) for x in (eta, mu, overlaps))
        shape = (*overlaps.shape[:-2], -1)
        p, q = overlaps * eta[..., :, None], overlaps * mu[..., None, :]
        return cls(p.reshape(shape), q.reshape(shape))

    def ft(self, t: np.ndarray) -> np.ndarray:
        """Return D_ft = Σ p f_t(q/p), with `t` along a new last axis."""
        p, q = self.p[..., None], self.q[..., None]
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = p * (q - p) / (t * q + (1 - t) * p)
        return np.where(p > 0, terms, 0).sum(axis=-2)

    def power(self, alpha: float) -> np.ndarray:
        """Return Q_α = Σ p^α q^(1-α)."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(self.p > 0, self.p**alpha * self.q ** (1 - alpha), 0).sum(axis=-1)

    def excess_power(self, alpha: float) -> np.ndarray:
        """Return Q_α - 1, without losing its digits near α = 1."""
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = self.p * np.expm1((alpha - 1) * np.log(self.p / self.q))
        return np.where(self.p > 0, terms, 0).sum(axis=-1) / self.p.sum(axis=-1)

    def relative_entropy(self) -> np.ndarray:
        """Return Σ p ln(p/q)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.p > 0, self.p * np.log(self.p / self.q), 0).sum(axis=-1)


@dataclass(frozen=True, kw_only=True)
class Divergence(Quantity):
    """Which divergence is wanted: D_α in some base if `alpha` is set, and otherwise D_ft."""

    alpha: float | None = None
    t: float | None = None
    stored_as = "divergence"
    sides = ("rho", "sigma")
    formula = "D{}(ρ‖σ)"

    @classmethod
    def renyi(cls, alpha: float, base: float) -> "Divergence":
        """D_α, which at α = 1 is the relative entropy."""
        alpha = check_real("alpha", alpha, 0, 2, "(]")
        return cls(alpha=alpha, base=as_base(base))

    @classmethod
    def ft(cls, t: float) -> "Divergence":
        """D_ft."""
        return cls(t=check_real("t", t, 0, 1))

    @classmethod
    def checked(
        cls, state: Any, base: float, alpha: float | None = None, t: float | None = None
    ) -> "Divergence":
        """D_ft if `t` is given, and otherwise D_α, with α = 1 by default."""
        if t is None:
            return cls.renyi(1 if alpha is None else alpha, base)
        if alpha is not None:
            raise InputError(f"alpha={alpha!r} and t={t!r} ask for two divergences. Give only one.")
        return cls.ft(t)

    @property
    def name(self) -> str:
        """The name of the function that estimates it."""
        if self.alpha is None:
            return "ft_divergence"
        return "relative_entropy" if self.alpha == 1 else "petz_renyi"

    @property
    def parameter(self) -> float | None:
        """α or t, where the name leaves one open."""
        if self.alpha is None:
            return self.t
        return None if self.alpha == 1 else self.alpha

    @property
    def symbol(self) -> str:
        """The divergence as a formula, such as "D_1.5(ρ‖σ)"."""
        return super().symbol if self.t is None else f"D_f{self.t:g}(ρ‖σ)"

    @property
    def order(self) -> float:
        """α. Of the D_ft it suits t = 1 alone, which is 1 - Q_2."""
        return self.alpha or 2.0

    @property
    def single_node(self) -> float | None:
        """The one t that gives the divergence without quadrature, if there is one."""
        return 1.0 if self.alpha == 2 else self.t

    @property
    def needs_support(self) -> bool:
        """Whether it is infinite as soon as ρ has weight outside σ's support."""
        return self.t == 1 if self.alpha is None else self.alpha >= 1

    @property
    def max_score(self) -> float:
        """The score of orthogonal states."""
        if self.needs_support:
            return math.inf
        return 1.0 if self.t is None else 1 / (1 - self.t)

    @property
    def unit(self) -> float:
        """The score of one nat, near ρ = σ. Thresholds on the score are multiples of it."""
        return 1.0 if self.alpha is None or self.alpha == 1 else abs(self.alpha - 1)

    def limits(self, size: int) -> tuple[float, float]:
        """Return those of equal and of orthogonal states."""
        return 0.0, self.max_score

    def possible(self, objective: float, stderr: float, size: int) -> float:
        """Also keep Q_α at a size that can be told from 0, so that noise cannot make D infinite."""
        is_overlap = self.alpha is not None and self.alpha < 1
        most = 1 - min(max(stderr, 1e-12), 0.5) if is_overlap else self.max_score
        return min(max(objective, 0.0), most)

    def objective(self, states: States) -> np.ndarray:
        """Return D in nats, ±(Q_α - 1) or -D_ft."""
        rho, sigma = states["rho"], states["sigma"]
        overlaps = np.abs(dagger(rho.vectors) @ sigma.vectors) ** 2
        rows, columns = rho.logs[:, :, None], sigma.logs[:, None, :]
        if self.t is not None and self.t < 1:
            p, q = np.exp(rows), np.exp(columns)
            mixed = np.maximum(self.t * q + (1 - self.t) * p, 1e-300)
            return (overlaps * p * (p - q) / mixed).sum(axis=(1, 2))
        if (alpha := self.order) == 1:
            return (overlaps * np.exp(rows) * (rows - columns)).sum(axis=(1, 2))
        # Q_α - 1 is summed in a form that keeps its digits near α = 1, wherever that is finite.
        exponents = (alpha - 1) * (rows - columns)
        near = np.exp(rows) * np.expm1(np.minimum(exponents, 1))
        far = np.exp(alpha * rows + (1 - alpha) * columns) - np.exp(rows)
        excess = (overlaps * np.where(exponents < 1, near, far)).sum(axis=(1, 2))
        return math.copysign(1, alpha - 1) * excess

    def gradient(self, states: States, sides: Iterable[Side]) -> dict[Side, np.ndarray]:
        """Return the observables of the best witness."""
        rho, sigma = states["rho"], states["sigma"]

        def slope(side: Side) -> np.ndarray:
            if self.t is not None and self.t < 1:
                return _ft_gradient(states, side, self.t)
            if (alpha := self.order) != 1:
                own, other = (rho, sigma) if side == "rho" else (sigma, rho)
                power = alpha if side == "rho" else 1 - alpha
                rest = other.function(np.exp((1 - power) * other.logs))
                return math.copysign(1, alpha - 1) * power * power_slope(own, power, rest)
            if side == "rho":
                return rho.function(rho.logs) - sigma.function(sigma.logs)
            return -power_slope(sigma, 0, rho.matrices)

        return {side: slope(side) for side in sides}

    def rule(self, nodes: int, fixed_node: int = 0) -> Rule:
        """Return its quadrature rule."""
        if self.single_node is not None:
            return Rule(np.array([self.single_node]), np.ones(1))
        assert self.alpha is not None
        return gauss_radau(nodes, self.alpha, fixed_node)

    def coefficients(self, rule: Rule) -> np.ndarray:
        """Return the k_j of the score."""
        if self.alpha is None or self.alpha in (1, 2):
            return rule.weights
        return rule.weights * abs(math.sin(self.alpha * math.pi)) / math.pi

    def value(self, objective: float) -> float:
        """Turn the objective into the divergence."""
        if self.alpha is None or self.base is None:
            return 0.0 - float(objective)
        if self.alpha == 1:
            return float(objective) / math.log(self.base)
        excess = objective if self.alpha > 1 else -objective
        log_q = math.log1p(excess) if excess > -1 else -math.inf
        return log_q / ((self.alpha - 1) * math.log(self.base)) + 0.0

    def slope(self, objective: float) -> float:
        """Return d value / d objective."""
        if self.alpha is None or self.base is None:
            return -1.0
        if self.alpha == 1:
            return 1 / math.log(self.base)
        q = 1 + objective if self.alpha > 1 else 1 - objective
        return 1 / abs(q * (self.alpha - 1) * math.log(self.base))

    def score(self, spectrum: Spectrum, rule: Rule | None = None) -> np.ndarray:
        """Return the exact score, or what `rule` makes of it with D_f0 taken as 0."""
        if rule is not None:
            free = rule.t > 0
            return -spectrum.ft(rule.t[free]) @ self.coefficients(rule)[free]
        if self.alpha is None:
            return -spectrum.ft(np.array([self.t]))[..., 0]
        if self.alpha == 1:
            return spectrum.relative_entropy()
        return spectrum.excess_power(self.alpha) * math.copysign(1, self.alpha - 1)

    def quadrature_bound(self, nodes: int, q2: float) -> float:
        """Return the paper's bound on the score's quadrature error, given Q_2.

        It is k (Q_2 - 1), where k is the larger coefficient that a fixed node can have: 1/m² for
        the relative entropy. Taking D_f0 as 0 costs k (1 - Q_0) more where ρ is singular, which
        the bound's term Q_0 - 1 pays for.
        """
        if self.single_node is not None:
            return 0.0
        return _fixed_coefficient(self, nodes) * max(q2 - 1, 0.0)


def _ft_gradient(states: States, side: Side, t: float) -> np.ndarray:
    """Return the witness of the best Z, which solves (1-t) Zρ + tσZ = -ρ."""
    rho, sigma = states["rho"], states["sigma"]
    eta, mu = np.exp(rho.logs)[:, None, :], np.exp(sigma.logs)[:, :, None]
    inner = -(dagger(sigma.vectors) @ rho.vectors) * eta / ((1 - t) * eta + t * mu + 1e-300)
    z = sigma.vectors @ inner @ dagger(rho.vectors)
    if side == "sigma":
        return -z @ dagger(z)
    shifted = z + np.eye(z.shape[-1])
    return dagger(z) @ z - dagger(shifted) @ shifted / t


@lru_cache(maxsize=256)
def _fixed_coefficient(divergence: Divergence, nodes: int) -> float:
    return float(max(divergence.coefficients(divergence.rule(nodes, end))[-end] for end in (0, 1)))
