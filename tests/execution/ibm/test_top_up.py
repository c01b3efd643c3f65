"""Rounds on IBM's service, against the loopback one."""

import io
import json

import qre_qiskit as qre
from tests.execution.runs import RHO, SIGMA


def test_a_top_up_asks_first_and_pays_only_for_the_new_rounds(server, command, monkeypatch):
    threshold = 0.8 * qre.exact.relative_entropy(RHO, SIGMA)
    first = qre.certify(RHO, SIGMA, threshold, shots=1000, backend="ibm:manila", run_dir="run")
    assert first.verdict is None and len(server.jobs) == first.jobs == 2

    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    code, _, err = command("resume", "run", "--shots", "3000")
    assert code == 1 and "Nothing was submitted" in err and len(server.jobs) == 2

    result = json.loads(command("resume", "run", "--shots", "3000", "--yes", "--json")[1])
    assert result["jobs"] == len(server.jobs) == 3
    assert 2900 < result["shots"] == sum(job.executions for job in server.jobs.values()) <= 3000
