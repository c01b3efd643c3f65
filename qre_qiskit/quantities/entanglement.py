"""Correlations between parts of a state that are no divergence, and so have no witness."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..circuits.dense import dagger
from ..data.records import Side
from ..errors import InputError
from ..states.given import CheckedState
from .arguments import as_part
from .base import Quantity, as_base
from .derived import MutualInformation
from .eigenstates import Eigenstates, States
from .subsystems import embedded, marginal, transposed


@dataclass(frozen=True)
class ConditionalMutualInformation(Quantity):
    """I(A:B|C) = S(AC) + S(BC) - S(C) - S(ABC), where C is the qubits in neither `a` nor `b`."""

    a: tuple[int, ...]
    b: tuple[int, ...]
    stored_as = "conditional_mutual_information"
    formula = "I(A:B|C)"

    @classmethod
    def checked(cls, state: CheckedState, base: float, a: Any = None, b: Any = None) -> Quantity:
        """Check the two parts. With no qubit left for C, this is the mutual information."""
        a, b = as_part(a, state, "a"), as_part(b, state, "b")
        if shared := sorted({*a} & {*b}):
            raise InputError(f"a and b must have no qubit in common, but both list {shared}.")
        if len(a) + len(b) == state.num_qubits:
            return MutualInformation(a, base=as_base(base))
        return cls(a, b, base=as_base(base))

    def objective(self, states: States) -> np.ndarray:
        """Return the sum of entropies, in nats."""
        return np.sum([sign * each.entropy for sign, _, each in self._marginals(states)], axis=0)

    def gradient(self, states: States, sides: Iterable[Side]) -> dict[Side, np.ndarray]:
        """Return the same sum of the marginals' logarithms, negated."""
        n = states["rho"].logs.shape[1].bit_length() - 1
        logarithms = [
            -sign * embedded(each.function(each.logs), qubits, n)
            for sign, qubits, each in self._marginals(states)
        ]
        return {"rho": np.sum(logarithms, axis=0)}

    def limits(self, size: int) -> tuple[float, float]:
        """Return 0, by strong subadditivity, and twice the most entropy of the smaller part."""
        return 0.0, 2 * math.log(2) * min(len(self.a), len(self.b))

    def _marginals(self, states: States) -> Iterator[tuple[int, tuple[int, ...], Eigenstates]]:
        rho = states["rho"]
        every = tuple(range(rho.logs.shape[1].bit_length() - 1))
        yield -1, every, rho
        for sign, dropped in ((1, self.a), (1, self.b), (-1, self.a + self.b)):
            kept = tuple(qubit for qubit in every if qubit not in dropped)
            yield sign, kept, Eigenstates.of(marginal(rho.matrices, kept))


@dataclass(frozen=True)
class LogNegativity(Quantity):
    """log ‖ρ^T‖₁, where T transposes the qubits in `part`. Its objective is the norm."""

    part: tuple[int, ...]
    stored_as = "log_negativity"
    formula = "E_N(ρ)"

    @classmethod
    def checked(cls, state: CheckedState, base: float, part: Any = None) -> Quantity:
        """Check that `part` lists some qubits of the state, but not all."""
        return cls(as_part(part, state), base=as_base(base))

    def objective(self, states: States) -> np.ndarray:
        """Return the norm, which has a kink wherever an eigenvalue of ρ^T passes 0."""
        return np.abs(np.linalg.eigvalsh(transposed(states["rho"].matrices, self.part))).sum(axis=1)

    def gradient(self, states: States, sides: Iterable[Side]) -> dict[Side, np.ndarray]:
        """Return the sign of ρ^T, transposed back."""
        values, vectors = np.linalg.eigh(transposed(states["rho"].matrices, self.part))
        signs = (vectors * np.sign(values)[:, None, :]) @ dagger(vectors)
        return {"rho": transposed(signs, self.part)}

    def limits(self, size: int) -> tuple[float, float]:
        """Return 1, and the dimension of the smaller side."""
        return 1.0, float(min(2 ** len(self.part), size >> len(self.part)))

    def value(self, objective: float) -> float:
        """Return its logarithm."""
        return super().value(math.log(objective))

    def slope(self, objective: float) -> float:
        """Return the derivative of `value`."""
        return super().slope(objective) / objective
