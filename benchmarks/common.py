"""Random states, and the way that every benchmark reports against its target."""

import numpy as np

import qre_qiskit as qre
from tests.helpers import random_state


def random_pairs(num_qubits: int, count: int = 20, mixing: float = 0.2) -> list[tuple]:
    """Return the first `count` pairs with D ≥ 0.2, of Ginibre states mixed with I/d."""
    rng, pairs = np.random.default_rng(num_qubits), []
    while len(pairs) < count:
        pair = random_state(num_qubits, rng, mixing), random_state(num_qubits, rng, mixing)
        if qre.exact.relative_entropy(*pair) >= 0.2:
            pairs.append(pair)
    return pairs


def report(label: str, measured: float, target: float, *, at_least: bool = False) -> None:
    """Print a figure beside its target."""
    met = measured >= target if at_least else measured <= target
    goal = f"{'≥' if at_least else '≤'} {target:g}"
    print(
        f"{label:<66} {measured:>9.3g}  target {goal:<8} {'met' if met else 'MISSED'}", flush=True
    )
