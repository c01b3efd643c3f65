import math
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix as Density
from qiskit.quantum_info import SparsePauliOp, entropy, mutual_information
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from scipy.linalg import logm

import qre_qiskit as qre
from qre_qiskit.data.records import CountedState, Records
from tests.helpers import random_state
from tests.methods.few_body.lattices import (
    ghz,
    grid,
    heavy_hex,
    in_random_bases,
    long_range,
    quenched,
    thermal,
    with_white_noise,
)

RUN = {"shots": 10**6, "seed": 1, "backend": "matrix"}


def divergence(rho, sigma):
    return -np.trace(rho @ logm(sigma)).real / math.log(2) - entropy(rho)


def holds(found, truth):
    return found.interval[0] - 1e-9 <= truth <= found.interval[1] + 1e-9


def codes(found):
    return [warning.code for warning in found.warnings]


@pytest.mark.parametrize("lattice", [long_range, grid, heavy_hex])
def test_thermal_states_in_any_geometry(lattice):
    rho, sigma = thermal(lattice(6), 0.25), thermal(lattice(6), 0.6)
    truth = divergence(rho, sigma)
    known = qre.relative_entropy(rho, qre.Gibbs(lattice(6), 0.6), **RUN)
    assert 0.9 * truth < known.lower_bound < truth
    assert known.free_energy == pytest.approx(truth * math.log(2) / 0.6, rel=0.03)
    unknown = qre.relative_entropy(rho, sigma, **RUN)
    reverse = qre.relative_entropy(qre.Known(rho), sigma, **RUN)
    for found in known, unknown, reverse:
        assert (found.method, found.warnings) == ("few-body", ())
        assert abs(found.value - truth) < 3 * found.stderr < 0.06 * truth
        assert 0.99 * 10**6 < found.shots <= 10**6


def test_exact_probabilities_give_every_quantity_exactly():
    rho = thermal(grid(6) + long_range(6), 0.3)
    options = {"shots": "exact", "backend": "matrix"}
    halves = Density(rho, dims=(4, 16))
    total = SparsePauliOp.from_sparse_list([("Z", [q], 1) for q in range(6)], 6)
    same = np.equal.outer(*[np.bitwise_count(np.arange(64))] * 2)
    for found, truth in [
        (qre.entropy(rho, **options), entropy(rho)),
        (qre.mutual_information(rho, [0, 1], **options), mutual_information(halves)),
        (qre.coherence(rho, **options), entropy(np.diag(np.diag(rho))) - entropy(rho)),
        (qre.coherence(rho, total, **options), entropy(rho * same) - entropy(rho)),
    ]:
        assert found.value == pytest.approx(truth, abs=1e-5)
        assert not found.warnings


def test_any_hamiltonian_is_a_known_state_and_one_to_prepare():
    plaquettes = long_range(6) + SparsePauliOp(["XYZXYZ", "IZZXXI"], [0.8, -0.6])
    rho = qre.State(qre.Gibbs(plaquettes, 0.2))
    found = qre.relative_entropy(rho, qre.Gibbs(plaquettes, 0.5), **RUN)
    truth = divergence(thermal(plaquettes, 0.2), thermal(plaquettes, 0.5))
    assert abs(found.value - truth) < 3 * found.stderr
    assert not found.warnings

    dense = random_state(6, np.random.default_rng(0))
    found = qre.relative_entropy(dense, qre.Gibbs(-logm(dense), 1), **RUN)
    assert found.interval[0] < 1e-9 < found.interval[1] < 0.05
    assert not found.warnings
    other = thermal(grid(6), 0.3)
    found = qre.relative_entropy(other, qre.Known(dense), **RUN)
    assert abs(found.value - divergence(other, dense)) < 3 * found.stderr < 0.02
    assert found.lower_bound < divergence(other, dense) and not found.warnings
    other = with_white_noise(ghz(6), 0.1)
    assert holds(qre.relative_entropy(other, qre.Known(dense), **RUN), divergence(other, dense))


def test_faint_signals_are_in_the_value_and_zero_is_in_the_interval():
    classical = SparsePauliOp(["ZZII", "IZIZ", "ZIIZ"], [0.4, -0.3, 0.5])
    faint = SparsePauliOp.from_sparse_list([(p, [0, 2], 0.005) for p in ("XX", "XY", "YZ")], 4)
    rho, options = thermal(classical + faint, 1), RUN | {"method": "few-body"}
    for ask, truth in [
        (lambda **own: qre.coherence(rho, **own), qre.exact.coherence(rho)),
        (lambda **own: qre.relative_entropy(rho, rho, **own), 0),
    ]:
        runs = [ask(**options | {"seed": seed}) for seed in range(10)]
        assert sum(holds(found, truth) for found in runs) >= 9
        assert np.mean([((x.value - truth) / x.stderr) ** 2 for x in runs]) < 2
        assert not any(found.warnings for found in runs)


@pytest.mark.parametrize("noise", [0.001, 0.003, 0.01])
def test_noise_that_is_too_faint_to_detect_is_allowed_for(noise):
    warm, cold = thermal(grid(6), 0.25), with_white_noise(thermal(grid(6), 0.6), noise)
    assert holds(qre.relative_entropy(warm, cold, **RUN), divergence(warm, cold))
    assert holds(qre.entropy(cold, **RUN), entropy(cold))


