"""kill -9 and Ctrl-C, at every moment that matters."""

import itertools
import os
import shutil
import signal
import threading
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.providers import JobError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qre_qiskit as qre
from qre_qiskit.execution.backends import sampler
from qre_qiskit.execution.run_folder.folder import RunFolder
from qre_qiskit.execution.run_folder.store import Journal
from qre_qiskit.methods.pilot.first_stage import HEDGES
from tests.execution import victim
from tests.execution.runs import EXACT, PILOT, RHO, SIGMA, VARIATIONAL, contents, pilot
from tests.helpers import random_pair

needs_signals = pytest.mark.skipif(os.name != "posix", reason="needs kill -9")


def interrupt(snapshot):
    raise KeyboardInterrupt


@needs_signals
@pytest.mark.parametrize(
    ("options", "step"),
    [(VARIATIONAL | {"backend": "aer"}, 3), (PILOT | {"backend": "fake:manila"}, 1)],
)
def test_a_simulated_run_killed_in_a_write_ends_as_an_unbroken_one(options, step):
    unbroken = qre.relative_entropy(RHO, SIGMA, **options)
    for write in itertools.count(0, step):
        stored = options | {"run_dir": f"run{write}"}
        if not victim.was_killed(victim.start(stored, write=write)):
            break
        assert qre.relative_entropy(RHO, SIGMA, **stored) == unbroken
        assert qre.load_run(f"run{write}") == unbroken
    assert write > 5


@needs_signals
def test_a_hardware_run_killed_in_any_write_repeats_no_job(server):
    options = PILOT | {"backend": qre.IBM("manila", mode="batch")}
    unbroken = pilot(**options, run_dir="unbroken")
    for write in itertools.count(1):
        server.jobs.clear()
        child = victim.start(options | {"run_dir": f"run{write}"}, write=write, server=server)
        if not victim.was_killed(child):
            break
        assert qre.resume(f"run{write}") == unbroken
        assert len(server.jobs) == 2
        # A batch stays open only if its id was being written, when it has no job to charge for.
        used = {job.request["session_id"] for job in server.jobs.values()}
        assert not any(server.sessions[id]["accepting_jobs"] for id in used)
    assert write > 10


@needs_signals
def test_a_run_waiting_in_the_queue_holds_its_folder_until_it_is_killed(server, command):
    waiting, done = threading.Event(), threading.Event()
    server.inject("GET /jobs/job1", lambda: (waiting.set(), done.wait(120), "drop")[-1])
    child = victim.start(PILOT | {"backend": "ibm:manila", "run_dir": "run"}, server=server)
    try:
        assert waiting.wait(120)
        before = contents("run")
        with pytest.raises(qre.InputError, match="in use by another run"):
            qre.resume("run")
        with pytest.raises(qre.InputError, match=r"has not finished.*qre resume run"):
            qre.load_run("run")
        assert contents("run") == before
    finally:
        os.kill(child.pid, signal.SIGKILL)
        done.set()
    assert victim.was_killed(child)
    code, out, _ = command("resume", "run")
    assert (code, len(server.jobs)) == (0, 2) and "in 2 jobs" in out


def test_ctrl_c_says_how_to_resume_and_an_unseeded_run_keeps_its_seed():
    options = VARIATIONAL | {"backend": "matrix", "seed": None, "run_dir": "my run"}
    with pytest.raises(KeyboardInterrupt) as error:
        qre.relative_entropy(RHO, SIGMA, **options, callback=interrupt)
    assert "my run'`" in error.value.__notes__[0]
    first = contents("my run/batches")
    assert qre.relative_entropy(RHO, SIGMA, **options) == qre.load_run("my run")
    assert first.items() < contents("my run/batches").items()


def test_the_folder_alone_is_enough_to_resume():
    circuit, ansatz, angles = QuantumCircuit(3), QuantumCircuit(1), ParameterVector("w", 3)
    circuit.ry(0.7, 2)
    circuit.cry(1.1, 2, 0)
    ansatz.rz(angles[0], 0)
    ansatz.ry(2 * angles[1], 0)
    ansatz.rz(angles[2], 0)
    arguments = qre.State(circuit, [2]), SIGMA, 1.5
    options = VARIATIONAL | {
        "method": qre.Variational(ansatz=ansatz, iterations=2),
        "backend": "fake:manila",
        "sigma_backend": "matrix",
        "mitigation": qre.Mitigation(folds=(1, 5)),
        "base": np.e,
        "confidence": 0.9,
    }
    with pytest.raises(KeyboardInterrupt):
        qre.petz_renyi(*arguments, **options, run_dir="run", callback=interrupt)
    assert qre.resume("run") == qre.petz_renyi(*arguments, **options)


class Counting(StatevectorSampler):
    def __init__(self, fails_at=None, error=KeyboardInterrupt):
        super().__init__()
        self.sent, self.fails_at, self.error = [], fails_at, error

    def run(self, pubs, **options):
        if len(self.sent) == self.fails_at:
            return SimpleNamespace(result=Mock(side_effect=self.error))
        self.sent.append(sum(pub.size * pub.shots for pub in pubs))
        return super().run(pubs, **options)


