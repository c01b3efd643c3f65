import math
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, entropy, partial_trace, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from scipy.linalg import expm, logm

import qre_qiskit as qre
from qre_qiskit.cli.options import Flags
from qre_qiskit.cli.request import make_request
from qre_qiskit.data.records import PAULI_BASES, CountedState, Records
from qre_qiskit.inference.fits.tables import PauliTable
from qre_qiskit.methods.windows.checks.distant import Correlations
from qre_qiskit.methods.windows.expansion import Expansion, Sighting
from qre_qiskit.methods.windows.graph import Graph
from qre_qiskit.methods.windows.guesses import floored, resolution
from qre_qiskit.methods.windows.known import GibbsWindows
from qre_qiskit.methods.windows.layout import Layout
from qre_qiskit.methods.windows.quantities import negative_entropy
from qre_qiskit.methods.windows.shots import dealt
from qre_qiskit.quantities.eigenstates import as_vectors
from qre_qiskit.states.chain import chain_of
from tests.helpers import random_state
from tests.methods import chains
from tests.methods.chains import Shallow, brickwork, ghz

ON_MATRICES = {"backend": "matrix", "seed": 1}


def chain_settings(n, width):
    return Layout(Graph(n), width).settings()


def correlations_of(parts, rng):
    return Correlations.measured(dealt({"rho": parts}, rng)["rho"])


def pair(n, seed=0, **gates):
    rng = np.random.default_rng(seed)
    circuit = brickwork(n, rng, **gates)
    return Shallow(rng.uniform(0.1, 0.2, n), circuit), Shallow(rng.uniform(0.25, 0.4, n), circuit)


def matrix(chain):
    return chain.on(range(len(chain.excited))).data


def counted(state, settings, shots, rng):
    chain = chain_of(state.circuit, state.qubits)
    bits = np.concatenate([chain.sample(setting, shots, rng) for setting in settings])
    setting = np.repeat(np.arange(len(settings)), shots)
    return CountedState((Records(PAULI_BASES, settings, setting, bits, np.ones_like(setting)),))


def holds(estimate, truth):
    return estimate.interval[0] <= truth <= estimate.interval[1]


def says(estimate, words):
    return any(words in warning for warning in estimate.warnings)


@pytest.mark.parametrize("width", [3, 4])
def test_the_settings_cover_wider_windows_and_distant_pairs(width):
    rows = chain_settings(40, width)
    assert len(rows) == 3 ** (width + 1)
    for first in range(40 - width):
        assert len(np.unique(rows[:, first : first + width + 1], axis=0)) == len(rows)
    assert all(len(set(3 * rows[:, i] + rows[:, j])) == 9 for i, j in combinations(range(40), 2))


