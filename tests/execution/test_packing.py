"""Random batches under random limits: each row gets its shots, and each job stays within bounds."""

import math
from collections import Counter

import numpy as np
import pytest

from qre_qiskit.circuits.bases import basis_probe, pauli_probe
from qre_qiskit.execution.backends.base import Task
from qre_qiskit.execution.packing import Limits, Packing
from qre_qiskit.states import as_source
from tests.execution.runs import RHO

SOURCE, PAULI, FIXED = as_source(RHO), pauli_probe(1), basis_probe(np.eye(2), "fixed")


def packed(rng, unit, limits):
    tasks = [
        Task("rho", PAULI, 1 + rng.random((5, 2)), rng.integers(1, 6, 5), source=SOURCE, unit=unit),
        Task("sigma", FIXED, np.empty((1, 0)), rng.integers(1, 6, 1), source=SOURCE, unit=unit),
    ]
    return tasks, Packing(tasks, [task.probe.on(SOURCE) for task in tasks], limits)


@pytest.mark.parametrize("seed", range(20))
def test_each_row_gets_its_shots_within_the_limits(seed):
    rng = np.random.default_rng(seed)
    unit, executions, shots, rows = rng.integers(
        [1, 2000, 200, 3], [3000, 50_000, 3000, 60]
    ).tolist()
    tasks, packing = packed(rng, unit, Limits(executions=executions, shots=shots, rows=rows))
    sent = Counter()
    for pubs in map(packing.pubs, range(len(packing.jobs))):
        (each,) = {pub.shots for pub in pubs}
        size = sum(pub.size for pub in pubs)
        assert each <= shots and size <= rows and each * size <= executions
        for pub in pubs:
            # The sum of its values tells a row from the others, and is 0 for the fixed circuit.
            for label in np.ravel(pub.parameter_values.as_array().sum(axis=-1)):
                sent[label] += each
    due = {row.sum(): n for task in tasks for row, n in zip(task.rows, task.shots, strict=True)}
    assert sent.keys() == due.keys()
    assert all(0.98 * due[label] <= sent[label] <= due[label] for label in due)


@pytest.mark.parametrize("unit", [10**3, 10**5, 10**6, 3 * 10**6])
def test_a_batch_takes_the_fewest_jobs_that_hold_it(unit):
    tasks, packing = packed(np.random.default_rng(0), unit, Limits(executions=10**7, shots=10**5))
    assert len(packing.jobs) == math.ceil(sum(task.shots.sum() for task in tasks) / 10**7)
