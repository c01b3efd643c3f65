"""Estimates from counts already taken, beside qiskit-experiments' fit of the same counts.

Its fit goes into QuTiP's `entropy_relative`. Arguments choose the numbers of qubits.
"""

import sys
from itertools import product

import numpy as np
import qutip
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, SparsePauliOp
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import StateTomography
from scipy.linalg import expm

import qre_qiskit as qre
from benchmarks.common import random_pairs, report

SHOTS = (5_000, 70_000, 1_000_000)
RUNS = {2: 16, 3: 10, 4: 6}


def pairs(width: int) -> dict[str, tuple[np.ndarray, ...]]:
    """Return an Ising chain at two temperatures, GHZ at two noise levels, and a random pair."""
    terms = [("ZZ", [q, q + 1], -1) for q in range(width - 1)]
    terms += [("X", [q], -1) for q in range(width)]
    ising = SparsePauliOp.from_sparse_list(terms, width).to_matrix()
    weights = [expm(-beta * ising) for beta in (0.5, 1)]
    ghz = np.zeros((2**width, 2**width))
    ghz[np.ix_([0, -1], [0, -1])] = 0.5
    return {
        "thermal": tuple(each / each.trace() for each in weights),
        "GHZ": tuple((1 - p) * ghz + p * np.eye(2**width) / 2**width for p in (0.1, 0.02)),
        "random": random_pairs(width, 1)[0],
    }


class Experiment:
    """A `StateTomography` whose counts are drawn from each circuit's exact distribution."""

    def __init__(self, state: np.ndarray) -> None:
        self._tomography = StateTomography(QuantumCircuit(len(state).bit_length() - 1))
        self._circuits = self._tomography.circuits()
        gates = [circuit.remove_final_measurements(inplace=False) for circuit in self._circuits]
        self._table = [DensityMatrix(state).evolve(each).probabilities() for each in gates]

    def run(self, shots: int, rng: np.random.Generator) -> tuple[qre.Counts, np.ndarray]:
        """Return the data of `shots` in all, and the library's default fit to it."""
        data, width = ExperimentData(self._tomography), self._tomography.num_qubits
        each = shots // len(self._circuits)
        for circuit, row in zip(self._circuits, rng.multinomial(each, self._table), strict=True):
            counts = {f"{outcome:0{width}b}": int(count) for outcome, count in enumerate(row)}
            data.add_data({"counts": counts, "shots": each, "metadata": circuit.metadata})
        analysed = self._tomography.analysis.run(data).block_for_results()
        fit = analysed.analysis_results("state", dataframe=True).iloc[0].value.data
        return qre.Counts(data), fit


def main() -> None:
    covered, bounded = [], []
    for width in map(int, sys.argv[1:] or RUNS):
        for (family, (rho, sigma)), shots in product(pairs(width).items(), SHOTS):
            truth = qutip.entropy_relative(qutip.Qobj(rho), qutip.Qobj(sigma), base=2)
            rng, experiments = np.random.default_rng(shots), (Experiment(rho), Experiment(sigma))
            runs = [[each.run(shots, rng) for each in experiments] for _ in range(RUNS[width])]
            for is_known in (True, False):
                ours, theirs = [], []
                for seed, (first, second) in enumerate(runs):
                    second = (qre.Known(sigma), sigma) if is_known else second
                    ours.append(qre.relative_entropy(first[0], second[0], seed=seed))
                    fits = qutip.Qobj(first[1]), qutip.Qobj(second[1])
                    theirs.append(qutip.entropy_relative(*fits, base=2))
                holds = [each.interval[0] <= truth <= each.interval[1] for each in ours]
                covered += holds
                bounded += [each.lower_bound <= truth for each in ours]
                values = [[each.value for each in ours], theirs]
                errors = np.median(np.abs(np.array(values) / truth - 1), axis=1)
                report(
                    f"{width} {family:<7} {shots:.0e} σ {'known' if is_known else 'counted':<7} "
                    f"held {sum(holds):>2}/{len(holds)}, error {errors[0]:.2%} / {errors[1]:.2%}",
                    errors[0] / errors[1],
                    1,
                )
    report(f"Share of {len(covered)} intervals that hold", np.mean(covered), 0.92, at_least=True)
    report("Share of lower bounds under the truth", np.mean(bounded), 0.95, at_least=True)


if __name__ == "__main__":
    main()
