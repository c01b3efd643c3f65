"""Polynomial problems whose answers are known."""

from functools import reduce

import numpy as np
from scipy.linalg import solve_sylvester

from tests.helpers import random_state


def random_term(num_qubits, order, seed=0):
    """A state, and Ginibre operators whose singular values are about 1."""
    rng, d = np.random.default_rng([num_qubits, order, seed]), 2**num_qubits
    operators = rng.normal(size=(order, d, 2 * d)).view(complex) / np.sqrt(2 * d)
    return random_state(num_qubits, rng), operators


def dense_term(rho, operators):
    return 2 * np.trace(reduce(np.matmul, operators, rho)).real


def dense_polynomial(state, polynomial, operators):
    letters = operators | {f"{name}†": z.conj().T for name, z in operators.items()}
    return sum(
        coefficient * np.trace(reduce(np.matmul, map(letters.get, word.split()), state))
        for word, coefficient in polynomial.items()
    ).real


def ft(rho, sigma, t=0.4):
    """D_ft, from the Sylvester equation of its minimiser."""
    p = {"": 1 / t, "Z": 1 / t, "Z†": 1 / t, "Z† Z": (1 - t) / t}
    z = solve_sylvester(t * sigma, (1 - t) * rho, -rho)
    return {"p": p, "q": {"Z Z†": 1}}, (1 + np.trace(rho @ z).real) / t


def trace_distance(rho, sigma):
    """XY is any operator of norm up to 2, so the minimum is -4 ‖ρ - σ‖₁."""
    p, q = ({"X Y": sign, "Y† X†": sign} for sign in (1, -1))
    problem = {"p": p, "q": q, "bounds": {"X": 1, "Y": 2}}
    return problem, -4 * np.linalg.norm(rho - sigma, "nuc")


def coupled(rho, sigma):
    """Tr ρ[X + X† + X†X + (X - Y)†(X - Y)] + Tr σYY†, where X = (Y - 1)/2 and Yρ + 2σY = -ρ."""
    p = {"X": 1, "X†": 1, "X† X": 2, "X† Y": -1, "Y† X": -1, "Y† Y": 1}
    y = solve_sylvester(2 * sigma, rho, -rho)
    return {"p": p, "q": {"Y Y†": 1}}, (np.trace(rho @ y).real - 1) / 2
