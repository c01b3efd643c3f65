import shutil

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit import channels
from qre_qiskit.execution.executor import Executor
from tests.channels import oracle

CHANNEL = channels.generalized_amplitude_damping(0.2, 0.1)
BRIEF = channels.Evolution(population=5, generations=1)


def test_evolution_nears_the_optimum_from_samples():
    route = channels.Evolution(population=10, generations=12)
    result = qre.coherent_information(CHANNEL, route=route, backend="matrix", shots=1e8, seed=1)
    worth = oracle.per_use(CHANNEL.data, result.input_state, 1)
    assert result.route == "paper" and len(result.history) == 12
    assert result.lower_bound < worth == pytest.approx(result.value, abs=4 * result.stderr)
    assert worth == pytest.approx(result.one_use, abs=0.01)


def test_two_uses_on_aer_keep_to_the_budget_and_count_every_shot(monkeypatch):
    executors, measure = {}, Executor.measure

    def watched(self, *arguments, **options):
        executors[id(self)] = self
        return measure(self, *arguments, **options)

    monkeypatch.setattr(Executor, "measure", watched)
    result = qre.coherent_information(CHANNEL, 2, route=BRIEF, shots=1e8, seed=1)
    assert result.evaluations == len(executors) == 11
    assert 0.99e8 < result.shots == sum(e.shots for e in executors.values()) <= 1e8
    assert result.jobs == sum(e.jobs for e in executors.values())
    worth = oracle.per_use(CHANNEL.data, result.input_state, 2)
    assert result.value == pytest.approx(worth, abs=4 * result.stderr)
    # One reference qubit cannot hold the best code for each of two uses.
    assert not result.superadditive
    assert "below the one-use value" in result.warnings[-1]


def test_a_larger_reference_is_normalised_too():
    route = channels.Evolution(layers=3, reference_qubits=2, population=5, generations=1)
    result = qre.coherent_information(CHANNEL, route=route, backend="matrix", shots="exact", seed=1)
    worth = oracle.per_use(CHANNEL.data, result.input_state, 1)
    assert result.value == pytest.approx(worth, abs=1e-4)


def test_a_stored_search_measures_only_what_is_missing(tmp_path, monkeypatch):
    options = {"route": BRIEF, "backend": "matrix", "seed": 1, "run_dir": tmp_path}
    whole = qre.coherent_information(CHANNEL, **options)
    for folder in sorted(tmp_path.glob("estimate-*"))[7:]:
        shutil.rmtree(folder)
    (tmp_path / "result.json").unlink()
    executors, measure = set(), Executor.measure
    monkeypatch.setattr(
        Executor, "measure", lambda self, *a, **k: executors.add(self) or measure(self, *a, **k)
    )
    resumed = qre.resume(tmp_path)
    assert resumed.to_dict() == whole.to_dict() == qre.load_run(tmp_path).to_dict()
    assert (resumed.value, resumed.shots) == (whole.value, whole.shots)
    assert len(executors) == 4


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        (CHANNEL, {"shots": 1e4}, "Each of 1,020 estimates"),
        (CHANNEL, {"shots": "many"}, "'many'"),
        (CHANNEL, {"backend": "aerr"}, "'aerr'"),
        (CHANNEL, {"run_dir": "never-made"}, "needs an int seed"),
        ([np.eye(3)], {}, "dimension 3"),
    ],
)
def test_a_search_that_cannot_run_is_refused(channel, options, message):
    with pytest.raises(qre.InputError, match=message):
        qre.coherent_information(channel, route="paper", **options)


@pytest.mark.parametrize("option", ["backend", "sigma_backend"])
def test_a_paid_search_must_be_stored(option, monkeypatch):
    # Should the check fail, nothing may reach for the service.
    monkeypatch.setattr("qre_qiskit.channels.information.evolve", None)
    with pytest.raises(qre.InputError, match="needs run_dir"):
        qre.coherent_information(CHANNEL, route="paper", shots=1e8, **{option: "ibm:any"})
