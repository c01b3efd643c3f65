"""What our estimates are measured against: the Cramér-Rao limit, and state tomography."""

import math

import numpy as np
from qiskit import QuantumCircuit

FITTERS = ("linear_inversion", "cvxpy_gaussian_lstsq", "cvxpy_linear_lstsq")


def cramer_rao(rho: np.ndarray, sigma: np.ndarray, shots: float, *, known: bool = False) -> float:
    """Return the least standard error, in bits, of an unbiased estimate of D from `shots`.

    With `known`, σ costs none of them.
    """
    (eta, left), (mu, right) = np.linalg.eigh(rho), np.linalg.eigh(sigma)
    eta = np.maximum(eta, 1e-300)
    log_ratio = (left * np.log(eta)) @ left.conj().T - (right * np.log(mu)) @ right.conj().T
    gaps = mu[:, None] - mu
    equal = np.abs(gaps) < 1e-12
    slopes = np.where(equal, 1 / mu, np.log(mu[:, None] / mu) / np.where(equal, 1, gaps))
    log_derivative = right @ (slopes * (right.conj().T @ rho @ right)) @ right.conj().T

    def deviation(state: np.ndarray, observable: np.ndarray) -> float:
        mean, square = (np.trace(state @ x).real for x in (observable, observable @ observable))
        return math.sqrt(max(square - mean**2, 0))

    total = deviation(rho, log_ratio) + (0 if known else deviation(sigma, log_derivative))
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


def mitigated_tomography(
    tables: np.ndarray, calibration: np.ndarray, shots: float, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Run qiskit-experiments' MitigatedStateTomography on one state, and return each fitter's fit.

    Args:
        tables: The device's distribution in each Pauli setting, in the order of `pauli_rows`.
        calibration: Its distributions with all qubits set to 0, and to 1.
        shots: Divided equally among the experiment's circuits, as the library does.
        rng: It draws the counts.
    """
    from qiskit_experiments.framework import ExperimentData
    from qiskit_experiments.library import MitigatedStateTomography

    width = tables.shape[1].bit_length() - 1
    experiment = MitigatedStateTomography(QuantumCircuit(width))
    circuits, results, fits = experiment.circuits(), [], {}
    each = int(shots) // len(circuits)
    for circuit in circuits:
        (inner,) = circuit.metadata["composite_metadata"]
        if "m_idx" in inner:
            row = tables[np.ravel_multi_index((np.array(inner["m_idx"]) - 1) % 3, [3] * width)]
        else:
            row = calibration[int(inner["state_label"][0])]
        tally = {f"{k:0{width}b}": int(n) for k, n in enumerate(rng.multinomial(each, row))}
        results.append({"counts": tally, "shots": each, "metadata": circuit.metadata})
    for fitter in FITTERS:
        data = ExperimentData(experiment)
        data.add_data(results)
        analysed = experiment.analysis.run(data, fitter=fitter).block_for_results()
        fits[fitter] = analysed.analysis_results("state", dataframe=True).iloc[0].value.data
    return fits
