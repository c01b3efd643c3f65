"""Training a circuit towards a thermal state with qre.gradient, beside COBYLA on estimates of D.

Target: within 0.02 bit of the optimum, with 2e6 shots in at most 60 jobs.
"""

import numpy as np
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize

import qre_qiskit as qre

ANSATZ = real_amplitudes(4, reps=2, entanglement="linear")
KEPT = [1, 2]
# The ansatz makes real states, so the term XY keeps the optimum above 0.
TARGET = qre.Gibbs(SparsePauliOp(["ZZ", "XI", "IX", "XY"], [-1, -0.7, -0.7, 0.5]), 0.7)
SHOTS, STEPS = 2_000_000, 60


def state_at(values):
    return qre.State(ANSATZ.assign_parameters(values), KEPT)


def exact(values):
    return qre.exact.relative_entropy(state_at(values), TARGET)


def exact_gradient(values, step=1e-5):
    moves = step * np.eye(len(values))
    return np.array([exact(values + move) - exact(values - move) for move in moves]) / (2 * step)


def train(values, rng):
    """Adam, with a step that falls from 0.2 to 0. Returns the values, the shots and the jobs."""
    first = second = shots = jobs = 0
    for step in range(1, STEPS + 1):
        found = qre.gradient(
            qre.State(ANSATZ, KEPT), values, TARGET, shots=SHOTS // STEPS, seed=rng
        )
        shots += found.shots
        jobs += found.jobs
        first = 0.8 * first + 0.2 * found.value
        second = 0.99 * second + 0.01 * found.value**2
        direction = first / (1 - 0.8**step) / np.sqrt(second / (1 - 0.99**step))
        values = values - 0.2 * (1 - step / STEPS) * direction
    return values, shots, jobs


def train_without_gradient(values, rng, calls=200):
    """COBYLA, with two jobs for each estimate."""

    def loss(values):
        options = {"shots": SHOTS // calls, "seed": rng, "backend": "matrix"}
        return qre.relative_entropy(state_at(values), TARGET, method="pilot", **options).value

    return minimize(loss, values, method="COBYLA", options={"maxiter": calls}).x


def main(starts=5):
    print("start  D at start  optimum  gradient  shots      jobs  COBYLA")
    for seed in range(starts):
        rng = np.random.default_rng(seed)
        start = rng.uniform(-np.pi, np.pi, ANSATZ.num_parameters)
        values, shots, jobs = train(start, rng)
        optimum = min(minimize(exact, begin).fun for begin in (start, values))
        other = exact(train_without_gradient(start, rng))
        print(
            f"{seed:5}  {exact(start):10.3f}  {optimum:7.3f}  {exact(values):8.3f}  {shots:9,}  "
            f"{jobs:4}  {other:6.3f}"
        )
    held = []
    for name, at in (("at a start", start), ("at the optimum", values)):
        true = exact_gradient(at)
        for seed in range(25):
            found = qre.gradient(qre.State(ANSATZ, KEPT), at, TARGET, shots=3e4, seed=seed)
            held += list((found.interval[:, 0] <= true) & (true <= found.interval[:, 1]))
        print(f"95% intervals that hold {name}: {np.mean(held[-300:]):.1%} of 300")


if __name__ == "__main__":
    main()
