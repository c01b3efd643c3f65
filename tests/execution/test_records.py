"""Pauli settings on wide states, shot by shot, and a run folder's measurements as counts."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error
from qiskit_aer.primitives import SamplerV2 as AerSampler

import qre_qiskit as qre
from qre_qiskit.execution.backends import sampler
from qre_qiskit.execution.opening import open_executor
from qre_qiskit.execution.run_folder.measurements import pauli_records
from qre_qiskit.states.given import as_source
from tests.execution.oracle import simulator
from tests.execution.runs import RHO, SIGMA, VARIATIONAL, contents

RELEASED = Path(__file__).parents[1] / "released/v1"
MPS = {"backend_options": {"method": "matrix_product_state"}}


def product_state(qubits):
    """Return a circuit, and the Bloch vector of each of its qubits."""
    polar, turn = np.random.default_rng(qubits).uniform(0, 6, (2, qubits))
    circuit = QuantumCircuit(qubits)
    for qubit in range(qubits):
        circuit.u(polar[qubit], turn[qubit], 0, qubit)
    return circuit, np.array(
        [np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar)]
    )


def record(state, backend, shots=6000, dry_run=False, **options):
    source = as_source(state)
    settings = (np.arange(3)[:, None] + np.arange(source.num_qubits)) % 3
    options = {"backend": backend, "shots": shots, "seed": 1} | options
    with open_executor({"sigma": source}, options, int, dry_run=dry_run) as executor:
        asked = {"sigma": (settings, np.array([1, 1, 2]))}
        return executor.record(asked, executor.budget or 10**15)["sigma"], executor


def bloch_vectors(parts):
    """Return ⟨X⟩, ⟨Y⟩ and ⟨Z⟩ of each qubit, with each part's own readout correction."""
    sums, shots = np.zeros((2, 3, parts[0].num_qubits))
    for part in parts:
        up, down = (0, 0) if part.flips is None else part.flips.T
        signs = 1 - 2 * (part.bits - np.asarray(up, float)) / (1 - up - down)
        for basis in range(3):
            weights = (part.settings[part.setting] == basis) * part.repeats[:, None]
            sums[basis] += (weights * signs).sum(axis=0)
            shots[basis] += weights.sum(axis=0)
    return sums / shots


@pytest.mark.parametrize(
    ("make", "qubits"),
    [
        (lambda: "matrix", 3),
        (lambda: "aer", 9),
        (lambda: "aer", 100),
        (lambda: simulator(flips=(0.02, 0.1)), 70),
        (StatevectorSampler, 9),
        (lambda: AerSampler(options=MPS), 66),
    ],
)
def test_every_qubit_is_read_in_its_own_basis(make, qubits):
    circuit, truth = product_state(qubits)
    parts, executor = record(circuit, make())
    assert np.abs(bloch_vectors(parts) - truth).max() < 0.14
    calibration = sum(part.trials[0].sum() for part in parts if part.trials is not None)
    assert sum(part.shots for part in parts) + calibration == executor.shots == 6000


def test_exact_probabilities_become_records_of_narrow_states_alone():
    circuit, truth = product_state(4)
    parts, _ = record(circuit, simulator(flips=(0.02, 0.1)), "exact")
    np.testing.assert_allclose(bloch_vectors(parts), truth, atol=1e-9)
    with pytest.raises(qre.InputError, match="Give a number of shots"):
        record(product_state(20)[0], "aer", "exact")


def test_a_wide_circuit_meets_the_noise_of_its_gates_and_measurements():
    circuit, model = QuantumCircuit(30), NoiseModel(["rz", "sx", "cx"])
    circuit.cx(range(0, 30, 2), range(1, 30, 2))
    model.add_all_qubit_quantum_error(depolarizing_error(0.2, 2), "cx")
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.1), ("I", 0.9)]), "measure")
    model.add_all_qubit_readout_error(ReadoutError([[0.95, 0.05], [0.05, 0.95]]))
    for mitigation, contrast in (("readout", 0.8), (None, 0.8 * 0.8 * 0.9)):
        parts, _ = record(circuit, AerSimulator(noise_model=model), mitigation=mitigation)
        assert bloch_vectors(parts)[2].mean() == pytest.approx(contrast, abs=0.02)


@pytest.mark.parametrize("make", [lambda: "matrix", AerSampler, StatevectorSampler])
def test_a_backend_that_needs_all_amplitudes_refuses_a_wide_state(make):
    with pytest.raises(qre.InputError, match=r'exhaust memory.*backend="aer"'):
        record(product_state(40)[0], make())


def test_a_wide_plan_is_small_and_matches_the_run():
    circuit = product_state(100)[0]
    tracemalloc.start()
    parts, planned = record(circuit, "aer", 4 * 10**8, dry_run=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7 and parts[0].shots == planned.shots == 4 * 10**8
    with pytest.raises(qre.InputError, match="exhaust memory"):
        record(circuit, "aer", 4 * 10**8)


def test_each_job_keeps_its_calibration_in_the_records_and_in_the_folder(monkeypatch):
    monkeypatch.setattr(sampler, "LOCAL_EXECUTIONS", 2000)
    call = product_state(9)[0], AerSampler.from_backend(simulator(flips=(0.02, 0.1)))
    parts, executor = record(*call, run_dir="run")
    stored = contents("run")
    assert len(parts) == executor.jobs == 3 and len({p.flips.tobytes() for p in parts}) == 3
    for again in (record(*call, run_dir="run")[0], pauli_records("run")["sigma"]):
        for first, second in zip(parts, again, strict=True):
            np.testing.assert_equal(vars(first), vars(second))
    assert contents("run") == stored


@pytest.mark.parametrize("backend", ["matrix", simulator(flips=(0.02, 0.1))])
def test_a_pilots_folder_gives_back_the_states_it_measured(backend):
    qre.relative_entropy(
        RHO, SIGMA, method="pilot", backend=backend, shots=1e6, run_dir="run", seed=1
    )
    for state, parts in zip((RHO, SIGMA), pauli_records("run").values(), strict=True):
        truth = [2 * state[1, 0].real, 2 * state[1, 0].imag, (state[0, 0] - state[1, 1]).real]
        np.testing.assert_allclose(bloch_vectors(parts)[:, 0], truth, atol=0.04)


@pytest.mark.parametrize(
    "name", ["finished_pilot", "pilot_after_round_one", "variational_warm_start"]
)
def test_a_folder_of_version_1_gives_back_its_survey(name):
    found, first = pauli_records(RELEASED / name), np.load(RELEASED / name / "batches/0000.npz")
    for place, side in enumerate(("rho", "sigma")):
        (part,) = found[side]
        np.testing.assert_array_equal(part.table(), first[f"counts_{place}"])
        assert (part.flips is not None) == ("counts_2" in first)


def test_a_folder_without_pauli_settings_is_refused():
    cold = VARIATIONAL | {"method": qre.Variational(iterations=3, warm_start=False)}
    qre.relative_entropy(RHO, SIGMA, **cold, backend="matrix", run_dir="run")
    for folder in ("run", RELEASED / "variational"):
        with pytest.raises(qre.InputError, match="not measured any Pauli settings"):
            pauli_records(folder)
