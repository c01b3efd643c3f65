"""Each term of the loop's error budget, against what dense algebra says was really lost.

Each test arranges for one term to be the whole gap, so that it fails without that term.
"""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.circuits.factories import PubFactory
from qre_qiskit.methods.natural_gradient import matrices, split
from qre_qiskit.methods.variational import result
from qre_qiskit.methods.variational.batch.loss import Distributions, optimal_singular_values
from qre_qiskit.methods.variational.batch.nodes import Gradient
from qre_qiskit.methods.variational.gap import training_gap
from tests.helpers import random_pair, warns

PAIR, T = random_pair(1, 3), 0.5
TRUTH = qre.exact.ft_divergence(*PAIR, T)


class Stopped:
    """A run on D_ft, which has one node and no quadrature error, with what its gap came from."""

    def __init__(self, **tuning):
        def spy(trained, **options):
            self.trained = trained
            return training_gap(trained, **options)

        options = {"backend": "matrix", "shots": "exact", "seed": 1}
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(result, "training_gap", spy)
            self.estimate = qre.ft_divergence(*PAIR, T, method=qre.Variational(**tuning), **options)
        self.recent, self.values = self.trained.recent, self.trained.singular_values
        self.factory = PubFactory(self.trained.recipe.ansatz, "hadamard")

    def gap(self, **changes):
        return training_gap(replace(self.trained, **changes), rough=False)[0]

    def lost(self, parameters, values):
        """The true shortfall of the score at these angles and λ."""
        (z,), (rho, sigma) = matrices(self.trained.recipe.ansatz, parameters, values), PAIR
        adjoint = z.conj().T
        loss = np.trace(rho @ (z + adjoint + (1 - T) * adjoint @ z) + T * sigma @ z @ adjoint)
        return (1 + loss.real) / T - TRUTH

    def measured(self, parameters, shots, rng):
        angles, one = split(parameters), np.ones(1, dtype=int)
        requests = (
            self.factory.theta(angles[0], one),
            self.factory.beta(angles[1], one),
            self.factory.chi(*angles, one),
        )
        (theta,), (beta,), (chi,) = (
            r.probe.dense(PAIR[r.side == "sigma"], r.rows) for r in requests
        )
        q, p, c = (rng.multinomial(shots, x)[None] / shots for x in (theta, beta, chi))
        curvature, overlap = T**2 * q + (1 - T) ** 2 * p, c[:, :2] + c[:, 2:]
        return Distributions(
            np.array([[T]]), q, p, c[:, :2] - c[:, 2:], curvature / shots, overlap / shots, shots
        )


@pytest.fixture(scope="module")
def converged():
    return Stopped(iterations=40)


def test_a_converged_run_has_no_gap(converged):
    assert converged.estimate.value == pytest.approx(TRUTH, abs=1e-9)
    assert converged.estimate.error_budget.gap < 1e-8


def test_a_gradient_shows_what_is_left_and_a_cold_start_doubles_it():
    run = Stopped(iterations=6)
    last = run.recent[-1]
    lost = run.lost(last.parameters, optimal_singular_values(last.measured))
    assert lost > 1e-7
    assert 1.4 < run.gap() / lost < 2.8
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


def test_singular_values_from_noisy_counts_cost_something(converged):
    angles, rng = converged.recent[-1].parameters, np.random.default_rng(0)
    draws = [converged.measured(angles, 10**4, rng) for _ in range(100)]
    lost = np.mean([converged.lost(angles, optimal_singular_values(each)) for each in draws])
    gap = converged.gap(settled=draws[0], singular_values=optimal_singular_values(draws[0]))
    assert 2 < gap / lost < 12  # the variances are upper limits


def test_singular_values_other_than_the_best_cost_their_excess(converged):
    wrong = converged.values + np.array([0.1, -0.05])
    lost = converged.lost(converged.recent[-1].parameters, wrong)
    assert converged.gap(singular_values=wrong) == pytest.approx(lost, rel=1e-3)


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
    trained = SimpleNamespace(settled=measured, searched=seen, singular_values=np.array([values]))
    return result.measured_spectrum(trained)[1]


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


@pytest.mark.parametrize("shots", [3e8, 1e10], ids=["missed", "approached"])
def test_an_outcome_that_training_passed_by_is_counted(shots):
    def damped_bell_pair(decay):
        kraus = np.array([np.diag([1, math.sqrt(1 - decay)]), np.diag([math.sqrt(decay)], 1)])
        kets = [np.kron(a, b) @ [1, 0, 0, 1] for a in kraus for b in kraus]
        return sum(np.outer(ket, ket) for ket in kets) / 2

    pair = damped_bell_pair(0.2), damped_bell_pair(0.07)
    estimate = qre.relative_entropy(
        *pair, method="variational", backend="matrix", shots=shots, seed=5
    )
    assert 1.03 * estimate.value < qre.exact.relative_entropy(*pair) < estimate.interval[1]
    assert warns(estimate, "not converged")
