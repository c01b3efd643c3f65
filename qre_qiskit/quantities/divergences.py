"""The three divergences, each as a function of one sum over nodes.

That sum is the *score*, S = Σ_j k_j (-D_ftj) with every k_j > 0. Any choice of the operators Z_j
gives a score at or under the true one, so methods maximise it and never need to know which
divergence they serve.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..errors import InputError, check_real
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


@dataclass(frozen=True)
class Divergence:
    """Which divergence is wanted: D_α in some base if `alpha` is set, and otherwise D_ft."""

    alpha: float | None = None
    base: float | None = None
    t: float | None = None

    @classmethod
    def renyi(cls, alpha: float, base: float) -> "Divergence":
        """D_α, which at α = 1 is the relative entropy."""
        alpha = check_real("alpha", alpha, 0, 2, "(]")
        return cls(alpha=alpha, base=check_real("base", base, 1, math.inf, "()"))

    @classmethod
    def ft(cls, t: float) -> "Divergence":
        """D_ft."""
        return cls(t=check_real("t", t, 0, 1))

    @classmethod
    def chosen(cls, alpha: float | None, t: float | None, base: float) -> "Divergence":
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

    def value(self, score: float) -> float:
        """Turn a score into the divergence."""
        if self.alpha is None or self.base is None:
            return 0.0 - float(score)
        if self.alpha == 1:
            return float(score) / math.log(self.base)
        excess = score if self.alpha > 1 else -score
        log_q = math.log1p(excess) if excess > -1 else -math.inf
        return log_q / ((self.alpha - 1) * math.log(self.base)) + 0.0

    def slope(self, score: float) -> float:
        """Return |d value / d score|."""
        if self.alpha is None or self.base is None:
            return 1.0
        if self.alpha == 1:
            return 1 / math.log(self.base)
        q = 1 + score if self.alpha > 1 else 1 - score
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


@lru_cache(maxsize=256)
def _fixed_coefficient(divergence: Divergence, nodes: int) -> float:
    return float(max(divergence.coefficients(divergence.rule(nodes, end))[-end] for end in (0, 1)))
