"""Ansätze, and the factories that emit Sampler PUBs."""

from .factories import beta_pub, chi_pub, theta_pub
from .library import deep_ansatz, general_gate, paper_ansatz, shallow_ansatz

__all__ = [
    "beta_pub",
    "chi_pub",
    "deep_ansatz",
    "general_gate",
    "paper_ansatz",
    "shallow_ansatz",
    "theta_pub",
]
