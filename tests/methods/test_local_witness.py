import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.quantum_info import random_hermitian
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qre_qiskit as qre
from qre_qiskit.circuits.bases import diagonals, local_bases, pauli_rows
from qre_qiskit.data.readout import Readout
from qre_qiskit.inference.fits.tables import PauliTable
from qre_qiskit.inference.local import Duals, best_shares, pauli_duals
from qre_qiskit.inference.statistics import margin, mean, miscalibration, stderr
from tests.helpers import random_pair, structured_pair, warns

FLIPS = np.array([[0.02, 0.06], [0.04, 0.01]])
BASES = local_bases(pauli_rows(2))


class OwnSampler(BaseSamplerV2):
    def run(self, pubs, *, shots=None):
        return StatevectorSampler(seed=np.random.default_rng(0)).run(pubs, shots=shots)


def readout(flips=FLIPS, trials=np.inf):
    return Readout((0, 1), flips, np.full((2, 2), trials))


def noisy(two_qubit_error):
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.03, 0.97]]))
    if two_qubit_error:
        model.add_all_qubit_quantum_error(depolarizing_error(two_qubit_error, 2), "cx")
    return AerSimulator(noise_model=model)


@given(st.integers(0, 10**6))
def test_the_mean_is_right_whatever_the_guess_and_the_shots(seed):
    (state, guess), observable = random_pair(2, seed), random_hermitian(4, seed=seed).data
    shots = np.random.default_rng(seed).integers(1, 1000, (9, 1))
    counts = shots * readout().distort(diagonals(state, BASES))
    terms = Duals([PauliTable.of(counts[None], readout())], guess).terms(observable)
    assert mean(terms) == pytest.approx(np.trace(state @ observable).real)


def test_shots_go_to_the_settings_that_contribute():
    state = np.diag([0.4, 0.3, 0.2, 0.1])
    observables = {"rho": np.diag([3.0, -3, -3, 3]), "sigma": np.diag([1.0, -1, -1, 1])}
    shares = best_shares(observables, dict.fromkeys(observables, state), {}, 10**6, 144)
    assert sum(each.sum() for each in shares.values()) == 144
    assert [set(each[:-1]) for each in shares.values()] == [{1}, {1}]
    assert shares["rho"][-1] / shares["sigma"][-1] == pytest.approx(3, rel=0.1)


def test_the_floor_keeps_the_values_of_unforeseen_outcomes_bounded():
    duals = pauli_duals(np.diag([1.0, 0, 0, 0]), np.full(9, 1000), None)
    assert np.abs(duals.as_read(random_hermitian(4, seed=0).data[None])[0]).max() < 20


@pytest.mark.parametrize("shots", [2, 2000])
@pytest.mark.parametrize("good_guess", [True, False])
def test_the_bound_holds_with_few_shots_and_wrong_guesses(shots, good_guess):
    state, observable = random_pair(2, 0)[0], random_hermitian(4, seed=1).data
    guess, truth = state if good_guess else np.diag([1.0, 0, 0, 0]), np.trace(state @ observable)
    tables = np.random.default_rng(0).multinomial(shots, diagonals(state, BASES), (150, 1, 9))
    sums = [Duals([PauliTable.of(each, None)], guess).terms(observable) for each in tables]
    assert np.mean([mean(terms) - margin(terms, 0.9) <= truth.real for terms in sums]) >= 0.9
    if good_guess and shots > 2:
        assert margin(sums[0], 0.95) < 2.7 * stderr(sums[0])


def test_the_bound_covers_a_wrong_calibration_and_little_more():
    state, observable = random_pair(2, 0)[0], random_hermitian(4, seed=1).data
    counts = 1e9 * readout().distort(diagonals(state, BASES))
    rng, errors, allowed = np.random.default_rng(0), [], []
    for _ in range(40):
        seen = readout(rng.binomial(10_000, FLIPS) / 10_000, 10_000)
        terms = Duals([PauliTable.of(counts[None], seen)], state).terms(observable)
        errors.append(mean(terms) - np.trace(state @ observable).real)
        allowed.append(miscalibration(terms, 0.05))
    assert np.abs(errors).max() < min(allowed) < 12 * np.std(errors)


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_a_local_pilot_corrects_readout_and_takes_no_entangling_gate(alpha):
    pair = random_pair(2, 1)
    options = {
        "method": qre.Pilot(measure="local", resamples=12),
        "backend": noisy(0),
        "shots": 1e6,
    }
    estimate, truth = (
        qre.petz_renyi(*pair, alpha, seed=0, **options),
        qre.exact.petz_renyi(*pair, alpha),
    )
    assert estimate.measure == "local"
    assert estimate.value == pytest.approx(truth, abs=3.5 * estimate.stderr)
    assert 0.85 * truth < estimate.lower_bound <= truth
    plan = qre.plan(*pair, **options)
    assert (plan.shots, plan.jobs) == (estimate.shots, estimate.jobs)


@pytest.mark.parametrize(
    ("backend", "shots", "measure"),
    [
        ("aer", 1e6, "eigenbasis"),
        (noisy(0), 1e6, "eigenbasis"),
        (noisy(0.003), 1e6, "local"),
        (noisy(0.003), 3e3, "eigenbasis"),
        (OwnSampler(), 2e3, "local"),
    ],
)
def test_the_default_weighs_gate_noise_against_shot_noise(backend, shots, measure):
    options = {"method": qre.Pilot(resamples=0), "backend": backend, "shots": shots, "seed": 0}
    assert (
        qre.relative_entropy(*structured_pair(2, 0, shared=True)[0], **options).measure == measure
    )


def test_an_eigenbasis_on_a_sampler_of_unknown_noise_warns():
    method = qre.Pilot(measure="eigenbasis", resamples=0)
    options = {"method": method, "backend": OwnSampler(), "shots": 2e3, "seed": 0}
    assert warns(qre.relative_entropy(*random_pair(2, 0), **options), "noise is unknown")


def test_a_misspelt_measure_is_refused():
    with pytest.raises(qre.InputError, match="eigenbasis"):
        qre.Pilot(measure="eigenbase")
