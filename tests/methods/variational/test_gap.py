"""Each term of the loop's error budget, against what dense algebra says was really lost.

Each test arranges for one term to be the whole gap, so that it fails without that term.
"""

import math
from copy import copy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.methods.natural_gradient import matrices
from qre_qiskit.methods.variational import findings, warm_start
from qre_qiskit.methods.variational.gap import training_gap
from qre_qiskit.methods.variational.loss import Distributions, optimal_singular_values
from qre_qiskit.methods.variational.nodes import Gradient
from tests.helpers import random_pair, warns

PAIR, T = random_pair(1, 3), 0.5
TRUTH = qre.exact.ft_divergence(*PAIR, T)


class Stopped:
    """A run on D_ft, which has one node and no quadrature error, with what its gap came from."""

    def __init__(self, shots="exact", seed=1, **tuning):
        def spy(*arguments):
            self.training, self.recent, self.settled, self.values = arguments
            return training_gap(*arguments)

        options = {"backend": "matrix", "shots": shots, "seed": seed}
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(findings, "training_gap", spy)
            self.estimate = qre.ft_divergence(*PAIR, T, method=qre.Variational(**tuning), **options)

    def gap(self, *, recent=None, settled=None, values=None, **changes):
        training = copy(self.training)
        vars(training).update(changes)
        values = self.values if values is None else values
        return training_gap(training, recent or self.recent, settled or self.settled, values)[0]

    def lost(self, parameters, values):
        """The true shortfall of the score at these angles and λ."""
        (z,), (rho, sigma) = matrices(self.training.recipe.ansatz, parameters, values), PAIR
        adjoint = z.conj().T
        loss = np.trace(rho @ (z + adjoint + (1 - T) * adjoint @ z) + T * sigma @ z @ adjoint)
        return (1 + loss.real) / T - TRUTH

    def measured(self, parameters, shots, rng):
        batch = self.training.circuits.requests(parameters, self.values, shifts=False)
        (theta,), (beta,), (chi,) = (
            r.probe.dense(PAIR[r.side == "sigma"], r.rows) for r in batch[0]
        )
        q, p, c = (rng.multinomial(shots, x)[None] / shots for x in (theta, beta, chi))
        curvature, overlap = T**2 * q + (1 - T) ** 2 * p, c[:, :2] + c[:, 2:]
        return Distributions(
            np.array([[T]]), q, p, c[:, :2] - c[:, 2:], curvature / shots, overlap / shots, shots
        )


@pytest.fixture(scope="module")
def converged():
    return Stopped(iterations=40)


@pytest.fixture(scope="module")
def perfect_survey():
    return Stopped(warm_start=True).training.warm


def test_a_converged_run_has_no_gap(converged):
    assert converged.estimate.value == pytest.approx(TRUTH, abs=1e-9)
    assert converged.estimate.error_budget.gap < 1e-8


def test_a_gradient_shows_what_is_left_and_a_cold_start_doubles_it(perfect_survey):
    run = Stopped(iterations=6)
    last = run.recent[-1]
    lost = run.lost(last.parameters, optimal_singular_values(last.measured))
    assert lost > 1e-7
    assert 1.4 < run.gap() / lost < 2.8
    assert 0.7 < run.gap(warm=perfect_survey) / lost < 1.4
    assert run.estimate.interval[0] < TRUTH < run.estimate.value


def test_noise_can_hide_angles_that_are_off(converged):
    last, rng, off = converged.recent[-1], np.random.default_rng(0), 0.03
    drowned = Gradient(0 * last.gradient.values, 1e6 * np.eye(last.parameters.size)[None])
    losses = []
    for moved in last.parameters + off * rng.normal(size=(100, *last.parameters.shape)):
        best = optimal_singular_values(converged.measured(moved, 10**15, rng))
        losses.append(converged.lost(moved, best))
    gap = converged.gap(recent=[replace(last, gradient=drowned)], uncertainty=off)
    assert 1.4 < gap / np.mean(losses) < 2.8


