import pytest
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, Session

import qre_qiskit as qre
from tests.execution.loopback.service import DONE
from tests.execution.runs import PILOT, RHO, SIGMA, pilot


def homes(server):
    """The session of each job that ran."""
    return [job.request.get("session_id") for job in server.jobs.values() if job.state == DONE]


def sessions_used(server):
    return list(dict.fromkeys(homes(server)))


def still_open(server):
    return [id for id, session in server.sessions.items() if session["accepting_jobs"]]


def test_the_default_opens_nothing(server):
    pilot("ibm:manila")
    assert set(homes(server)) == {None} and not server.sessions


@pytest.mark.parametrize(("mode", "plan"), [("batch", "open"), ("session", "premium")])
def test_what_we_open_we_close(server, mode, plan):
    server.plan, backend = plan, qre.IBM("manila", mode=mode, max_time=900)
    qre.plan(RHO, SIGMA, backend=backend, **PILOT)
    assert not server.sessions
    pilot(backend)
    assert set(homes(server)) == {"session0"} and not still_open(server)
    assert server.sessions["session0"]["max_ttl"] == 900


def test_a_batch_is_closed_when_the_run_is_interrupted(server):
    def interrupt(snapshot):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pilot(qre.IBM("manila", mode="batch"), callback=interrupt, run_dir="run")
    assert server.sessions and not still_open(server)
    qre.resume("run")
    assert sessions_used(server) == ["session0", "session1"] and not still_open(server)


def test_a_session_on_the_open_plan_names_the_remedy(server):
    with pytest.raises(qre.RunStopped, match='use mode "job" or "batch"'):
        pilot(qre.IBM("manila", mode="session"), run_dir="run")
    assert pilot(qre.IBM("manila", mode="batch"), run_dir="run").jobs == len(server.jobs)


@pytest.mark.parametrize(("route", "failures"), [("GET /jobs/job1", 1), ("GET /jobs/*/results", 0)])
def test_an_expired_batch_is_replaced(server, route, failures):
    server.inject(route, lambda: server.expire("session0"))
    assert pilot(qre.IBM("manila", mode="batch")).jobs == len(homes(server)) + failures
    assert sessions_used(server) == ["session0", "session1"] and not still_open(server)


def test_a_batch_that_the_user_cancels_is_not_replaced(server):
    def cancel():
        server.jobs["job1"].state = {"status": "Cancelled"}
        server.expire("session0")

    server.inject("GET /jobs/job1", cancel)
    with pytest.raises(qre.RunStopped, match="cancelled"):
        pilot(qre.IBM("manila", mode="batch"))
    assert len(server.jobs) == 2


@pytest.mark.parametrize("kind", [Batch, Session])
def test_the_users_own_is_used_and_left_open(server, kind):
    server.plan = "premium"
    with kind(QiskitRuntimeService().backend("ibm_manila")) as own:
        pilot(own)
        assert set(homes(server)) == {"session0"} and still_open(server) == ["session0"]
    with pytest.raises(qre.InputError, match="is closed"):
        pilot(own)


def test_the_users_own_is_not_replaced_when_it_expires(server):
    server.inject("GET /jobs/job1", lambda: server.expire("session0"))
    own = Batch(QiskitRuntimeService().backend("ibm_manila"))
    with pytest.raises(qre.RunStopped, match=r"session0 has closed or expired.*qre resume"):
        pilot(own, run_dir="run")
    assert qre.resume("run").jobs == len(homes(server)) + 1
    assert sessions_used(server) == ["session0", None]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mode": "bach"}, "Did you mean 'batch'"),
        ({"max_time": 60}, "limits a batch or a session"),
        ({"device": "ibm:"}, "Name a device"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(qre.InputError, match=message):
        qre.IBM(**settings)