@settings(max_examples=2, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_exact_shots_give_the_sum_over_windows_less_their_overlaps(seed):
    rng = np.random.default_rng(seed)
    rho, sigma = random_state(4, rng, 0.1), random_state(4, rng, 0.1)

    def on(*kept):
        a, b = (partial_trace(x, list({0, 1, 2, 3} - {*kept})).data for x in (rho, sigma))
        return np.trace(a @ (logm(a) - logm(b))).real

    options = {"method": qre.Windows(2), "shots": "exact", "base": math.e, **ON_MATRICES}
    found = qre.relative_entropy(rho, sigma, **options)
    assert found.value == pytest.approx(on(0, 1) + on(1, 2) + on(2, 3) - on(1) - on(2), abs=1e-5)
    assert sum(found.sites) == pytest.approx(found.value)
    assert found.lower_bound == pytest.approx(max(on(0, 1), on(1, 2), on(2, 3)), abs=1e-3)


def test_a_wide_circuit_gets_windows_and_shows_where_it_differs():
    rho, sigma = pair(12)
    rho.excited = np.where(np.arange(12) == 8, 0.05, sigma.excited)
    found = qre.relative_entropy(rho.state, sigma.state, shots=1.5e5, seed=1)
    truth = chains.relative_entropy(rho, sigma)
    assert (found.method, found.jobs, np.argmax(found.sites)) == ("windows", 1, 8)
    assert 1.4e5 < found.shots <= 1.5e5
    assert abs(found.value - truth) < 3 * found.stderr < truth
    assert 0.3 * truth < found.lower_bound < truth


def test_the_bias_is_removed_and_the_error_bar_is_the_scatter():
    rho, _ = pair(4, angle=0.2)
    options = {"method": qre.Windows(3), "backend": "matrix", "shots": 1e4}
    found = [qre.entropy(matrix(rho), seed=seed, **options) for seed in range(12)]
    errors = np.array([each.value for each in found]) - rho.entropy
    # A fit put into the formula is 0.1 too low here.
    assert abs(errors.mean()) < 0.03
    assert 0.5 < errors.std() / np.mean([each.stderr for each in found]) < 1.4
    assert all(each.upper_bound > rho.entropy and each.lower_bound == 0 for each in found)


def test_a_pure_chain_is_within_the_allowance_for_its_unresolved_eigenvalues():
    pure = Shallow(np.zeros(10), brickwork(10, np.random.default_rng(0)))
    found = qre.entropy(pure.state, shots=5e4, seed=1)
    assert found.interval[0] == 0 <= found.value < found.upper_bound < 1
    assert 0.05 < found.error_budget.gap < 0.5
    assert says(found, "small eigenvalues")


def test_the_floor_on_a_pure_windows_eigenvalues_is_extrapolated_away():
    state = matrix(Shallow(np.zeros(3), brickwork(3, np.random.default_rng(0))))
    empty = PauliTable.of(np.zeros((3, 27, 8)), None)
    counts = np.tile(empty.probabilities(as_vectors(state[None])), (3, 1, 1)) * 1e6 / 81
    without_noise = SimpleNamespace(
        total=1e6, tables=lambda window: (empty.holding(counts),), coverage=lambda window: 1
    )
    fits = floored(np.array([state] * 3), resolution(without_noise, 3))
    seen = {"rho": Sighting(without_noise, range(3), fits, resolution(without_noise, 3))}
    found = Expansion(range(3), seen, {}).of(negative_entropy, range(3))
    # The expansion alone misses half of each of the seven raised eigenvalues.
    missed = 7 * resolution(without_noise, 3) / 2
    assert abs(found.value) < 0.7 * missed < np.abs(found.doubts).sum()


def test_a_gibbs_state_under_readout_error():
    rho, _ = pair(10)
    gibbs, log_z = chains.hopping(np.linspace(0.5, 1, 9), np.linspace(-1, 1, 10), 0.6)
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.04, 0.96]]))
    backend = AerSimulator(noise_model=noise)
    found = qre.relative_entropy(rho.state, gibbs, backend=backend, shots=2e5, seed=1)
    truth = chains.to_gibbs(rho, gibbs, log_z)
    assert found.value == pytest.approx(truth, rel=0.015)
    assert holds(found, truth) and not found.warnings
    assert 0.85 * truth < found.lower_bound < min(truth, found.witness_value)
    assert found.free_energy == pytest.approx(found.value * math.log(2) / 0.6)


def test_known_states_on_either_side():
    rho, sigma = pair(5)
    gibbs, _ = chains.ising(np.ones(4), np.ones(5), 0.4)
    for states in [
        (matrix(rho), qre.Known(sigma.state)),
        (qre.Known(matrix(rho)), matrix(sigma)),
        (gibbs, matrix(sigma)),
    ]:
        found = qre.relative_entropy(*states, method="windows", **ON_MATRICES)
        truth = qre.exact.relative_entropy(*states)
        assert found.value == pytest.approx(truth, rel=0.04)
        assert holds(found, truth) and 0.3 * truth < found.lower_bound < truth


def test_a_gibbs_state_against_itself_has_no_contribution_anywhere():
    gibbs, _ = chains.ising(np.linspace(0.5, 1.5, 4), np.ones(5), 0.5)
    state = expm(-0.5 * gibbs.hamiltonian.to_matrix())
    as_matrix = qre.Gibbs(gibbs.hamiltonian.to_matrix() + 1e6 * np.eye(32), 0.5)
    options = {"method": "windows", "shots": "exact", **ON_MATRICES}
    found = qre.relative_entropy(state / np.trace(state), as_matrix, **options)
    assert np.abs(found.sites).max() < 3e-3
    assert found.lower_bound <= 0 <= found.interval[1]


@pytest.mark.parametrize("known", [False, True])
def test_a_pure_sigma_may_be_infinite(known):
    rho, sigma = pair(4)
    sigma.excited = np.zeros(4)
    given = qre.Known(sigma.gates) if known else sigma.gates
    found = qre.relative_entropy(matrix(rho), given, method="windows", **ON_MATRICES)
    assert says(found, "infinite") and found.interval[1] == math.inf
    assert (found.value == math.inf) == known


def test_mutual_information_across_a_cut():
    rho, _ = pair(10, angle=0.9)
    found = qre.mutual_information(rho.state, range(5), method="windows", shots=4e5, seed=1)
    truth = rho.mutual_information(5)
    assert holds(found, truth) and found.interval[1] < 2 * truth
    assert 0.3 * truth < found.lower_bound < truth
    assert np.abs(found.sites[:3] + found.sites[7:]).max() < 1e-6


