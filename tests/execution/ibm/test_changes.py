"""A device that changes during a run, and results that are lost."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService

import qre_qiskit as qre
from qre_qiskit.execution.backends.ibm import internals
from tests.execution.loopback import service
from tests.execution.loopback.service import CANCELLED, INSTANCE
from tests.execution.runs import PILOT, RHO, SIGMA, pilot
from tests.helpers import table_pair

IN_FLIGHT_V1 = Path(__file__).with_name("in_flight_v1")
CHANGES = {
    "broken": lambda server: server.recalibrate("ibm_manila", {"cx": 1}),
    "retired": lambda server: server.queues.pop("ibm_manila"),
    "last one retired": lambda server: server.queues.clear(),
}


def stop_before_download(server, job, backend="ibm:manila", **options):
    server.inject(f"GET /jobs/job{job}/results", 500, times=100)
    with pytest.raises(qre.RunStopped):
        pilot(backend, run_dir="run", **options)
    server.heal()


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_the_last_job_is_collected_whatever_has_become_of_the_device(server, unbroken, change):
    stop_before_download(server, unbroken.jobs - 1)
    change(server)
    assert qre.resume("run") == unbroken
    assert len(server.jobs) == unbroken.jobs


@pytest.mark.parametrize(
    ("change", "message"), [("broken", "lists cx on .* as broken"), ("retired", "start a new run")]
)
def test_an_earlier_job_is_stored_and_no_more_is_sent(server, unbroken, change, message):
    stop_before_download(server, 0)
    CHANGES[change](server)
    with pytest.raises(qre.RunStopped, match=f"{message}.*qre resume"):
        qre.resume("run")
    assert len(server.jobs) == 1
    server.jobs["job0"].deleted = True
    server.queues["ibm_manila"] = 0
    server.recalibrate("ibm_manila")
    assert qre.resume("run") == unbroken


@pytest.mark.parametrize("gate", ["cx", "sx"])
def test_a_live_run_stops_when_a_gate_breaks(server, gate):
    server.inject("GET /jobs/job0/results", lambda: server.recalibrate("ibm_manila", {gate: 1}))
    with pytest.raises(qre.RunStopped, match=f"lists {gate} on .* as broken"):
        pilot("ibm:manila")
    assert len(server.jobs) == 1


@pytest.mark.parametrize(("error", "warns"), [(0.012, False), (0.2, True), (None, True)])
def test_a_run_keeps_its_qubits_and_its_warning_when_they_get_worse(server, unbroken, error, warns):
    (used,) = qre.plan(RHO, SIGMA, backend="ibm:manila", **PILOT).physical_qubits
    worse = {("cx", *used): error}
    server.inject("GET /jobs/job0/results", lambda: server.recalibrate("ibm_manila", worse))
    stop_before_download(server, 1, "ibm:least-busy")
    server.queues["ibm_peekskill"] = 0
    estimate = qre.resume("run")
    assert estimate == replace(unbroken, warnings=estimate.warnings)
    assert sum("got worse during the run" in each for each in estimate.warnings) == warns


def test_a_gate_that_breaks_while_the_last_job_is_queued_is_reported(server, unbroken):
    server.inject(f"GET /jobs/job{unbroken.jobs - 1}", lambda: CHANGES["broken"](server))
    assert "as broken when job" in pilot("ibm:manila").warnings[0]


def test_a_stale_backend_object_is_read_again(server):
    device = QiskitRuntimeService().backend("ibm_manila")
    (used,) = qre.plan(RHO, SIGMA, backend=device, **PILOT).physical_qubits
    server.recalibrate("ibm_manila", {("cx", *used): 1})
    assert qre.plan(RHO, SIGMA, backend=device, **PILOT).physical_qubits != (used,)


def test_the_interval_holds_when_readout_drifts_between_jobs(server):
    server.queue_seconds = 30
    server.flips = lambda qubits, now: (0.01, 0.01) if now < 45 else (0.05, 0.09)
    estimate = pilot("ibm:manila", shots=4e5)
    assert abs(estimate.value - qre.exact.relative_entropy(RHO, SIGMA)) < 3 * estimate.stderr


@pytest.mark.parametrize("loss", ["deleted", 400, 404, "empty", "private"])
def test_a_lost_job_is_bought_again_only_on_the_users_word(server, unbroken, loss):
    if loss == "deleted":
        server.inject("GET /jobs/job1", lambda: setattr(server.jobs["job1"], "deleted", True))
    elif loss == "private":
        server.inject("GET /jobs/job1/results", "truncate")
    else:
        server.inject("GET /jobs/job1/results", loss, times=100)
    backend = qre.IBM("manila", options={"environment": {"private": loss == "private"}})
    for attempt in (lambda: pilot(backend, run_dir="run"), lambda: qre.resume("run")):
        with pytest.raises(qre.RunStopped, match=r"job1.*s of QPU time.*--repeat-lost") as stop:
            attempt()
        assert f"{server.jobs['job1'].executions:,} shots" in str(stop.value)
        assert len(server.jobs) == 2
    estimate = qre.resume("run", repeat_lost=True)
    assert estimate == replace(unbroken, jobs=unbroken.jobs + 1, warnings=estimate.warnings)
    assert "job1 was lost and repeated" in estimate.warnings[0]
    server.heal()


def test_the_other_jobs_of_a_round_are_stored_when_one_is_lost(server, command):
    backend = qre.IBM("manila", options={"max_execution_time": 3})
    stop_before_download(server, 0, backend, shots=10_000)
    server.finish()
    first, *others = server.jobs.values()
    first.deleted = True
    code, _, err = command("resume", "run", "--yes")
    assert code == 1 and "job0" in err and others
    for job in others:
        job.deleted = True
    assert command("resume", "run", "--repeat-lost")[0] == 0
    slots = [job.slot for job in server.jobs.values()]
    assert len(slots) == len(set(slots)) + 1


def test_a_job_in_doubt_is_not_sent_again_from_another_account(server, monkeypatch):
    server.inject("POST /jobs", lambda: server.inject("*", "drop", times=100) or "drop", after=True)
    with pytest.raises(qre.RunStopped):
        pilot("ibm:manila", run_dir="run")
    server.heal()
    server.jobs.clear()
    monkeypatch.setattr(service, "INSTANCE", other := INSTANCE.replace("account", "other"))
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", other)
    with pytest.raises(qre.RunStopped, match="sent from another account"):
        qre.resume("run")
    assert not server.jobs


@pytest.mark.parametrize(
    ("name", "change"),
    [("first_round", None), ("last_round", "broken"), ("last_round", "retired")],
)
def test_a_version_1_folder_with_a_job_in_flight_finishes(server, name, change):
    shutil.copytree(IN_FLIGHT_V1 / name, "run")
    server.accept((IN_FLIGHT_V1 / f"{name}.json").read_bytes())
    (job,) = server.jobs.values()
    server.finish()
    if change:
        CHANGES[change](server)
    estimate = qre.resume("run")
    assert job.downloaded and [each.slot for each in server.jobs.values()].count(job.slot) == 1
    assert estimate.shots <= 1e5 and (len(server.jobs) == 1 or name == "first_round")
    assert abs(estimate.value - qre.exact.relative_entropy(*table_pair(2))) < 4 * estimate.stderr


def test_repeating_a_version_1_call_points_to_its_run_although_the_default_has_changed(server):
    left = Path("qre-runs", "left").absolute()
    shutil.copytree(IN_FLIGHT_V1 / "no_method_named", left)
    planned = qre.plan(RHO, SIGMA, backend="ibm:manila", shots=2e6)
    assert planned.method == "pilot" and f"`qre resume {left}`" in planned.warnings[0]


def test_the_private_names_of_the_client_still_do_their_work(server):
    server.fates = [CANCELLED | {"reason_code": 7}]
    with pytest.raises(qre.RunStopped):
        pilot("ibm:manila")
    client = QiskitRuntimeService()
    assert internals.instance_of(client.backend("ibm_manila")) == INSTANCE
    assert internals.state_of(client.job("job0"))["reason_code"] == 7
    server.inject("GET /instances/usage", 502, times=2)
    with internals.without_own_retries(client), pytest.raises(Exception, match="502"):
        client.usage()
    assert client.usage()
