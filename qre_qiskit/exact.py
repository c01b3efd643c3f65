"""Exact values by dense algebra, to compare estimates with."""

from .divergences import Divergence, Spectrum
from .states import Source, StateLike, as_sources

__all__ = ["ft_divergence", "petz_renyi", "relative_entropy"]

# Rounding leaves eigenvalues of about this size, per dimension, where there should be zeros.
_ZERO = 1e-15


def relative_entropy(rho: StateLike, sigma: StateLike, *, base: float = 2) -> float:
    """Return Tr ρ(log ρ - log σ), which is infinite unless σ's support holds ρ's."""
    return petz_renyi(rho, sigma, 1, base=base)


def petz_renyi(rho: StateLike, sigma: StateLike, alpha: float, *, base: float = 2) -> float:
    """Return log Tr ρ^α σ^(1-α) / (α - 1), for α in (0, 2].

    Below α = 1 it is infinite only for orthogonal states.
    """
    divergence = Divergence.renyi(alpha, base)
    return max(_value(divergence, rho, sigma), 0.0)


def ft_divergence(rho: StateLike, sigma: StateLike, t: float) -> float:
    """Return the f-divergence of f_t(x) = (x-1)/(t(x-1)+1), for t in [0, 1]. It is at most 0."""
    return min(_value(Divergence.ft(t), rho, sigma), 0.0)


def spectrum_of(rho: StateLike | Source, sigma: StateLike | Source) -> Spectrum:
    """Return the spectrum of two states, with rounding error taken as zero."""
    first, second = (source.matrix for source in as_sources(rho, sigma))
    return Spectrum.of(first, second, cutoff=_ZERO * len(first))


def _value(divergence: Divergence, rho: StateLike, sigma: StateLike) -> float:
    return divergence.value(float(divergence.score(spectrum_of(rho, sigma))))
