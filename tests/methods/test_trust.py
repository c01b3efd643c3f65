"""Bounds, intervals and warnings on awkward states. benchmarks/coverage.py has the full counts."""

import math

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.data.outcomes import Outcomes
from qre_qiskit.inference.statistics import Term, margin, mean, stderr
from tests.helpers import FAMILIES, is_silent_miss, random_pair, warns

BUDGETS = [("pilot", 1e3), ("pilot", 1e6), ("variational", 2e5), ("variational", 1e8)]


def run(pair, method, shots, alpha=1):
    return qre.petz_renyi(*pair, alpha, method=method, shots=shots, seed=0, backend="matrix")


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("method", "shots"), BUDGETS)
def test_no_silent_miss_and_no_nan(family, method, shots):
    rng = np.random.default_rng(0)
    for alpha in (0.5, 1, 2):
        pair = FAMILIES[family](1, rng)
        estimate = run(pair, method, shots, alpha)
        assert np.isfinite([estimate.value, estimate.stderr, estimate.lower_bound]).all()
        assert estimate.interval[0] <= estimate.value <= estimate.interval[1]
        assert not is_silent_miss(estimate, qre.exact.petz_renyi(*pair, alpha))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_pilots_interval_holds_on_two_qubits_whatever_it_warns_of(family):
    pair = FAMILIES[family](2, np.random.default_rng(1))
    estimate = qre.relative_entropy(
        *pair, method=qre.Pilot(resamples=12), shots=1e5, seed=0, backend="matrix", confidence=0.99
    )
    assert estimate.interval[0] <= qre.exact.relative_entropy(*pair) + 1e-9 <= estimate.interval[1]


@pytest.mark.parametrize(("method", "shots"), BUDGETS[1::2])
class TestWellFunded:
    def test_equal_states_give_about_zero(self, method, shots):
        estimate = run(FAMILIES["ρ = σ"](1, np.random.default_rng(1)), method, shots)
        assert abs(estimate.value) < 1e-3
        assert estimate.lower_bound <= 0 <= estimate.interval[1]

    def test_a_missing_support_may_be_infinite(self, method, shots):
        estimate = run((np.eye(2) / 2, np.diag([1, 0])), method, shots)
        assert warns(estimate, "may be infinite")
        assert estimate.interval[1] == math.inf

    def test_orthogonal_states_may_be_infinite_below_alpha_1(self, method, shots):
        assert warns(run((np.diag([0, 1]), np.diag([1, 0])), method, shots, 0.5), "may be infinite")


@pytest.mark.parametrize("alpha", [0.99, 1.01])
@pytest.mark.parametrize(
    ("method", "shots"), [("pilot", 2e3), (qre.Variational(warm_start=False), 1e6)]
)
def test_warnings_do_not_fade_near_alpha_1(method, shots, alpha):
    assert warns(run(random_pair(2, 3), method, shots, alpha), "Raise `shots`")


@pytest.mark.parametrize(("method", "shots"), [("pilot", 1e7), ("variational", 1e10)])
def test_a_slight_weight_outside_the_support_is_found(method, shots):
    pair = np.diag([0.002, 0.168, 0.33, 0.5]), np.diag([0, 0.015, 0.158, 0.827])
    assert warns(run(pair, method, shots), "may be infinite")


@pytest.mark.parametrize("alpha", [0.5, 1])
def test_a_pure_state_against_its_noisy_copy_is_no_silent_miss(alpha):
    pair = [1, 0], np.diag([0.985, 0.015])
    truth = qre.exact.petz_renyi(*pair, alpha)
    assert not is_silent_miss(run(pair, "variational", 1e9, alpha), truth)


def test_padding_adds_no_noise_to_a_pilot():
    estimate = run((np.diag([0.5, 0.3, 0.2]), np.diag([0.2, 0.3, 0.5])), "pilot", 1e6, 2)
    assert estimate.value == pytest.approx(math.log2(0.5**2 / 0.2 + 0.3 + 0.2**2 / 0.5), rel=0.03)
    assert not estimate.warnings


def test_too_few_shots_are_reported():
    assert warns(run((np.diag([0.6, 0.4]), np.diag([0.4, 0.6])), "pilot", 500), "Too few shots")


@pytest.mark.parametrize("shots", [10, 1000, 100_000])
@pytest.mark.parametrize("chance", [1e-5, 1e-3, 0.3])
def test_the_bound_holds_for_rare_large_outcomes(shots, chance):
    """A normal interval fails here whenever the rare outcome goes unseen."""
    values = np.array([[1, -1 / chance]])
    tables = np.random.default_rng(0).multinomial(shots, [1 - chance, chance], size=(300, 1))
    sums = [[Term(Outcomes(table / shots, np.array([shots])), values)] for table in tables]
    assert np.mean([mean(terms) - margin(terms, 0.95) <= -chance for terms in sums]) >= 0.95


@pytest.mark.parametrize("measure", ["eigenbasis", "local"])
def test_the_pilots_bound_holds_as_often_as_it_says(measure):
    """One that held 80% of the time would pass once in 1,000 tries."""
    rho, sigma = random_pair(1, 3)
    method = qre.Pilot(resamples=0, measure=measure)
    bounds = [
        qre.relative_entropy(rho, qre.Known(sigma), method=method, backend="matrix", seed=seed)
        for seed in range(80)
    ]
    truth = qre.exact.relative_entropy(rho, sigma)
    assert sum(each.lower_bound > truth for each in bounds) <= 5


def test_the_bound_tends_to_a_few_standard_errors():
    terms = [Term(Outcomes(np.array([[0.5, 0.5]]), np.array([1e8])), np.array([[1.0, -1.0]]))]
    assert stderr(terms) == pytest.approx(1e-4)
    assert 1.645e-4 < margin(terms, 0.95) < 2.6e-4
