"""Which start the loop takes, what each reaches, and that a stored run outlives their code."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.api.runs import stored_states
from qre_qiskit.execution.executor import Executor
from qre_qiskit.inference.fits.tomography import Likelihood
from qre_qiskit.inference.scoring import Quadrature
from qre_qiskit.inference.witness import optimal_operators, witness
from qre_qiskit.methods.natural_gradient import natural_step
from qre_qiskit.methods.variational import schedule, warm_start
from qre_qiskit.methods.variational.batch.interpolation import interpolation
from qre_qiskit.quantities.divergences import Divergence, Spectrum
from tests.helpers import random_pair

PAIR = random_pair(1, 3)
TRUTH = qre.exact.relative_entropy(*PAIR)


def options(shots=1e6, backend="matrix", seed=1, **tuning):
    return {"method": qre.Variational(**tuning), "backend": backend, "shots": shots, "seed": seed}


def is_warm(estimate):
    return any("warm start" in note for note in estimate.notes)


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


@pytest.mark.parametrize(
    ("settings", "warm"),
    [
        ({}, True),
        ({"shots": 1e7}, False),
        ({"warm_start": False}, False),
        ({"shots": 1e7, "warm_start": True}, True),
        ({"layers": 2}, False),
        ({"shared_iterations": 4}, False),
    ],
)
def test_the_start_is_warm_where_a_cold_one_would_not_converge(settings, warm):
    estimate = qre.relative_entropy(*PAIR, **options(**settings))
    assert is_warm(estimate) == warm
    assert estimate.value == pytest.approx(TRUTH, rel=0.06)
    plan = qre.plan(*PAIR, **options(**settings))
    assert ("will-not-converge" in codes(plan)) == (not warm and "shots" not in settings)


def test_on_a_device_it_warm_starts_at_any_budget_and_still_trains(monkeypatch):
    probes, measure = [], Executor.measure

    def watched(self, requests, *arguments, **keywords):
        probes.append([request.probe.name for request in requests])
        return measure(self, requests, *arguments, **keywords)

    monkeypatch.setattr(Executor, "measure", watched)
    estimate = qre.relative_entropy(*PAIR, **options(1e9, "fake:manila"))
    assert any("device noise" in note for note in estimate.notes)
    assert probes.count(["p_theta", "p_beta", "p_chi"]) == len(estimate.nodes[1].history) == 3
    assert estimate.witness_value == pytest.approx(estimate.value, rel=0.02)


def test_a_cold_start_on_a_device_says_that_it_has_not_converged():
    forced = options(1e9, "fake:manila", warm_start=False, iterations=1, shared_iterations=1)
    estimate = qre.relative_entropy(*PAIR, **forced)
    assert "device noise" in estimate.warnings[codes(estimate).index("not-converged")]
    assert estimate.interval[1] == math.inf


def test_a_cold_start_is_within_a_few_per_cent_and_its_intervals_hold():
    errors = []
    for seed in range(12):
        pair = random_pair(1, seed)
        truth = qre.exact.relative_entropy(*pair)
        estimate = qre.relative_entropy(*pair, **options(seed=seed, warm_start=False))
        assert estimate.interval[0] < truth < estimate.interval[1]
        errors.append(abs(estimate.value / truth - 1))
    assert np.median(errors) < 0.03


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
def test_interpolation_loses_what_it_says_and_far_less_than_the_nodes_alone(alpha):
    pair, divergence = random_pair(2, 3), Divergence.renyi(alpha, math.e)
    few, many = (Quadrature(divergence, divergence.rule(nodes)) for nodes in (4, 32))
    spectrum = Spectrum.of(*pair)
    combination = interpolation(few.t, many, spectrum, np.zeros(3))
    operators = combination(optimal_operators(*pair, few.t))
    on_rho, on_sigma = witness(operators, many.t, many.coefficients)
    lost = divergence.score(spectrum) - on_rho.mean(pair[0]) - on_sigma.mean(pair[1])
    assert lost - many.error(spectrum) == pytest.approx(combination.residual, rel=1e-6)
    assert lost < few.error(spectrum) / 4


def test_a_noisy_node_borrows_from_the_others():
    divergence = Divergence.renyi(1, math.e)
    rule, spectrum = Quadrature(divergence, divergence.rule(4)), Spectrum.of(*PAIR)
    clean, noisy = (interpolation(rule.t, rule, spectrum, np.array([x, 0, 0])) for x in (0, 1))
    np.testing.assert_allclose(clean.weights, np.eye(3), atol=1e-4)
    assert np.abs(noisy.weights[:, 0]).max() < 0.01


def change_the_code(monkeypatch):
    """Stand in for a later release, with other steps, fits and defaults."""
    for module in ("descent", "shared_basis", "batch.support"):
        name = f"qre_qiskit.methods.variational.{module}.natural_step"
        monkeypatch.setattr(name, lambda *arguments: 0.9 * natural_step(*arguments))
    fit = Likelihood.fit
    monkeypatch.setattr(Likelihood, "fit", lambda self, hedge, *x: fit(self, 5 * hedge, *x))
    monkeypatch.setattr(warm_start, "_STEPS", 3)
    monkeypatch.setattr(schedule, "_EFFORTS", {math.inf: (5, 7)})
    monkeypatch.setattr(schedule, "_WARM_STEPS", 0.2)


@pytest.mark.parametrize(
    ("qubits", "tuning"),
    [
        (2, {"warm_start": False, "shared_iterations": 2, "iterations": 2, "layers": 2}),
        (1, {"warm_start": False, "measure": "local"}),
        (1, {"chi": "drawn-swap", "final": "nodes"}),
        (1, {}),
    ],
)
@pytest.mark.parametrize("missing", [0, 2])
def test_a_stored_run_finishes_after_the_code_has_changed(
    qubits, tuning, missing, tmp_path, monkeypatch
):
    whole = qre.relative_entropy(*random_pair(qubits, 3), run_dir=tmp_path, **options(**tuning))
    batches = sorted(tmp_path.glob("batches/*"))
    for path in [tmp_path / "result.json", *batches[len(batches) - missing :]]:
        path.unlink()
    kept = {path: path.read_bytes() for path in batches if path.exists()}
    change_the_code(monkeypatch)
    resumed = qre.resume(tmp_path)
    assert all(path.read_bytes() == held for path, held in kept.items())
    assert resumed.jobs == whole.jobs and resumed.shots <= 1e6
    if missing:
        assert resumed.value == pytest.approx(whole.value, rel=0.2)
    else:
        assert resumed.witness_value == pytest.approx(whole.witness_value)


@pytest.mark.parametrize("method", ["variational", qre.Variational(warm_start=False)])
def test_repeating_a_released_call_resumes_its_cold_start(method, tmp_path):
    released = Path(__file__).parents[2] / "released/v2/submitted/variational_default"
    folder = shutil.copytree(released, tmp_path / "run")
    estimate = qre.relative_entropy(
        *stored_states(folder), method=method, backend="matrix", shots=3e5, run_dir=folder
    )
    assert not is_warm(estimate)


def test_a_warm_start_can_be_topped_up_and_a_cold_one_cannot(tmp_path):
    first = qre.relative_entropy(*PAIR, run_dir=tmp_path / "warm", **options(2e5))
    more = qre.resume(tmp_path / "warm", shots=2e6)
    assert more.nodes == first.nodes and 1.9e6 < more.shots <= 2e6
    assert abs(more.value - TRUTH) < 4 * more.stderr < 2 * first.stderr
    with pytest.raises(qre.InputError, match="nor be topped up"):
        qre.relative_entropy(*PAIR, precision=0.01, **options(warm_start=False))
