"""What our estimates are measured against: the Cramér-Rao limit, and state tomography."""

import math

import numpy as np
from qiskit import QuantumCircuit


def cramer_rao(rho: np.ndarray, sigma: np.ndarray, shots: float) -> float:
    """Return the least standard error, in bits, of an unbiased estimate of D from `shots`."""
    (eta, left), (mu, right) = np.linalg.eigh(rho), np.linalg.eigh(sigma)
    log_ratio = (left * np.log(eta)) @ left.conj().T - (right * np.log(mu)) @ right.conj().T
    gaps = mu[:, None] - mu
    equal = np.abs(gaps) < 1e-12
    slopes = np.where(equal, 1 / mu, np.log(mu[:, None] / mu) / np.where(equal, 1, gaps))
    log_derivative = right @ (slopes * (right.conj().T @ rho @ right)) @ right.conj().T

    def deviation(state: np.ndarray, observable: np.ndarray) -> float:
        mean, square = (np.trace(state @ x).real for x in (observable, observable @ observable))
        return math.sqrt(max(square - mean**2, 0))

    total = deviation(rho, log_ratio) + deviation(sigma, log_derivative)
    return total / math.sqrt(shots) / math.log(2)


class Tomography:
    """qiskit-experiments' StateTomography of two states, put into QuTiP's `entropy_relative`.

    The experiment makes the circuits and its analysis fits the counts. The counts are multinomial
    draws from each circuit's exact distribution, as on our own Aer path, so 1e10 shots are cheap.
    """

    def __init__(self, rho: np.ndarray, sigma: np.ndarray) -> None:
        from qiskit.quantum_info import DensityMatrix
        from qiskit_experiments.library import StateTomography

        self._experiment = StateTomography(QuantumCircuit(len(rho).bit_length() - 1))
        self._circuits = self._experiment.circuits()
        gates = [circuit.remove_final_measurements(inplace=False) for circuit in self._circuits]
        self._tables = [
            np.array([DensityMatrix(state).evolve(each).probabilities() for each in gates])
            for state in (rho, sigma)
        ]

    def estimate(self, shots: float, seed: int) -> float:
        """Return D in bits, with the shots split evenly. It is often infinite."""
        import qutip

        rng, each = np.random.default_rng(seed), int(shots) // (2 * len(self._circuits))
        fits = [self._fit(rng.multinomial(each, table), each) for table in self._tables]
        return qutip.entropy_relative(*map(qutip.Qobj, fits), base=2)

    def _fit(self, counts: np.ndarray, shots: int) -> np.ndarray:
        from qiskit_experiments.framework import ExperimentData

        width = self._experiment.num_qubits
        data = ExperimentData(self._experiment)
        for circuit, row in zip(self._circuits, counts, strict=True):
            tally = {f"{outcome:0{width}b}": int(count) for outcome, count in enumerate(row)}
            data.add_data({"counts": tally, "shots": shots, "metadata": circuit.metadata})
        analysed = self._experiment.analysis.run(data).block_for_results()
        return analysed.analysis_results("state", dataframe=True).iloc[0].value.data
