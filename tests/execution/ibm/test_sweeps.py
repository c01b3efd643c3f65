"""qre.measure through IBM's own client, against the loopback service."""

from pathlib import Path

import pytest

import qre_qiskit as qre
from qre_qiskit.execution.backends.jobs import Job
from tests.test_measure import VALUES, holds_the_sweep, swept


def test_a_sweep_is_one_job_that_is_not_paid_for_twice(server, monkeypatch):
    with pytest.raises(qre.InputError, match="no default for shots"):
        qre.measure(swept(), VALUES, backend="ibm:manila")
    options = {"shots_per_point": 6000, "backend": "ibm:manila"}
    plan = qre.plan(swept(), parameter_values=VALUES, **options)

    def interrupted(job, result):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Job, "keep", interrupted)
        qre.measure(swept(), VALUES, **options)
    (folder,) = Path("qre-runs").iterdir()
    counts = qre.resume(folder)
    (job,) = server.jobs.values()
    assert (counts.jobs, counts.shots) == (plan.jobs, plan.shots) == (1, job.executions)
    assert holds_the_sweep(counts)