@pytest.mark.parametrize("white", [0, 0.9])
def test_ghz_states_in_any_basis_are_not_trusted(white):
    state = ghz(8, np.random.default_rng(1), white)
    shots = counted(state, chain_settings(8, 3), 1000, np.random.default_rng(1))
    found = qre.entropy(shots, method="windows", seed=1)
    assert says(found, "Distant qubits of ρ") and found.error_budget.truncation == math.inf
    assert found.interval[0] == 0


def test_a_known_sigma_with_a_faint_ghz_part_is_not_trusted():
    rho = Shallow(np.full(6, 0.05), QuantumCircuit(6))
    found = qre.relative_entropy(rho.state, qre.Known(ghz(6, white=0.999)), method="windows")
    assert says(found, "Distant qubits of σ") and found.interval[1] == math.inf


def test_a_ring_is_noticed_and_a_fading_correlation_is_not():
    ring, markov = QuantumCircuit(12), QuantumCircuit(12)
    ring.ry(0.3, 0)
    ring.cx(0, 11)
    markov.h(0)
    markov.ry(0.65, range(1, 12))
    markov.cx(range(11), range(1, 12))
    rng, found = np.random.default_rng(0), []
    for circuit in (ring, markov):
        shots = counted(qre.State(circuit, range(12)), chain_settings(12, 3), 2500, rng)
        found.append(correlations_of(shots.parts, rng))
        exact = chain_of(circuit, range(12)).correlations()
        assert found[-1].values[0, :, 1:] == pytest.approx(exact[0, :, 1:], abs=0.03)
    assert [each.unexplained(Graph(12).distances, 3) for each in found] == [(0, 11), None]


def test_a_damped_ghz_state_is_noticed_along_its_bloch_vectors():
    """All but 4% of its 1s have decayed, and each qubit's axis lies between X, Y and Z."""
    rng, rows = np.random.default_rng(0), chain_settings(50, 3)
    setting = np.repeat(np.arange(81), 4000)
    lengths = np.where(rng.random(len(setting)) < 0.5, 1, 0.92)[:, None]
    bits = (rng.random((len(setting), 50)) > (1 + lengths / 3**0.5) / 2).astype(np.uint8)
    records = Records(PAULI_BASES, rows, setting, bits, np.ones_like(setting))
    assert correlations_of([records], rng).unexplained(Graph(50).distances, 3) is not None


def test_structure_one_qubit_wider_than_the_windows_is_in_the_interval():
    rho = (np.eye(32) + 0.5 * SparsePauliOp("IXYYZ").to_matrix()) / 32
    rho = rho + 0.3 * SparsePauliOp("ZIIII").to_matrix() @ rho
    found = qre.entropy(rho, method="windows", **ON_MATRICES)
    truth = entropy(DensityMatrix(rho))
    assert says(found, "not settled") and holds(found, truth) and found.value > truth + 0.15


def test_windows_that_show_nothing_are_not_trusted():
    rho = (np.eye(32) + SparsePauliOp("XYZYX").to_matrix()) / 32
    found = qre.entropy(rho, method="windows", shots=1e5, **ON_MATRICES)
    assert says(found, "maximally mixed") and holds(found, 4)


def test_jobs_with_their_own_settings_and_calibrations():
    (rho, _), rng = pair(5), np.random.default_rng(0)
    whole, parts = counted(rho.state, chain_settings(5, 3), 3000, rng).parts[0], []
    for kept, rate in ((whole.setting < 30, 0.01), (whole.setting >= 30, 0.08)):
        bits = whole.bits[kept] ^ (rng.random((kept.sum(), 5)) < rate).astype(np.uint8)
        shots = whole.setting[kept], bits, whole.repeats[kept]
        parts.append(Records(PAULI_BASES, whole.settings, *shots, np.full((5, 2), rate)))
    found = [
        qre.entropy(
            CountedState(tuple(replace(part, trials=np.full((5, 2), trials)) for part in parts)),
            method="windows",
            seed=1,
        )
        for trials in (1e7, 1e3)
    ]
    assert holds(found[0], rho.entropy) and not found[0].warnings
    assert found[1].stderr > 1.5 * found[0].stderr
    assert found[1].upper_bound > found[0].upper_bound + 0.1 > rho.entropy + 0.1


