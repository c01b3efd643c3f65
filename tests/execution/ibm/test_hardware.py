"""Whole runs through IBM's own client, against the loopback service."""

import io
import json
import logging
import socket
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_ibm_runtime import IBMRuntimeError, QiskitRuntimeService, Sampler

import qre_qiskit as qre
from qre_qiskit.execution.backends.ibm import hardware
from tests.execution.loopback import devices
from tests.execution.loopback.service import TOKEN
from tests.execution.runs import CONFIGS, EXACT, PILOT, RHO, SIGMA, VARIATIONAL, contents, pilot
from tests.helpers import table_pair


def spent(server):
    return len(server.jobs), sum(job.executions for job in server.jobs.values())


def test_the_open_plan_config_runs_as_planned_in_the_free_minutes(server, command):
    server.queues["ibm_fez"] = 0
    code, out, _ = command("plan", CONFIGS / "ibm_open_plan.toml", "--json")
    plan = json.loads(out)
    assert (code, plan["backends"], plan["warnings"]) == (0, ["ibm_fez"], [])
    assert plan["qpu_seconds"] < 7 * 60
    assert not server.jobs and not contents(".")

    code, out, err = command("run", CONFIGS / "ibm_open_plan.toml", "--yes", "--json")
    result = json.loads(out)
    assert code == 0 and "QPU time" in err
    assert (result["jobs"], result["shots"]) == (plan["jobs"], plan["shots"]) == spent(server)
    assert 0.99e6 < result["shots"] <= 1e6
    exact = qre.exact.relative_entropy(*table_pair(2))
    assert abs(result["value"] - exact) < 4 * result["stderr"] < 0.1 * exact
    (folder,) = Path("qre-runs").iterdir()
    assert qre.load_run(folder).value == result["value"]


@pytest.mark.parametrize(("typed", "runs"), [("y\n", True), ("n\n", False), ("", False)])
def test_the_command_asks_before_it_spends(server, command, monkeypatch, typed, runs):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    flags = ["--backend", "ibm:manila", "--method", "pilot", "--shots", "2e4"]
    code, _, err = command("run", CONFIGS / "table_one_qubit.toml", *flags)
    assert "Spend this?" in err
    assert (code, bool(server.jobs), bool(contents("."))) == (0 if runs else 1, runs, runs)


@pytest.mark.parametrize(
    "options",
    [
        VARIATIONAL | {"method": qre.Variational(iterations=5)},
        VARIATIONAL | {"method": qre.Variational(iterations=0, warm_start=True, final="nodes")},
        VARIATIONAL | {"method": qre.Paper(iterations=2), "nodes": 2},
    ],
    ids=["variational", "node by node", "paper"],
)
def test_training_runs_as_planned(server, options):
    plan = qre.plan(RHO, SIGMA, backend="ibm:manila", **options)
    estimate = qre.relative_entropy(RHO, SIGMA, backend="ibm:manila", **options)
    assert (estimate.jobs, estimate.shots) == (plan.jobs, plan.shots) == spent(server)
    assert estimate.shots <= options["shots"]
    assert estimate.lower_bound is None or estimate.lower_bound < EXACT
    # Only the pause for the rate limit takes as long as this.
    assert (server.clock.now > 60) == (estimate.jobs > 5)


def test_each_state_is_prepared_alike_in_every_circuit(server):
    pair = table_pair(2)
    method = qre.Variational(ansatz="shallow", layers=1, iterations=1)
    qre.relative_entropy(*pair, backend="ibm:manila", **VARIATIONAL | {"method": method})
    preparations = set()
    for job in server.jobs.values():
        for circuit in (item.circuit for item in job.program.items):
            listed = devices.steps(circuit)
            cut = [name for name, _ in listed].index("barrier")
            preparations.add(repr((listed[:cut], [step.params for step in circuit.data[:cut]])))
    # One for each state, and the calibration circuits' empty one.
    assert len(preparations) == 3


@pytest.mark.parametrize(("limit", "size"), [("executions", 4000), ("payload", 7000)])
def test_a_round_is_split_and_submitted_before_any_wait(server, monkeypatch, limit, size):
    monkeypatch.setitem(hardware.LIMITS, limit, size)
    server.limits[limit] = size
    plan = qre.plan(RHO, SIGMA, backend="ibm:manila", **PILOT)
    estimate = pilot("ibm:manila")
    assert (estimate.jobs, estimate.shots) == (plan.jobs, plan.shots) == spent(server)
    assert estimate.jobs > 2 and abs(estimate.value - EXACT) < 4 * estimate.stderr
    events = [r[0] for r in server.requests if r == "POST /jobs" or r.startswith("GET /jobs/")]
    assert "".join(events).count("PG") == len({job.slot[0] for job in server.jobs.values()})


