"""Readout correction, the damping of Θ, and zero-noise extrapolation, against known noise."""

import re
from functools import reduce
from unittest.mock import Mock

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.quantum_info import Operator, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qre_qiskit as qre
from qre_qiskit.circuits.bases import basis_probe, pauli_probe, pauli_rows
from qre_qiskit.circuits.probe import Request
from qre_qiskit.execution.backends.choice import open_backend
from qre_qiskit.execution.opening import open_executor
from qre_qiskit.execution.transpile.gates import folded, lowered
from qre_qiskit.inference.statistics import Term, margin, mean, shot_variance, stderr
from qre_qiskit.states.given import as_source
from tests.execution.oracle import distributions, measure, simulator
from tests.execution.runs import EXACT, PILOT, RHO, SIGMA, pilot
from tests.helpers import random_state, table_pair

FLIPS = (0.03, 0.06)


def test_each_qubits_own_flips_are_applied_found_and_undone():
    flips, model = np.array([[0.01, 0.08], [0.05, 0.02], [0.1, 0.2]]), NoiseModel()
    confusions = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in flips]
    for qubit, confusion in enumerate(confusions):
        model.add_readout_error(ReadoutError(confusion.T), [qubit])
    state, probe, rows = random_state(3, np.random.default_rng(0)), pauli_probe(3), pauli_rows(3)
    counts = measure(state, probe, rows, AerSimulator(noise_model=model), mitigation="auto")
    true = distributions(state, probe, rows)
    np.testing.assert_allclose(counts.frequencies, true @ reduce(np.kron, confusions[::-1]).T)
    np.testing.assert_allclose(counts.readout.flips, flips)
    np.testing.assert_allclose(counts.probabilities, true)


@pytest.mark.parametrize("sampled", [False, True])
def test_readout_is_corrected_by_default_within_the_budget(sampled):
    backend = simulator(flips=FLIPS)
    backend = AerSampler.from_backend(backend) if sampled else backend
    corrected, raw = pilot(backend, shots=1e5), pilot(backend, shots=1e5, mitigation=None)
    assert abs(corrected.value - EXACT) < 4 * corrected.stderr
    assert raw.value < EXACT - 8 * raw.stderr
    assert 0.99e5 < corrected.shots <= 1e5
    assert "is corrected" in corrected.notes[0] and "not corrected" in raw.notes[0]


def test_the_calibrations_own_noise_is_in_the_error_bar_and_the_bound():
    backend, probe, values = simulator(flips=(0.1, 0.2)), basis_probe(np.eye(2), "z"), [[0.0, 1.0]]
    call = np.diag([0.3, 0.7]), probe, np.empty((1, 0)), open_backend(backend), 4000, [40]
    counts = [measure(*call, seed=seed, mitigation="readout") for seed in range(150)]
    terms = [[Term(each, np.array(values))] for each in counts]
    errors = np.array([mean(term) - 0.7 for term in terms])
    assert errors.std() == pytest.approx(np.mean([stderr(term) for term in terms]), rel=0.2)
    assert errors.std() > 1.5 * shot_variance(terms[0]) ** 0.5
    assert np.mean(errors > [margin(term, 0.95) for term in terms]) <= 0.05


def test_a_qubit_that_cannot_be_read_is_reported():
    estimate = pilot(simulator(flips=(0.5, 0.5)))
    assert np.isfinite(estimate.value) and "misread about half" in estimate.warnings[0]


def test_the_damping_of_theta_is_divided_out():
    # Dephasing the ancilla, qubit 2, after each of its CX gates multiplies Θ and nothing else.
    model = NoiseModel(["rz", "sx", "cx"])
    model.add_quantum_error(pauli_error([("IZ", 0.01), ("II", 0.99)]), "cx", [2, 0])

    def through_chi(backend, **mitigation):
        method = qre.Variational(warm_start=True, iterations=0, final="nodes")
        options = {"shots": "exact", "seed": 1, "mitigation": qre.Mitigation(**mitigation)}
        return qre.relative_entropy(RHO, SIGMA, method=method, backend=backend, **options)

    noisy = AerSimulator(noise_model=model)
    calibrated, ideal = through_chi(noisy), through_chi("matrix")
    assert calibrated.value == pytest.approx(ideal.value, abs=1e-6)
    assert ideal.value == pytest.approx(EXACT, rel=0.01)
    assert any("damped Θ" in warning for warning in calibrated.warnings)
    assert through_chi(noisy, damping=False).value < 0.5 * EXACT


