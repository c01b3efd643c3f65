"""What is summed: each quantity on a few neighbouring qubits, given by its gradient.

Each is in nats. The gradient on ρ is free by a multiple of I, which is chosen so that the quantity
is Tr(ρ × gradient).
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
from scipy.special import softmax

from ...circuits.dense import dagger
from ...data.records import Side
from ...quantities.subsystems import embedded, marginal
from .graph import Region

# Eigenvalues under this are rounding errors of a simulated state.
SMALLEST = 1e-12

States: TypeAlias = Mapping[Side, np.ndarray]
# Takes some qubits of the state and batches of their states, and returns the gradients.
Quantity: TypeAlias = Callable[[Region, States], States]


def relative_entropy(qubits: Region, states: States) -> States:
    """Return the gradient of D(ρ‖σ): log ρ - log σ, and -Dlog_σ[ρ]."""
    rho, (values, vectors) = states["rho"], np.linalg.eigh(states["sigma"])
    values = np.maximum(values, SMALLEST)
    column, row = values[..., None], values[..., None, :]
    # (ln a - ln b)/(a - b), in a form that stays exact where a and b are close.
    half = np.log(column / row) / 2 + 1e-100
    slopes = half / np.sinh(half) / np.sqrt(column * row)
    on_sigma = vectors @ (slopes * (dagger(vectors) @ rho @ vectors)) @ dagger(vectors)
    on_rho = logarithm(rho) - (vectors * np.log(row)) @ dagger(vectors)
    return {"rho": on_rho, "sigma": -on_sigma}


def negative_entropy(qubits: Region, states: States) -> States:
    """Return the gradient of -S(ρ)."""
    return {"rho": logarithm(states["rho"])}


def free_energy(energy: Callable[[Region], np.ndarray]) -> Quantity:
    """Return β⟨H⟩ - S(ρ), where `energy` gives the terms of βH that lie within some qubits."""
    return lambda qubits, states: {"rho": logarithm(states["rho"]) + energy(qubits)}


def mutual_information(part: frozenset[int]) -> Quantity:
    """Return I(A:B), between the qubits that are in `part` and those that are not."""

    def gradient(qubits: Region, states: States) -> States:
        rho = states["rho"]
        found = logarithm(rho)
        for side in filter(None, sides_of(qubits, part)):
            found -= embedded(logarithm(marginal(rho, side)), side, len(qubits))
        return {"rho": found}

    return gradient


def sides_of(qubits: Region, part: frozenset[int]) -> list[tuple[int, ...]]:
    """Return the places, among some qubits, of those in `part` and of the rest."""
    return [
        tuple(i for i, q in enumerate(qubits) if (q in part) == first) for first in (True, False)
    ]


def exponential(exponents: np.ndarray) -> np.ndarray:
    """Return exp(X)/Z for a batch of Hermitian matrices."""
    values, vectors = np.linalg.eigh(exponents)
    return (vectors * softmax(values, axis=-1)[..., None, :]) @ dagger(vectors)


def logarithm(states: np.ndarray) -> np.ndarray:
    """Return the logarithms of a batch of density matrices."""
    values, vectors = np.linalg.eigh(states)
    return (vectors * np.log(np.maximum(values, SMALLEST))[..., None, :]) @ dagger(vectors)