def test_singular_values_from_noisy_counts_cost_something(converged, perfect_survey):
    angles, rng = converged.recent[-1].parameters, np.random.default_rng(0)
    draws = [converged.measured(angles, 10**4, rng) for _ in range(100)]
    lost = np.mean([converged.lost(angles, optimal_singular_values(each)) for each in draws])
    gap = converged.gap(settled=draws[0], values=optimal_singular_values(draws[0]))
    assert 2 < gap / lost < 12  # the variances are upper limits
    # A survey's λ is better than those, and is not blamed for being far from them.
    assert np.mean([converged.gap(settled=each, warm=perfect_survey) for each in draws]) < lost / 3


def test_singular_values_other_than_the_best_cost_their_excess(converged, perfect_survey):
    wrong = converged.values + np.array([0.1, -0.05])
    lost = converged.lost(converged.recent[-1].parameters, wrong)
    assert converged.gap(values=wrong) == pytest.approx(lost, rel=1e-3)
    assert converged.gap(values=wrong, warm=perfect_survey) == pytest.approx(lost, rel=1e-3)


def test_a_surveys_noise_is_covered_in_most_runs():
    runs = [Stopped(1e4, seed, warm_start=True, iterations=0) for seed in range(40)]
    surveys = [run.training.warm for run in runs]
    lost = np.array([runs[0].lost(each.parameters, each.singular_values) for each in surveys])
    gaps = np.array([run.gap(values=optimal_singular_values(run.settled)) for run in runs])
    assert np.mean(gaps > lost) >= 0.9
    assert np.mean([each.shortfalls.mean() for each in surveys]) == pytest.approx(lost.mean(), 0.3)
    # A cost that never varied would count too.
    steady = replace(surveys[0], shortfalls=np.full(16, 0.5))
    assert runs[0].gap(warm=steady) == pytest.approx(0.5, abs=0.01)


def test_angles_that_miss_the_surveys_operator_are_counted(monkeypatch):
    monkeypatch.setattr(warm_start, "_ATTEMPTS", 1)
    monkeypatch.setattr(warm_start, "_STEPS", 1)
    estimate = Stopped(warm_start=True, iterations=0).estimate
    lost = estimate.value - TRUTH
    assert 1e-3 < lost < estimate.error_budget.gap < 4 * lost


@pytest.mark.parametrize(
    ("tuning", "words"),
    [
        ({"iterations": 0}, "not converged"),
        ({"iterations": 2, "ansatz": "shallow", "layers": 0}, "too shallow"),
        ({"iterations": 6, "rank": 1}, "rank=1"),
    ],
)
def test_a_gap_that_cannot_be_told_is_infinite(tuning, words):
    method, options = qre.Variational(**tuning), {"backend": "matrix", "shots": "exact", "seed": 1}
    estimate = qre.petz_renyi(*random_pair(2, 3), 2, method=method, **options)
    assert estimate.interval[1] == math.inf
    assert warns(estimate, words)


def test_near_a_singular_state_a_small_value_gets_no_allowance():
    def warned(least):
        pair = np.diag([1 - least, least]), np.diag([0.98 - least, 0.02 + least])
        options = {"method": "variational", "backend": "matrix", "shots": 1e9, "seed": 0}
        estimate = qre.petz_renyi(*pair, 0.5, **options)
        assert 0.005 * estimate.value < estimate.error_budget.gap < 0.005
        return warns(estimate, "not converged")

    assert warned(0.01)
    assert not warned(0.3)


def seems_infinite(p, q, *, shots=1e9, t=0.999, values=(-1, -1), searched=None):
    p, q, zero = np.array([[p, 1 - p]]), np.array([[q, 1 - q]]), np.zeros((1, 2))
    measured = Distributions(np.array([[t]]), q, p, p, zero, zero, np.array([[shots]]))
    seen = searched and (*(np.array([[x, 1 - x]]) for x in searched), np.array([[shots]]))
    training = SimpleNamespace(search=seen and SimpleNamespace(seen=seen), warm=None)
    return findings.measured_spectrum(training, measured, np.array([values]))[1]