@pytest.mark.parametrize(
    "rho",
    [
        quenched(6),
        with_white_noise(ghz(6), 0.1),
        ghz(6, 0.6j),
        random_state(6, np.random.default_rng(1), 0.7),
    ],
)
def test_states_outside_the_model_warn_and_their_intervals_hold(rho):
    sigma = thermal(long_range(6), 0.3)
    found = qre.entropy(rho, **RUN)
    assert "not-few-body" in codes(found)
    assert holds(found, entropy(rho)) and found.upper_bound > entropy(rho)
    found = qre.relative_entropy(rho, qre.Known(sigma), **RUN)
    assert holds(found, divergence(rho, sigma)) and found.interval[1] < math.inf
    assert holds(qre.coherence(rho, **RUN), qre.exact.coherence(rho))


def test_the_purity_limits_an_entropy_outside_the_model():
    assert qre.entropy(random_state(6, np.random.default_rng(1)), **RUN).interval[0] > 3.5


def test_a_singular_sigma_may_be_infinite():
    found = qre.relative_entropy(thermal(grid(6), 0.2), np.eye(64)[0], **RUN)
    assert "may-be-infinite" in codes(found) and found.interval[1] == math.inf


@pytest.mark.parametrize(
    ("settings", "shots", "haar"), [(300, 500, False), (100_000, 1, False), (200, 500, True)]
)
def test_held_counts_in_random_bases_with_a_calibration(settings, shots, haar):
    rho, rng = thermal(long_range(6), 0.4), np.random.default_rng(5)
    counts = in_random_bases(rho, settings, shots, rng, haar=haar, flips=(0.02, 0.05))
    found = qre.entropy(counts, seed=1)
    assert (found.method, found.shots) == ("few-body", 0)
    assert abs(found.value - entropy(rho)) < 3 * found.stderr < 0.1
    assert "not-few-body" not in codes(found)


def test_counts_of_two_different_states_have_no_bound():
    rng = np.random.default_rng(6)
    first, second = (in_random_bases(thermal(grid(6), x), 100, 2000, rng) for x in (0.2, 0.4))
    (first,), (second,) = first.parts, second.parts
    second = replace(second, setting=second.setting + len(first.settings))
    fields = ("settings", "setting", "bits", "repeats")
    both = (np.concatenate([getattr(first, x), getattr(second, x)]) for x in fields)
    found = qre.entropy(CountedState((Records(first.bases, *both),)), seed=1)
    assert "misfit" in codes(found) and found.interval == (0, 6)
    assert found.upper_bound is None


def test_the_fewest_shots_that_are_taken_give_an_interval():
    rho, sigma = thermal(grid(6), 0.1), qre.Gibbs(grid(6) + SparsePauliOp("XYZXYZ"), 0.3)
    found = qre.relative_entropy(rho, sigma, **RUN | {"shots": 2400})
    assert holds(found, qre.exact.relative_entropy(rho, sigma))


def test_too_few_shots_to_test_the_fit_are_reported():
    assert "few-body-unchecked" in codes(qre.entropy(thermal(grid(6), 0.2), shots=5000, seed=1))


def star(rounds=1, centre=0):
    circuit = QuantumCircuit(12)
    circuit.ry(1.0, range(6))
    circuit.cx(range(6), range(6, 12))
    for _ in range(rounds):
        for qubit in range(1, 6):
            circuit.rzz(0.4, qubit - 1 if centre is None else centre, qubit)
    return qre.State(circuit, qubits=range(6))


def test_a_run_corrects_readout_and_is_stored(tmp_path):
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.08, 0.92]]))
    circuit = QuantumCircuit(7)
    circuit.ry(1.0, range(6))
    circuit.cx(0, 6)
    circuit.cz(0, 3)
    rho, backend = qre.State(circuit, qubits=range(6)), AerSimulator(noise_model=noise)
    found = qre.entropy(rho, backend=backend, shots=10**6, seed=1, run_dir=tmp_path)
    assert found.method == "few-body" and holds(found, qre.exact.entropy(rho))
    assert found.value == pytest.approx(qre.exact.entropy(rho), abs=0.15)
    assert qre.entropy(qre.Counts(tmp_path), seed=1).value == pytest.approx(found.value, abs=0.02)


def test_the_default_is_windows_only_for_a_shallow_chain():
    def chosen(*states, **question):
        return qre.plan(*states, **question).method

    chain = star(centre=None)
    assert chosen(chain, chain) == "windows"
    assert chosen(chain, quantity="coherence") == "few-body"
    assert chosen(chain, star()) == chosen(chain, star(3, None)) == "few-body"
    assert chosen(chain, qre.Gibbs(long_range(6), 1)) == "few-body"
    assert chosen(star(), qre.Known(np.eye(64)[0])) == "windows"


def test_what_cannot_be_done_is_refused_before_any_shot():
    rho, options = np.eye(64) / 64, {"method": "few-body"}
    with pytest.raises(qre.InputError, match="limited to 10 qubits"):
        qre.entropy(QuantumCircuit(40), **options)
    with pytest.raises(qre.InputError, match="cannot estimate petz_renyi"):
        qre.petz_renyi(rho, rho, 0.5, **options)
    with pytest.raises(qre.InputError, match="full rank"):
        qre.relative_entropy(rho, qre.Known(np.eye(64)[0]), **options)
    with pytest.raises(qre.InputError, match="Give at least"):
        qre.entropy(rho, shots=500, **options)
    with pytest.raises(qre.InputError, match="shots measure X0"):
        qre.entropy(qre.Counts({"ZZZZZZ": {"000000": 100}}), **options)
    with pytest.raises(qre.InputError, match='method="few-body"'):
        qre.entropy(rho, method="pilot")
