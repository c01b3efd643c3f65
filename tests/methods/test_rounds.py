import contextlib
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit

import qre_qiskit as qre
from qre_qiskit.methods.rounds import Precision
from tests.helpers import random_pair

RHO, SIGMA = random_pair(1, 0)
QUICK = {"backend": "matrix", "seed": 1}
RELEASED = Path(__file__).parents[1] / "released"


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


def batches(folder):
    return {path.name: path.read_bytes() for path in folder.glob("batches/*")}


@pytest.mark.parametrize(
    ("name", "states"),
    [("relative_entropy", (RHO, SIGMA)), ("fidelity", (RHO, SIGMA)), ("purity", (RHO,))],
)
def test_a_precision_costs_about_what_hindsight_would(name, states):
    estimate, truth = getattr(qre, name), getattr(qre.exact, name)(*states)
    wanted = estimate(*states, shots=3e5, **QUICK).stderr
    for target in ({"precision": wanted}, {"relative_precision": wanted / truth}):
        found = estimate(*states, shots=1e8, **target, **QUICK)
        assert found.stderr < 1.02 * wanted and abs(found.value - truth) < 4 * wanted
        assert 2e5 < found.shots < 4.5e5 and found.jobs <= 6
        assert not found.warnings


def test_windows_stop_at_a_precision():
    pairs = QuantumCircuit(6)
    pairs.ry(1.0, range(3))
    pairs.cx(range(3), range(3, 6))
    options = {"method": qre.Windows(width=1), "shots": 1e8, **QUICK}
    found = qre.entropy(qre.State(pairs, qubits=range(3)), precision=3e-3, **options)
    assert 2e-3 < found.stderr <= 3e-3 and found.jobs > 1


def test_even_a_coarse_precision_has_both_bounds():
    found = qre.entropy(RHO, precision=0.5, **QUICK)
    assert found.lower_bound <= qre.exact.entropy(RHO) <= found.upper_bound
    assert found.shots < 2000 and not found.warnings


def test_a_cap_that_is_too_low_says_what_would_do(tmp_path):
    found = qre.entropy(RHO, precision=1e-3, shots=1e4, run_dir=tmp_path, **QUICK)
    assert found.shots <= 1e4 and codes(found) == ["precision-not-reached"]
    needed = float(found.warnings[0].split("About ")[1].split()[0])
    raised = qre.resume(tmp_path, shots=1e9)
    assert raised.stderr <= 1e-3 and needed / 2 < raised.shots < 1.2 * needed


def test_counts_say_what_a_precision_would_take():
    found = qre.entropy(qre.measure(RHO, shots=1e4, **QUICK), precision=1e-3)
    assert found.shots == 0 and codes(found) == ["precision-not-reached"]


def test_a_plan_gives_the_cap_and_the_likely_cost():
    options = {"precision": 2e-3, "shots": 1e7, **QUICK}
    planned, found = qre.plan(RHO, quantity="purity", **options), qre.purity(RHO, **options)
    assert planned.cap == 1e7 and planned.shots == pytest.approx(found.shots, rel=0.5)
    assert planned.cap_qpu_seconds > 10 * planned.qpu_seconds and "10,000,000" in repr(planned)
    assert codes(qre.plan(RHO, quantity="purity", **options | {"shots": 1e4})) == [
        "precision-not-reached"
    ]


def test_a_resumed_run_recalls_its_rounds_whatever_the_rule_has_become(tmp_path, monkeypatch):
    def interrupt(snapshot):
        if snapshot.iteration == 2:
            raise KeyboardInterrupt

    with contextlib.suppress(KeyboardInterrupt):
        qre.entropy(RHO, precision=1e-3, shots=1e8, run_dir=tmp_path, callback=interrupt, **QUICK)
    held = batches(tmp_path)
    monkeypatch.setattr(Precision, "first_total", lambda *_: 777)
    monkeypatch.setattr("qre_qiskit.methods.rounds._MARGINS", (1.4, 1.4, 1.4))
    assert qre.resume(tmp_path).stderr <= 1e-3
    assert len(held) == 3 and held.items() < batches(tmp_path).items()


def test_a_top_up_is_as_good_as_one_run_and_survives_an_interruption(tmp_path, monkeypatch):
    first = qre.relative_entropy(RHO, qre.Known(SIGMA), shots=1e5, run_dir=tmp_path, **QUICK)
    held = batches(tmp_path)
    with pytest.raises(qre.InputError, match="Give at least"):
        qre.resume(tmp_path, shots=100_010)
    with pytest.raises(qre.InputError, match="new total"):
        qre.resume(tmp_path, shots=5e4)
    assert qre.resume(tmp_path, shots=1e5) == first and batches(tmp_path) == held

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("qre_qiskit.methods.pilot.extension.Fitter", lambda *_, **__: 1 / 0)
        qre.resume(tmp_path, shots=4e5)
    found = qre.resume(tmp_path)
    assert 3.99e5 < found.shots <= 4e5 and held.items() < batches(tmp_path).items()
    assert found.stderr == pytest.approx(first.stderr / 2, rel=0.15)
    assert qre.exact.relative_entropy(RHO, SIGMA) < found.upper_bound < first.upper_bound
    assert qre.resume(tmp_path, shots=4e5) == found == qre.load_run(tmp_path)


@pytest.mark.parametrize("name", ["v1/finished_pilot", "v2/finished/windows"])
def test_a_released_run_is_topped_up(name, tmp_path):
    folder = shutil.copytree(RELEASED / name, tmp_path / "run")
    first, held = qre.load_run(folder), batches(folder)
    found = qre.resume(folder, shots=4 * first.shots)
    assert 3.9 * first.shots < found.shots <= 4 * first.shots
    assert found.stderr < 0.7 * first.stderr and abs(found.value - first.value) < 3 * first.stderr
    assert held.items() < batches(folder).items()


@pytest.mark.parametrize("name", ["variational", "pilot_extrapolated"])
def test_a_run_that_cannot_be_topped_up_is_left_as_it_was(name, tmp_path):
    folder = shutil.copytree(RELEASED / "v2" / "finished" / name, tmp_path / "run")
    first = qre.load_run(folder)
    with pytest.raises(qre.InputError, match="last round alone"):
        qre.resume(folder, shots=1e10)
    assert qre.load_run(folder) == first


@pytest.mark.parametrize("target", [{"precision": 0}, {"relative_precision": np.nan}])
def test_a_bad_precision_is_refused(target):
    with pytest.raises(qre.InputError, match="precision"):
        qre.entropy(RHO, **target)
