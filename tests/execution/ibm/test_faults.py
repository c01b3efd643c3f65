"""Each fault of the service: retried without paying twice, or stopped with a way to resume."""

from dataclasses import replace
from pathlib import Path

import pytest
from qiskit.primitives import BaseSamplerV2
from qiskit_ibm_runtime import QiskitRuntimeService, Sampler

import qre_qiskit as qre
from tests.execution.loopback.service import CANCELLED, DONE, INSTANCE, TOKEN, failed
from tests.execution.runs import PILOT, RHO, SIGMA, contents, pilot


def run():
    return pilot("ibm:manila", run_dir="run")


@pytest.mark.parametrize(
    ("route", "fault", "how"),
    [
        ("POST /jobs", 429, {"times": 3}),
        ("POST /jobs", 500, {}),
        ("POST /jobs", 503, {"skip": 1}),
        ("POST /jobs", "drop", {}),
        ("POST /jobs", 502, {"after": True}),
        ("POST /jobs", "drop", {"after": True, "times": 2}),
        ("POST /jobs", "truncate", {}),
        ("GET /jobs", 429, {}),
        ("GET /jobs/job?", "drop", {"times": 2}),
        ("GET /jobs/job?", 504, {"skip": 1}),
        ("GET /jobs/*/results", 500, {}),
        ("GET /jobs/*/results", "empty", {}),
        ("GET /jobs/*/results", "truncate", {}),
        ("GET /instances/usage", 429, {}),
        ("GET /backends/*/status", "drop", {}),
        ("GET /backends/*/properties", 502, {}),
        ("GET /backends/*/configuration", 429, {}),
        ("GET /backends", 429, {"times": 3}),
        ("POST /v3/resources/search", 503, {}),
        ("POST /identity/token", "drop", {}),
    ],
)
def test_a_passing_fault_changes_nothing(server, unbroken, route, fault, how):
    server.inject(route, fault, **how)
    assert run() == unbroken
    assert len(server.jobs) == unbroken.jobs


def test_the_least_busy_device_is_found_after_a_fault(server, unbroken):
    server.inject("GET /backends/*/configuration", 429)
    server.queues = {"ibm_manila": 0}
    assert pilot("ibm:least-busy", run_dir="run") == unbroken


@pytest.mark.parametrize(
    ("route", "fault", "skip"),
    [("POST /jobs", 429, 1), ("GET /jobs/job?", "drop", 0), ("GET /jobs/*/results", "empty", 1)],
)
def test_a_lasting_fault_stops_the_run_and_it_resumes(server, unbroken, route, fault, skip):
    server.inject(route, fault, times=100, skip=skip)
    with pytest.raises(qre.RunStopped, match=r"`qre resume .*run`"):
        run()
    assert server.pending_faults == 100 - 6
    server.heal()
    assert qre.resume("run") == unbroken
    assert len(server.jobs) == unbroken.jobs


def test_a_job_accepted_just_before_an_outage_is_found_on_resuming(server, unbroken):
    server.inject("POST /jobs", lambda: server.inject("*", "drop", times=100) or "drop", after=True)
    with pytest.raises(qre.RunStopped, match="qre resume"):
        run()
    server.heal()
    assert qre.resume("run") == unbroken
    assert len(server.jobs) == unbroken.jobs


@pytest.mark.parametrize(("lag", "copies"), [(20, 0), (45, 1)])
def test_a_listing_that_lags_does_not_make_a_job_run_twice(server, unbroken, lag, copies):
    server.listing_lag, server.queue_seconds = lag, 60
    server.inject("POST /jobs", 502, after=True)
    assert run() == unbroken
    assert [job.state for job in server.jobs.values()].count(CANCELLED) == copies
    assert len(server.jobs) == unbroken.jobs + copies


def test_a_second_copy_is_cancelled_after_a_break_too(server, unbroken):
    server.listing_lag, server.queue_seconds = 45, 200
    server.inject("POST /jobs", 502, after=True)
    server.inject("GET /jobs/job1", 400)
    with pytest.raises(qre.RunStopped):
        run()
    assert qre.resume("run") == unbroken
    assert [job.state for job in server.jobs.values()][:2] == [DONE, CANCELLED]


@pytest.mark.parametrize("fate", [failed(9999, "Do not retry"), failed("9701", None)])
def test_a_job_that_fails_on_the_services_side_is_submitted_again(server, unbroken, fate):
    server.fates = [DONE, fate]
    assert run() == replace(unbroken, jobs=unbroken.jobs + 1)