def test_two_devices_work_at_the_same_time(server):
    options = PILOT | {"backend": "ibm:manila", "sigma_backend": "ibm:ibm_peekskill"}
    pair = table_pair(2)
    options["shots"] = 200_000
    plan, estimate = qre.plan(*pair, **options), qre.relative_entropy(*pair, **options)
    assert (estimate.jobs, estimate.shots) == (plan.jobs, plan.shots) == spent(server)
    assert abs(estimate.value - qre.exact.relative_entropy(*pair)) < 4 * estimate.stderr
    gates = {name: set() for name in server.queues}
    for job in server.jobs.values():
        gates[job.request["backend"]].update(*(i.circuit.count_ops() for i in job.program.items))
    assert "cx" in gates["ibm_manila"] and "ecr" in gates["ibm_peekskill"]
    before_any_wait = server.requests[: server.requests.index("GET /jobs/job0")]
    assert before_any_wait.count("POST /jobs") == 2


@pytest.mark.parametrize("as_sampler", [False, True])
def test_sampler_options_pass_through_and_twirling_stays_in_budget(server, as_sampler):
    options = {
        "twirling": {"enable_gates": True, "enable_measure": True, "num_randomizations": 7},
        "dynamical_decoupling": {"enable": True, "sequence_type": "XY4"},
        "max_execution_time": 300,
        "environment": {"job_tags": ["mine"]},
    }
    backend = qre.IBM("manila", options=options)
    if as_sampler:
        backend = Sampler(QiskitRuntimeService().backend("ibm_manila"), options)
    plan, estimate = qre.plan(RHO, SIGMA, backend=backend, **PILOT), pilot(backend)
    assert (estimate.jobs, estimate.shots) == (plan.jobs, plan.shots) == spent(server)
    assert estimate.shots <= PILOT["shots"] and abs(estimate.value - EXACT) < 4 * estimate.stderr
    for job in server.jobs.values():
        assert job.request["cost"] == 300 and "mine" in job.request["tags"]
        assert all(item.shape[0] == 7 for item in job.program.items)
        assert all("delay" in item.circuit.count_ops() for item in job.program.items)


def test_a_pass_manager_chooses_the_qubits(server):
    device = QiskitRuntimeService().backend("ibm_manila")
    passes = generate_preset_pass_manager(1, device, initial_layout=[4, 3])
    pilot(device, pass_manager=passes)
    circuits = [item.circuit for job in server.jobs.values() for item in job.program.items]
    read = {q[0] for c in circuits for name, q in devices.steps(c) if name == "measure"}
    assert read == {4}


def test_a_pass_manager_for_another_device_is_refused_before_submitting(server):
    other = QiskitRuntimeService().backend("ibm_peekskill")
    with pytest.raises(qre.InputError, match="ibm_manila has no working"):
        pilot("ibm:manila", pass_manager=generate_preset_pass_manager(1, other))
    assert not server.jobs and not contents(".")


def test_the_token_is_in_no_file_log_or_message(server, command, caplog, recwarn):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "qiskit_ibm_runtime")
    server.inject("POST /jobs", 400, skip=1)
    flags = ["--backend", "ibm:manila", "--method", "pilot", "--shots", "2e4", "--run-dir", "run"]
    stopped = command("run", CONFIGS / "table_one_qubit.toml", *flags, "--yes")
    resumed = command("resume", "run")
    assert (stopped[0], resumed[0]) == (1, 0)
    assert "Injected fault for the key ***" in stopped[2]
    written = [*contents(".").values(), *contents(server.home).values()]
    said = [stopped, resumed, caplog.text, [str(warning.message) for warning in recwarn]]
    assert TOKEN not in repr([written, said]) and server.bearer not in repr([written, said])


def test_the_loopback_service_enforces_its_limits(server):
    sampler = Sampler(QiskitRuntimeService().backend("ibm_manila"))
    native, foreign, uncoupled = (QuantumCircuit(5) for _ in range(3))
    foreign.h(0)
    uncoupled.cx(0, 4)
    for circuit in (native, foreign, uncoupled):
        circuit.measure_all()
    server.limits["executions"] = 1000
    for circuit, shots in [(foreign, 1), (uncoupled, 1), (native, 1001)]:
        with pytest.raises(IBMRuntimeError, match="400"):
            sampler.run([circuit], shots=shots)
    for _ in range(5):
        sampler.run([native], shots=1)
    with pytest.raises(IBMRuntimeError, match="429"):
        sampler.run([native], shots=1)
    assert len(server.breaches) == 4
    server.breaches.clear()


def test_the_tests_reach_no_address_but_the_service(server):
    with socket.create_server(("127.0.0.1", 0)) as other, socket.socket() as client:
        with pytest.raises(OSError, match="do not connect"):
            client.connect(other.getsockname())
        assert server.strays.pop() == other.getsockname()
