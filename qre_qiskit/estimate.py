"""Keeps a released import working. The names live under `api`."""

from .api.functions import (
    coherence,
    entropy,
    ft_divergence,
    mutual_information,
    petz_renyi,
    plan,
    relative_entropy,
)

__all__ = [
    "coherence",
    "entropy",
    "ft_divergence",
    "mutual_information",
    "petz_renyi",
    "plan",
    "relative_entropy",
]