def test_a_sampler_resumes_in_the_middle_of_a_batch(monkeypatch):
    monkeypatch.setattr(sampler, "LOCAL_EXECUTIONS", 500)
    unbroken, rest = pilot(Counting(), shots=3000), Counting()
    with pytest.raises(KeyboardInterrupt):
        pilot(Counting(fails_at=2), shots=3000, run_dir="run")
    with pytest.raises(qre.InputError, match=r"qre.resume\(folder, backend="):
        qre.resume("run")
    assert qre.resume("run", backend=rest) == unbroken
    assert len(rest.sent) == unbroken.jobs - 2


def test_a_failed_job_stops_the_run_and_its_batch_keeps_its_jobs_under_new_limits(monkeypatch):
    monkeypatch.setattr(sampler, "LOCAL_EXECUTIONS", 200)
    first, rest = Counting(fails_at=1, error=JobError("no helium")), Counting()
    with pytest.raises(qre.RunStopped, match=r"JobError.*no helium.*To resume") as stopped:
        pilot(first, shots=3000, run_dir="run")
    assert isinstance(stopped.value.__cause__, JobError)
    monkeypatch.setattr(sampler, "LOCAL_EXECUTIONS", 3000)
    assert qre.resume("run", backend=rest).shots == sum(first.sent + rest.sent) <= 3000
    assert rest.sent[0] <= 200


def test_the_jobs_under_way_are_kept_when_another_fails(monkeypatch):
    class Remote(BaseSamplerV2):
        def __init__(self, failing):
            self.shots, self.failing = 0, failing

        def run(self, pubs, **options):
            if self.failing and self.failing.pop():
                return SimpleNamespace(result=Mock(side_effect=JobError("no helium")))
            self.shots += sum(pub.size * pub.shots for pub in pubs)
            return StatevectorSampler().run(pubs)

    monkeypatch.setattr(sampler, "LOCAL_EXECUTIONS", 200)
    remote = Remote(failing=[True])
    with pytest.raises(qre.RunStopped):
        pilot(remote, shots=3000, run_dir="run")
    assert remote.shots > 0
    assert qre.resume("run", backend=remote).shots == remote.shots


def test_a_batch_that_version_1_began_keeps_its_packing(monkeypatch):
    shutil.copytree(Path(__file__).with_name("unfinished_v1") / "mid_batch", "run")
    paid = sum(
        table.sum()
        for path in Path("run/jobs").iterdir()
        for name, table in np.load(path).items()
        if name != "checksum"
    )
    monkeypatch.setattr(sampler, "LOCAL_EXECUTIONS", 500)
    estimate = qre.resume("run", backend=(rest := Counting()))
    assert estimate.shots == paid + sum(rest.sent) <= 4000
    assert abs(estimate.value - EXACT) < 4 * estimate.stderr


def test_steps_that_version_1_took_from_pooled_calibrations_are_met_again():
    shutil.copytree(Path(__file__).with_name("unfinished_v1") / "pooled", "run")
    paid = contents("run/batches")

    def stop_later(snapshot):
        if snapshot.iteration == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qre.resume("run", callback=stop_later)
    assert qre.resume("run").value == pytest.approx(EXACT, rel=0.1)
    assert paid.items() < contents("run/batches").items()


def test_two_objects_for_one_device_resume_as_two():
    def run(**options):
        return pilot(FakeManilaV2(), sigma_backend=FakeManilaV2(), **options)

    with pytest.raises(KeyboardInterrupt):
        run(run_dir="run", callback=interrupt)
    assert qre.resume("run") == run()


@pytest.mark.parametrize("measure", ["local", "eigenbasis"])
def test_a_run_in_flight_finishes_after_its_fit_is_swapped(server, measure, monkeypatch):
    rho, sigma = random_pair(2, 1)
    options = PILOT | {"method": qre.Pilot(measure=measure), "backend": qre.IBM("manila")}
    keep = Journal.keep

    def stop_at_the_second_job(journal, *arguments):
        if len(server.jobs) == 2:
            raise KeyboardInterrupt
        keep(journal, *arguments)

    with monkeypatch.context() as stopping, pytest.raises(KeyboardInterrupt):
        stopping.setattr(Journal, "keep", stop_at_the_second_job)
        qre.relative_entropy(rho, sigma, **options, run_dir="run")
    assert len(server.jobs) == 2
    for side in ("rho", "sigma"):
        monkeypatch.setitem(HEDGES, side, 30.0)

    # Without its stored design, the run would now ask for another second batch.
    with monkeypatch.context() as forgetting, pytest.raises(qre.InputError, match="other measure"):
        forgetting.setattr(RunFolder, "design", lambda *arguments: {})
        qre.resume("run")
    found = qre.resume("run")
    assert len(server.jobs) == found.jobs == 2
    assert found.shots <= options["shots"]