def test_counts_in_settings_that_repeat_or_in_random_bases():
    (rho, _), rng = pair(6), np.random.default_rng(0)
    repeating = counted(rho.state, np.tile(chain_settings(3, 3), 2), 5000, rng)
    found = qre.entropy(repeating, seed=1)
    assert holds(found, rho.entropy) and found.shots == 0 and "No wider" in found.notes[0]
    assert not says(found, "No single state")
    repeating.parts[0].bits[:1000, 4] = 0
    assert says(qre.entropy(repeating, method=qre.Windows(1)), "counts of ρ: qubit 4")
    with pytest.raises(qre.InputError, match="0 shots measure qubits 0 to 3 in X X X Y"):
        qre.entropy(repeating, method=qre.Windows(4))

    bases = np.array([*PAULI_BASES, *(random_unitary(2, seed=rng).data for _ in range(600))])
    rows, state, counts = np.arange(3, 603).reshape(100, 6), matrix(rho), []
    for row in rows:
        basis = np.ones((1, 1))
        for index in row:
            basis = np.kron(bases[index], basis)
        counts.append(rng.multinomial(2000, np.diag(basis.conj().T @ state @ basis).real))
    bits = np.tile(np.arange(64)[:, None] >> np.arange(6) & 1, (100, 1)).astype(np.uint8)
    records = Records(bases, rows, np.repeat(np.arange(100), 64), bits, np.ravel(counts))
    found = qre.entropy(CountedState((records,)), seed=1)
    assert found.value == pytest.approx(rho.entropy, rel=0.02)
    assert holds(found, rho.entropy) and not found.warnings


@pytest.mark.parametrize("model", [chains.ising, chains.hopping])
def test_ln_z_is_within_its_error_of_the_free_fermions(model):
    rng = np.random.default_rng(0)
    gibbs, log_z = model(rng.uniform(0.5, 1.2, 11), rng.uniform(0.5, 1.2, 12), 2.0)
    chain = GibbsWindows(gibbs.checked, Layout(Graph(12), 3), "sigma")
    assert abs(chain.log_partition - log_z) < chain.error < 0.01


def test_a_thermal_chain_of_complex_terms_on_three_qubits():
    terms = [("XYZ", [0, 1, 2], 0.7), ("YX", [1, 3], -0.5), ("ZY", [3, 4], 1), ("Y", [0], 0.4)]
    gibbs = qre.Gibbs(SparsePauliOp.from_sparse_list([*terms, ("Z", [2], 1)], 5), 1.5)
    chain = GibbsWindows(gibbs.checked, Layout(Graph(5), 3), "sigma")
    whole = expm(-1.5 * gibbs.hamiltonian.to_matrix())
    assert abs(chain.log_partition - np.log(np.trace(whole).real)) < chain.error < 1e-3
    assert chain.marginal(range(5)) == pytest.approx(whole / np.trace(whole), abs=2e-4)


def test_a_run_is_stored_and_analysed_again(tmp_path):
    rho, _ = pair(20)
    first = qre.entropy(rho.state, method=qre.Windows(1), shots=2e4, run_dir=tmp_path)
    assert qre.resume(tmp_path) == first
    wider = qre.entropy(qre.Counts(tmp_path), method=qre.Windows(2), seed=1)
    assert abs(wider.value - rho.entropy) < abs(first.value - rho.entropy) / 2


def test_what_windows_cannot_do_is_refused_with_the_reason():
    rho, sigma = (each.state for each in pair(8))
    ring = qre.Gibbs(SparsePauliOp.from_sparse_list([("ZX", [0, 7], 1)], 8), 1)
    for call, words in [
        (lambda **o: qre.petz_renyi(rho, sigma, 1.5, **o), "petz_renyi.*chain rule"),
        (lambda **o: qre.ft_divergence(rho, sigma, 0.5, **o), "ft_divergence"),
        (lambda **o: qre.coherence(rho, **o), "coherence"),
        (lambda **o: qre.relative_entropy(rho, ring, **o), "Z0 X7 spans 8 qubits"),
        (lambda **o: qre.relative_entropy(rho, qre.Gibbs("I" * 7 + "Z", 1e3), **o), "too cold"),
        (lambda **o: qre.relative_entropy(rho, sigma, shots=1e4, **o), "at least 20,250"),
        (lambda **o: qre.entropy(rho, mitigation="zne", **o), "zero noise"),
        (lambda **o: qre.Windows(width=6), "width must be"),
    ]:
        with pytest.raises(qre.InputError, match=words):
            call(method="windows")


def test_the_example_of_50_qubits_is_one_job():
    request = make_request([Path(__file__).parents[2] / "configs" / "chain_50.toml"], Flags())
    plan = request.plan()
    assert (plan.method, plan.jobs) == ("windows", 1) and 1.49e6 < plan.shots <= 1.5e6