@pytest.mark.parametrize(
    ("fates", "reason"),
    [
        ([failed(9999, "Internal error")] * 3, r"code 9999 \(Internal error\)"),
        ([failed(6050, "Error code 9999; internal, try again: maximum execution time")], "6050"),
        ([failed(None, "Temporary internal error")], "Temporary"),
        ([CANCELLED], "cancelled"),
    ],
)
def test_a_job_that_fails_for_good_waits_for_the_user(server, unbroken, fates, reason):
    server.fates = [DONE, *fates]
    with pytest.raises(qre.RunStopped, match=f"{reason}.*s of QPU time.*qre resume"):
        run()
    assert len(server.jobs) == 1 + len(fates)
    assert qre.resume("run") == replace(unbroken, jobs=unbroken.jobs + len(fates))


def test_a_job_that_failed_unseen_is_not_repeated_until_the_user_has_been_told(server):
    server.fates = [failed(6050, "Cannot run")]
    server.inject("GET /jobs/job0", "drop", times=100)
    with pytest.raises(qre.RunStopped, match="ask after job job0"):
        run()
    server.heal()
    with pytest.raises(qre.RunStopped, match="code 6050"):
        qre.resume("run")
    assert len(server.jobs) == 1


def test_a_wrapped_sampler_is_refused_since_its_jobs_would_have_no_tag(server):
    class Wrapper(BaseSamplerV2):
        def __init__(self, inner):
            self.inner = inner

        def run(self, pubs, *, shots=None):
            return self.inner.run(pubs, shots=shots)

    service = QiskitRuntimeService()
    with pytest.raises(qre.InputError, match="Sampler itself"):
        pilot(Wrapper(Sampler(service.backend("ibm_manila"))))
    assert not server.jobs


def test_a_simulator_beside_a_device_takes_no_qpu_time(server):
    whole, half = (
        qre.plan(RHO, SIGMA, backend="ibm:manila", sigma_backend=other, **PILOT).qpu_seconds
        for other in (None, "aer")
    )
    assert half < 0.8 * whole


def test_a_token_that_is_revoked_stops_the_run(server, unbroken, monkeypatch):
    server.inject("GET /jobs/job1", lambda: setattr(server, "token", "another"))
    with pytest.raises(qre.RunStopped, match=r"no longer accepts.*qre resume"):
        run()
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "another")
    assert qre.resume("run") == unbroken
    assert len(server.jobs) == unbroken.jobs


def test_starting_again_points_to_the_run_that_was_left(server, caplog):
    def warnings(**changes):
        return qre.plan(RHO, SIGMA, backend="ibm:manila", **PILOT | changes).warnings

    server.fates = [DONE, CANCELLED]
    with pytest.raises(qre.RunStopped):
        pilot("ibm:manila", seed=None)
    (left,) = Path("qre-runs").absolute().iterdir()
    assert f"`qre resume {left}`" in warnings()[0] and not warnings(shots=30_000)
    pilot("ibm:manila")
    assert f"`qre resume {left}`" in caplog.text
    qre.resume(left)
    assert not warnings()


@pytest.mark.parametrize(
    ("variables", "backend", "message"),
    [
        ({"QISKIT_IBM_TOKEN": "wrong-key"}, "ibm:manila", "did not accept the account's token"),
        ({"QISKIT_IBM_TOKEN": '"wrong-key"'}, "ibm:manila", "token"),
        ({"QISKIT_IBM_TOKEN": ""}, "ibm:least-busy", "no IBM Quantum account.*save_account"),
        ({}, qre.IBM(account="work"), "no IBM Quantum account named 'work'"),
        ({}, qre.IBM(instance="theirs"), "theirs"),
        ({}, "ibm:ibm_manilla", "no device 'ibm_manilla'. Did you mean 'ibm_manila'"),
        ({}, qre.IBM(options={"twirlng": {}}), "Did you mean 'twirling'"),
        ({}, qre.IBM(options={"twirling": {"strategy": "some"}}), "twirling.strategy"),
    ],
)
def test_what_cannot_start_leaves_nothing(server, monkeypatch, variables, backend, message):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(qre.InputError, match=message) as error:
        pilot(backend)
    assert "wrong-key" not in str(error.value)
    assert not server.jobs and not contents(".")


@pytest.mark.parametrize("route", ["POST /identity/token", "GET /backends", "GET /*/properties"])
def test_a_service_that_is_down_is_not_blamed_on_the_account(server, route):
    server.inject(route, 429, times=100)
    with pytest.raises(qre.RunStopped, match="Try again"):
        run()
    server.heal()


@pytest.mark.parametrize(("shots", "message"), [(None, "no default"), ("exact", "only samples")])
def test_hardware_needs_a_budget(server, shots, message):
    with pytest.raises(qre.InputError, match=message):
        pilot("ibm:manila", shots=shots)
    assert not server.requests


@pytest.mark.parametrize("instance", [INSTANCE, "mine", None])
def test_a_saved_account_is_used(server, unbroken, monkeypatch, instance):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    QiskitRuntimeService.save_account(TOKEN, server.url, instance, name="work")
    server.inject("POST /jobs", 502, after=True)
    assert pilot(qre.IBM("manila", account="work"), run_dir="run") == unbroken
    assert len(server.jobs) == unbroken.jobs
