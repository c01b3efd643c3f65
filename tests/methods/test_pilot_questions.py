"""The pilot with a known state, with one state, and with counts that were taken beforehand."""

import math
from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, entropy, random_statevector
from scipy.linalg import expm

import qre_qiskit as qre
from qre_qiskit.circuits.bases import diagonals, local_bases, pauli_rows
from tests.helpers import random_pair, warns

OPTIONS = {"method": qre.Pilot(resamples=16), "backend": "matrix", "shots": 1e6, "seed": 0}
ISING = SparsePauliOp(["ZZ", "XI", "IX"], [-1, -1, -1])
WARM = expm(-0.5 * ISING.to_matrix()) / np.trace(expm(-0.5 * ISING.to_matrix()))
BELL = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
LABELS = ["".join(reversed(letters)) for letters in product("XYZ", repeat=2)]


def counts(state, shots, seed=0):
    probabilities = np.maximum(diagonals(state, local_bases(pauli_rows(2))), 0) * (1 - 1e-12)
    rows = np.random.default_rng(seed).multinomial(shots, probabilities).tolist()
    outcomes = ["00", "01", "10", "11"]
    return {k: dict(zip(outcomes, row, strict=True)) for k, row in zip(LABELS, rows, strict=True)}


def is_near(estimate, truth):
    return estimate.value == pytest.approx(truth, abs=3.5 * estimate.stderr)


def test_a_cold_gibbs_state_enters_by_its_energies():
    energies = np.linalg.eigvalsh(ISING.to_matrix())
    excess = np.trace(WARM @ ISING.to_matrix()).real - energies[0]
    truth = (200 * excess - entropy(WARM, math.e)) / math.log(2)
    estimate = qre.relative_entropy(WARM, qre.Gibbs(ISING, 200), **OPTIONS)
    assert is_near(estimate, truth)
    assert 0.99 * truth < estimate.lower_bound <= truth
    assert not estimate.warnings


@pytest.mark.parametrize(("alpha", "known"), [(0.5, 1), (0.5, 0), (1, 0), (1.5, 0)])
def test_a_pure_known_state_where_the_divergence_is_finite(alpha, known):
    pair = [WARM, WARM]
    pair[known] = qre.Known(BELL)
    estimate = qre.petz_renyi(*pair, alpha, **OPTIONS)
    assert is_near(estimate, qre.exact.petz_renyi(*pair, alpha))
    assert not estimate.warnings


@pytest.mark.parametrize("measure", ["local", "eigenbasis"])
def test_weight_outside_a_known_support_is_infinite(measure):
    options = OPTIONS | {"method": qre.Pilot(measure=measure, resamples=0), "shots": 1e5}
    outside = qre.relative_entropy([[0.7, 0.1], [0.1, 0.3]], qre.Known([1, 0]), **options)
    assert outside.value == math.inf
    assert warns(outside, "has weight outside")
    inside = qre.relative_entropy(BELL, qre.Known(BELL), **options)
    assert abs(inside.value) < 0.01
    assert warns(inside, "ρ must equal it")


@pytest.mark.parametrize("state", [WARM, BELL, np.diag([0.5, 0.3, 0.2])])
def test_entropy_has_an_upper_bound(state):
    snapshots = []
    estimate, truth = qre.entropy(state, **OPTIONS, callback=snapshots.append), entropy(state)
    assert truth - 0.1 < estimate.lower_bound <= truth + 1e-12
    assert truth <= estimate.upper_bound < truth + 0.01
    assert estimate.interval[0] - 1e-3 <= truth <= estimate.interval[1] + 1e-3
    assert snapshots[-1].value == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize("state", [WARM, np.kron(*random_pair(1, 0))])
def test_mutual_information_and_coherence_have_lower_bounds(state):
    for name, arguments in (("mutual_information", [[0]]), ("coherence", [])):
        estimate = getattr(qre, name)(state, *arguments, **OPTIONS)
        truth = getattr(qre.exact, name)(state, *arguments)
        assert is_near(estimate, truth)
        assert truth - 0.01 < estimate.lower_bound <= truth + 1e-12


@pytest.mark.parametrize("both", [True, False])
def test_counts_give_a_value_and_a_bound(both):
    rho, sigma = random_pair(2, 4)
    given = qre.Counts(counts(rho, 20_000)), qre.Counts(counts(sigma, 20_000, 1)) if both else sigma
    estimate = qre.relative_entropy(*given, **({"seed": 0} if both else OPTIONS))
    truth = qre.exact.relative_entropy(rho, sigma)
    assert is_near(estimate, truth)
    assert 0.85 * truth < estimate.lower_bound <= truth
    assert (estimate.shots == 0, estimate.warnings) == (both, ())


def test_a_setting_with_few_shots_widens_the_error_bar():
    shots = np.array([5000] * 8 + [20])
    few, many = (qre.entropy(qre.Counts(counts(WARM, n)), seed=0) for n in (shots, 5000))
    assert few.stderr > 1.5 * many.stderr
    assert is_near(few, entropy(WARM))


def test_one_shot_in_each_setting_gives_a_wide_answer():
    estimate = qre.entropy(qre.Counts(counts(WARM, 1)), seed=0)
    assert warns(estimate, "Take more counts")
    assert estimate.upper_bound >= entropy(WARM)


def test_missing_settings_are_named():
    some = {label: row for label, row in counts(WARM, 100).items() if label not in ("XZ", "YY")}
    with pytest.raises(qre.InputError, match="lack the settings XZ, YY"):
        qre.entropy(qre.Counts(some))


def test_drift_between_settings_is_noticed():
    later = counts(0.8 * WARM + 0.2 * np.diag([1, 0, 0, 0]), 5000, 1)
    drifted = counts(WARM, 5000) | {label: later[label] for label in LABELS[5:]}
    steady, warned = (qre.entropy(qre.Counts(each), seed=0) for each in (later, drifted))
    assert warns(warned, "No single state fits")
    assert not steady.warnings
    assert warned.stderr > 1.5 * steady.stderr


@pytest.mark.parametrize(
    ("alpha", "beta", "options"),
    [(2, 35, {}), (2, 35, {"nodes": 8}), (1.5, 150, {}), (0.999, 1000, {})],
)
def test_renyi_divergences_to_a_very_cold_state(alpha, beta, options):
    rho, cold = random_pair(1, 0)[0], qre.Gibbs(SparsePauliOp(["X", "Z"], [0.6, 0.8]), beta)
    estimate = qre.petz_renyi(rho, cold, alpha, **OPTIONS, **options)
    assert is_near(estimate, truth := qre.exact.petz_renyi(rho, cold, alpha))
    assert estimate.lower_bound < truth


def test_a_divergence_beyond_floating_point_is_refused():
    with pytest.raises(qre.InputError, match="warmer σ"):
        qre.petz_renyi(np.eye(2) / 2, qre.Gibbs(SparsePauliOp("X"), 400), 2, **OPTIONS)


@pytest.mark.parametrize("state", [np.diag([0.5, 0.3, 0.2]), random_statevector(4, seed=2)])
def test_singular_states_at_the_largest_budgets(state):
    estimate = qre.entropy(state, **OPTIONS | {"shots": 1e15})
    assert estimate.interval == pytest.approx([entropy(state)] * 2, abs=1e-4)
    assert not estimate.warnings