@pytest.mark.parametrize(
    ("doubtful", "clear"),
    [
        # σ's outcome is hardly seen, and ρ's is.
        ({"p": 0.2, "q": 0.005, "shots": 1000}, {"q": 0.02}),
        ({"p": 0.2, "q": 0.005, "shots": 1000}, {"p": 0.05}),
        # The last node cannot resolve their ratio, and ρ has real weight there.
        ({"p": 0.2, "q": 1e-4}, {"t": 0.9999}),
        ({"p": 0.2, "q": 1e-5, "t": 1}, {"q": 1e-4}),
        ({"p": 0.2, "q": 0.002, "t": 0.5}, {"q": 0.01}),
        ({"p": 2e-3, "q": 1e-7}, {"p": 5e-4}),
        # A λ that was dropped pairs nothing up.
        ({"p": 0.2, "q": 0}, {"values": (0, -1)}),
        # The search ends near 0, where ρ has more weight.
        ({"p": 0.5, "q": 0.5, "searched": (3e-3, 3e-4)}, {"searched": (0.01, 1e-3)}),
        ({"p": 0.5, "q": 0.5, "searched": (3e-3, 3e-4)}, {"searched": (1.5e-3, 3e-4)}),
    ],
)
def test_each_sign_of_infinity(doubtful, clear):
    assert seems_infinite(**doubtful)
    assert not seems_infinite(**doubtful | clear)


@pytest.mark.parametrize(
    ("weight", "eigenvalue", "lacks"),
    [
        (0.1, 4e-3, True),
        (0.05, 4e-3, False),
        (0.2, 6e-3, False),
        (6e-3, 2e-3, True),
        (4e-3, 2e-3, False),
    ],
)
def test_a_survey_doubts_an_eigenvalue_near_its_error(perfect_survey, weight, eigenvalue, lacks):
    fits = np.diag([weight, 1 - weight]), np.diag([eigenvalue, 1 - eigenvalue])
    survey = replace(perfect_survey, fits=fits, eigenvalue_errors=(np.full(2, 1e-3),) * 2)
    assert survey.lacks_support() == lacks


def test_a_warm_start_finds_a_slight_weight_outside_the_support():
    pair, method = (np.diag([9e-4, 1 - 9e-4]), np.diag([0, 1])), qre.Variational(warm_start=True)
    estimate = qre.relative_entropy(*pair, method=method, backend="matrix", shots=1e6, seed=1)
    assert warns(estimate, "may be infinite")


def test_too_few_nodes_show_in_the_measured_spectrum():
    pair, options = (np.diag([0.1, 0.9]), np.diag([0.9, 0.1])), {"shots": "exact", "nodes": 3}
    estimate = qre.relative_entropy(
        *pair, method="variational", backend="matrix", **options, seed=1
    )
    lost, budget = qre.exact.relative_entropy(*pair) - estimate.value, estimate.error_budget
    assert 0.01 < lost < budget.quadrature < 3 * lost
    assert lost < budget.quadrature_bound


def test_an_outcome_that_training_passed_by_is_counted():
    def damped_bell_pair(decay):
        kraus = np.array([np.diag([1, math.sqrt(1 - decay)]), np.diag([math.sqrt(decay)], 1)])
        kets = [np.kron(a, b) @ [1, 0, 0, 1] for a in kraus for b in kraus]
        return sum(np.outer(ket, ket) for ket in kets) / 2

    pair = damped_bell_pair(0.2), damped_bell_pair(0.07)
    estimate = qre.relative_entropy(
        *pair, method="variational", backend="matrix", shots=1e9, seed=5
    )
    assert 1.1 * estimate.value < qre.exact.relative_entropy(*pair) < estimate.interval[1]
    assert warns(estimate, "not converged")
