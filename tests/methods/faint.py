"""Questions on which an interval is hard to get right. benchmarks/calibration.py runs them."""

from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np
from qiskit.quantum_info import Pauli
from scipy.optimize import brentq

import qre_qiskit as qre
from benchmarks.states import chain, damped, ghz, thermal, whitened
from qre_qiskit.circuits.bases import diagonals, local_bases, pauli_rows
from tests.helpers import random_pair, random_state


def pauli_tallies(state, shots, seed):
    """Return the counts of each Pauli setting, with `shots` divided equally."""
    n = len(state).bit_length() - 1
    p = np.maximum(diagonals(state, local_bases(pauli_rows(n))), 0)
    rows = np.random.default_rng(seed).multinomial(int(shots) // 3**n, p / p.sum(axis=1)[:, None])
    labels = ("".join(reversed(letters)) for letters in product("XYZ", repeat=n))
    return {
        label: {f"{outcome:0{n}b}": count for outcome, count in enumerate(row)}
        for label, row in zip(labels, rows.tolist(), strict=True)
    }


def pauli_counts(state, shots, seed):
    return qre.Counts(pauli_tallies(state, shots, seed))


@dataclass(frozen=True)
class Case:
    function: str
    shots: float
    rho: np.ndarray
    sigma: np.ndarray | None = None
    arguments: tuple = ()
    sigma_is_known: bool = True

    def truth(self):
        states = [self.rho] if self.sigma is None else [self.rho, self.sigma]
        return getattr(qre.exact, self.function)(*states, *self.arguments)

    def estimate(self, seed, *, counted, **tuning):
        known = [qre.Known(self.sigma)] if self.sigma is not None and self.sigma_is_known else []
        states = [self.rho] if known or self.sigma is None else [self.rho, self.sigma]
        options = {"seed": seed, "method": qre.Pilot(**tuning)}
        if counted:
            each = self.shots / len(states)
            states = [pauli_counts(state, each, [seed, side]) for side, state in enumerate(states)]
        else:
            options |= {"shots": self.shots, "backend": "matrix"}
        return getattr(qre, self.function)(*states, *known, *self.arguments, **options)


def ising(num_qubits, beta):
    return thermal(chain(num_qubits, ZZ=-1, X=-0.7), beta)


def of_rank(num_qubits, rank, seed=0):
    return random_state(num_qubits, np.random.default_rng(seed), 0, rank)


def scanned(n, signal, rng):
    """Draw a question whose answer is `signal` standard errors from that of a state without it."""
    d = 2**n
    functions = ["relative_entropy", "petz_renyi", "entropy", "coherence", "mutual_information"]
    function = functions[rng.integers(len(functions) - (n == 1))]
    shots = 10.0 ** rng.integers(3 if n < 4 else 4, 8)
    sigma, arguments = None, ()
    if function == "entropy":
        base = np.eye(d) / d
    elif function == "coherence":
        base = np.diag(rng.dirichlet(np.full(d, 3)))
    elif function == "mutual_information":
        base, arguments = np.kron(random_state(n - 1, rng), random_state(1, rng)), ([0],)
    else:
        base = ising(n, rng.uniform(0.1, 1.2)) if rng.random() < 0.6 else random_state(n, rng)
        sigma = base
        arguments = (rng.choice([0.5, 1.5, 2]),) if function == "petz_renyi" else ()
    string = Pauli("".join(rng.permutation([rng.choice([*"XY"]), *rng.choice([*"IXYZ"], n - 1)])))
    others = [(np.eye(d) + string.to_matrix()) / d, random_state(n, rng, 0, 1), np.eye(d) / d]
    other = others[rng.integers(2 if sigma is None else 3)]
    # Near I/d, an unbiased estimate of D from equal Pauli settings has this standard error.
    wanted = signal * np.sqrt((28**n - 1) / 2) / shots / np.log(2)

    def mixed(part):
        return (1 - part) * base + part * other

    def excess(part):
        return qre.exact.relative_entropy(mixed(part), base) - wanted

    part = 0 if not signal else brentq(excess, 0, 1, rtol=1e-2) if excess(1) > 0 else 1
    return Case(function, shots, mixed(part), sigma, arguments, bool(rng.random() < 0.7))


def drifted(seed):
    """Return counts whose state changed after five of nine settings, and the mean state's case."""
    rng = np.random.default_rng(seed)
    first, sigma = random_pair(2, seed)
    part = rng.uniform(0.1, 0.3)
    later = (1 - part) * first + part * random_state(2, rng, 0, 1)
    early, late = ([*pauli_tallies(x, 1e5, seed).items()] for x in (first, later))
    mean = (5 * first + 4 * later) / 9
    return qre.Counts(dict(early[:5] + late[5:])), Case("relative_entropy", 1e5, mean, sigma)


def _with(base, size, label):
    return base + size * Pauli(label).to_matrix()


_D, _PRODUCT = "relative_entropy", np.kron(np.diag([0.7, 0.3]), np.diag([0.8, 0.2]))
_NOISY = whitened(ising(3, 1.5), 0.03), ising(3, 1.5)
FAINT = {
    "Ising at β = 1.5 with 3% noise": Case(_D, 1e5, *_NOISY),
    "The same": Case(_D, 1e6, *_NOISY),
    "Ising at β = 0.7 with 5% noise": Case(_D, 1e5, whitened(ising(3, 0.7), 0.05), ising(3, 0.7)),
    "Product + 0.005 XX": Case(
        "mutual_information", 1e5, _with(_PRODUCT, 5e-3, "XX"), None, ([0],)
    ),
    "Product + 0.0016 XX": Case(
        "mutual_information", 1e6, _with(_PRODUCT, 1.6e-3, "XX"), None, ([0],)
    ),
    "Diagonal + 0.006 XY": Case("coherence", 1e5, _with(np.diag([0.4, 0.3, 0.2, 0.1]), 6e-3, "XY")),
    "Bell with 95% noise": Case(_D, 1e4, whitened(ghz(2), 0.95), np.eye(4) / 4),
    "Entropy of Ising at β = 0.1": Case("entropy", 1e3, ising(3, 0.1)),
    "Equal states at β = 0.01": Case(_D, 1e5, ising(2, 0.01), ising(2, 0.01)),
}
_PURE_PRODUCT = reduce(np.kron, [of_rank(1, 1, seed) for seed in range(2)])
BOUNDARY = {
    "Entropy of a pure state": Case("entropy", 1e4, of_rank(2, 1)),
    "Entropy of a damped GHZ state": Case("entropy", 1e4, damped(ghz(3), 0.05)),
    "Rényi-½ entropy at rank 2": Case("renyi_entropy", 1e4, of_rank(2, 2), None, (0.5,)),
    "Negativity of a pure product": Case("log_negativity", 1e4, _PURE_PRODUCT, None, ([0],)),
    "Negativity at the kink": Case("log_negativity", 1e4, whitened(ghz(2), 2 / 3), None, ([0],)),
    "Negativity past it": Case("log_negativity", 1e4, whitened(ghz(2), 0.64), None, ([0],)),
    "Fidelity with a pure state": Case("fidelity", 1e4, whitened(ghz(2), 0.01), ghz(2)),
    "Fidelity of ranks 1 and 2": Case("fidelity", 1e4, of_rank(2, 1), of_rank(2, 2, 1), (), False),
    "Sandwiched Rényi of a pure state": Case(
        "sandwiched_renyi", 1e4, of_rank(2, 1), random_pair(2, 1)[0], (2,), False
    ),
    "Conditional information of Ising": Case(
        "conditional_mutual_information", 1e5, ising(3, 0.7), None, ([0], [2])
    ),
}
CLEAR = {
    **{f"Random, n = {n}": Case(_D, 1e6, *random_pair(n, 3), (), False) for n in (1, 2, 3)},
    **{
        f"Ising at β = 0.5 and 1, n = {n}, σ {'known' if known else 'unknown'}": Case(
            _D, 1e6, ising(n, 0.5), ising(n, 1), (), known
        )
        for n, known in product((2, 3), (True, False))
    },
}
