"""The price in a plan, its warnings, and the time limit of a job."""

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService, Sampler, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qre_qiskit as qre
from tests.execution.loopback.service import DONE, TIMED_OUT
from tests.execution.runs import EXACT, PILOT, RHO, SIGMA, pilot


def plan(backend, **options):
    return qre.plan(RHO, SIGMA, backend=backend, **PILOT | options)


def manila(**options):
    return qre.IBM("manila", options=options)


def test_a_fake_device_is_priced_like_the_real_one(server):
    server.queues["ibm_berlin"] = 0
    real, fake = (plan(backend, shots=1e7) for backend in ("ibm:berlin", "fake:berlin"))
    assert real.qpu_seconds == pytest.approx(4.1e-3 * 1e7, rel=1e-3)
    assert fake.qpu_seconds == pytest.approx(real.qpu_seconds, rel=1e-3)
    assert real.jobs > real.qpu_seconds / (3 * 3600)
    assert "600 s of QPU time left" in real.warnings[0] and "4 ms" in real.warnings[0]


@pytest.mark.parametrize("rep_delay", [None, 0.0, 5e-4])
def test_the_plan_quotes_what_the_service_charges(server, rep_delay):
    server.recalibrate("ibm_manila", pause=1e-3)
    backend = manila(execution={"rep_delay": rep_delay})
    quoted, estimate = plan(backend), pilot(backend)
    pause = 1e-3 if rep_delay is None else rep_delay
    assert quoted.qpu_seconds == pytest.approx(2 * estimate.jobs + (pause + 1e-4) * estimate.shots)
    assert quoted.qpu_seconds == pytest.approx(sum(job.seconds for job in server.jobs.values()))


def test_a_local_samplers_pause_is_priced():
    quoted = plan(Sampler(FakeManilaV2(), {"execution": {"rep_delay": 5e-4}}), shots=1e6)
    assert quoted.qpu_seconds == pytest.approx(600, rel=0.02)


def test_a_pause_that_the_device_does_not_allow_is_refused(server):
    with pytest.raises(qre.InputError, match=r"rep_delay from 0 to 0\.0005 seconds, not 250"):
        pilot(manila(execution={"rep_delay": 250}))


@pytest.mark.parametrize(
    ("usage", "status", "warning"),
    [
        ({"usage_limit_reached": True}, None, "reached its usage limit"),
        ({"usage_limit_ru": 5, "usage_consumed_ru": 5}, None, "no resource units left"),
        ({"usage_consumed_seconds": 595}, None, "5 s of QPU time left"),
        ({}, {"state": False, "status": "maintenance"}, "is offline: its status is 'maintenance'"),
        ({}, {"state": True, "status": "internal"}, "not running jobs"),
    ],
)
def test_the_plan_warns_of_what_would_stall_the_run(server, usage, status, warning):
    server.usage, server.statuses = usage, {"ibm_manila": status} if status else {}
    (found,) = plan("ibm:manila").warnings
    assert warning in found


def test_a_sessions_price_is_a_floor(server):
    server.plan = "premium"
    own = Session(QiskitRuntimeService().backend("ibm_manila"))
    for backend in (qre.IBM("manila", mode="session"), own):
        quoted = plan(backend)
        assert quoted.is_floor and "at least" in repr(quoted)
        assert "charged by the clock" in quoted.warnings[0]
    batch = plan(qre.IBM("manila", mode="batch"))
    assert not batch.is_floor and not batch.warnings


def test_jobs_are_packed_to_fit_their_time_limit_with_a_margin(server):
    quoted, estimate = plan(manila(max_execution_time=4)), pilot(manila(max_execution_time=4))
    assert quoted.jobs == estimate.jobs == len(server.jobs) > 4
    assert max(job.seconds for job in server.jobs.values()) < 3.7


@pytest.mark.parametrize("twirling", [{}, {"enable_measure": True, "num_randomizations": 3}])
def test_a_job_that_timed_out_goes_as_two_halves_once_the_user_resumes(server, twirling):
    server.fates = [DONE, TIMED_OUT]
    with pytest.raises(qre.RunStopped, match="two jobs of half the size"):
        pilot(manila(twirling=twirling), run_dir="run")
    assert len(server.jobs) == 2
    estimate = qre.resume("run")
    _, whole, first, second, *_ = server.jobs.values()
    assert first.executions + second.executions == whole.executions
    assert len(first.program.items) == len(second.program.items) == len(whole.program.items)
    done = sum(job.executions for job in server.jobs.values() if job.state == DONE)
    assert (estimate.jobs, estimate.shots) == (len(server.jobs), done)
    assert abs(estimate.value - EXACT) < 4 * estimate.stderr


def test_a_job_that_timed_out_is_not_paid_for_again_under_the_users_limit(server, unbroken):
    server.fates = [DONE, TIMED_OUT]
    limited = manila(max_execution_time=60)
    for attempt in (lambda: pilot(limited, run_dir="run"), lambda: qre.resume("run")):
        with pytest.raises(qre.RunStopped, match="higher max_execution_time"):
            attempt()
        assert len(server.jobs) == 2
    assert qre.resume("run", backend=manila(max_execution_time=120)).value == unbroken.value


def test_a_higher_limit_that_is_not_given_again_does_not_let_the_job_go_unchanged(server):
    server.fates = [TIMED_OUT]
    with pytest.raises(qre.RunStopped):
        pilot(manila(max_execution_time=60), run_dir="run")
    server.inject("POST /jobs", 400)
    with pytest.raises(qre.RunStopped):
        qre.resume("run", backend=manila(max_execution_time=120))
    qre.resume("run")
    assert server.jobs["job1"].executions < server.jobs["job0"].executions


def test_a_job_is_halved_before_it_is_sent_if_the_pause_has_grown(server):
    server.inject("GET /jobs/job0/results", lambda: server.recalibrate("ibm_manila", pause=2e-3))
    estimate = pilot(manila(max_execution_time=15))
    assert all(job.state == DONE for job in server.jobs.values())
    assert estimate.jobs == len(server.jobs) > len({job.slot[0] for job in server.jobs.values()})


def test_a_plan_with_one_state_to_prepare_or_none(server):
    one = qre.plan(RHO, qre.Known(SIGMA), backend="ibm:manila", shots=1e5)
    assert (one.method, one.paid, one.qubits) == ("pilot", True, 2)
    counts = qre.Counts({basis: {"0": 60, "1": 40} for basis in "XYZ"})
    none = qre.plan(counts, qre.Known(SIGMA))
    assert (none.jobs, none.shots, none.qpu_seconds, none.paid) == (0, 0, 0, False)
    assert "no state is prepared" in repr(none)