@pytest.mark.parametrize("entangler", ["cx", "cz", "ecr"])
def test_folding_keeps_the_unitary_and_multiplies_the_noisy_gates(entangler):
    circuit, basis = QuantumCircuit(2), {"rz", "sx", "x", entangler}
    circuit.unitary(random_unitary(4, 0), [0, 1])
    plain = lowered(circuit, basis)
    longer = folded(plain, 5, basis, free=["rz"])
    assert Operator(longer).equiv(Operator(circuit))
    assert set(longer.count_ops()) <= basis | {"barrier"}
    for gate in ("sx", entangler):
        assert longer.count_ops()[gate] == 5 * plain.count_ops()[gate]


def test_extrapolation_aims_at_the_ideal_states_or_at_the_prepared_ones():
    # A mixed qubit takes one CX, which leaves (1 - p) ρ + p I/2, and its measurement takes none.
    prepared = qre.exact.relative_entropy(
        *(0.98 * state + 0.01 * np.eye(2) for state in (RHO, SIGMA))
    )
    backend, bias = simulator(cx=0.02), EXACT - prepared
    plain, ideal, kept = (
        pilot(backend, shots="exact", mitigation=mitigation)
        for mitigation in ("readout", "zne", qre.Mitigation(folds=(1, 3), fold_preparation=False))
    )
    assert (plain.value, kept.value) == pytest.approx((prepared, prepared), abs=1e-4)
    assert abs(ideal.value - EXACT) < 0.15 * bias
    assert plain.lower_bound <= prepared and "as the device prepares them" in plain.notes[0]
    assert ideal.lower_bound is None and "no guaranteed bound" in ideal.notes[0]


@pytest.mark.parametrize(
    ("error", "mitigation", "said"),
    [(0.02, "readout", None), (0.08, "readout", "6%"), (0.08, "zne", None), (0.2, "zne", "15%")],
)
def test_heavy_gate_noise_is_reported_before_and_after(error, mitigation, said):
    # Depolarising two qubits with probability p is an average gate error of 3p/4.
    options = PILOT | {"backend": simulator(cx=error), "mitigation": mitigation}
    for result in (qre.plan(RHO, SIGMA, **options), qre.relative_entropy(RHO, SIGMA, **options)):
        assert re.findall(r"add up to (\S+)", " ".join(result.warnings)) == [said] * bool(said)


def test_the_measuring_gates_errors_are_told_apart_from_the_preparations():
    def errors(backend):
        sources, options = {"sigma": as_source(table_pair(2)[0])}, {"backend": backend, "shots": 9}
        with open_executor(sources, options, int) as executor:
            assert executor.noise_unknown == (executor.gate_errors("sigma", entangling) is None)
            return [executor.gate_errors("sigma", each) for each in (pauli_probe(2), entangling)]

    # Up to phases, a unitary on two qubits takes two CX, each with an average error of 3p/4.
    entangling, noisy = basis_probe(random_unitary(4, 0).data, "witness"), simulator(cx=0.02)
    for backend in (noisy, AerSampler.from_backend(noisy)):
        assert errors(backend) == pytest.approx([0, 1 - 0.985**2])
    assert errors("aer") == errors("matrix") == errors(AerSampler()) == [0, 0]
    assert errors(Mock(BaseSamplerV2)) == [None, None]


def test_ordinary_noise_in_the_preparation_is_no_cause_for_a_warning():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx([0, 1, 0], [1, 2, 1])
    for error, warns in ((0.02, False), (0.05, True)):
        with open_executor(
            {"rho": as_source(circuit)}, {"backend": simulator(cx=error), "shots": 99}, int
        ) as executor:
            executor.measure([Request("rho", pauli_probe(3), pauli_rows(3), np.ones(27, int))], 99)
            assert any("Gate errors" in each for each in executor.warnings) == warns


def test_a_sampler_takes_gate_errors_from_its_device():
    device = FakeManilaV2()
    fast, sampled = (
        qre.plan(*table_pair(2), backend=backend, **PILOT).warnings
        for backend in (device, BackendSamplerV2(backend=device))
    )
    assert fast == sampled and "Gate errors" in fast[0]


@pytest.mark.parametrize("folds", [(3, 5), (1, 2), (), "13", (1, 101)])
def test_bad_folds_are_refused(folds):
    with pytest.raises(qre.InputError, match="folds"):
        qre.Mitigation(folds=folds)
