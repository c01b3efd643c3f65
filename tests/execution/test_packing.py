"""Random batches under random limits: each row gets its shots, and each job stays within bounds."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qre_qiskit.circuits.bases import basis_probe, pauli_probe
from qre_qiskit.execution.backends.base import Task
from qre_qiskit.execution.packing import Limits, Packing
from qre_qiskit.states.given import as_source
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


def batch(rng, unit):
    """Return Pauli settings with unequal shares on both states, and their calibration."""
    shares = {side: rng.integers(1, rng.integers(2, 300), 9) for side in ("rho", "sigma")}
    own = {"source": SOURCE, "unit": unit}
    tasks = [Task(side, PAULI, rng.random((9, 2)), each, **own) for side, each in shares.items()]
    each = np.array([max(1, sum(map(sum, shares.values())) // 27)])
    return tasks + [
        Task(side, FIXED, np.empty((1, 0)), each, calibrate=value, **own)
        for side in shares
        for value in (0, 1)
    ]


CIRCUITS = [probe.on(SOURCE) for probe in [PAULI] * 2 + [FIXED] * 4]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.integers(1, 12), st.floats(6, 8), st.floats(1000, 8600))
def test_every_job_holds_its_part_of_everything_within_its_time(seed, pause, digits, seconds):
    total = sum(task.allocation.sum() for task in batch(np.random.default_rng(seed), 1))
    tasks = batch(np.random.default_rng(seed), int(10**digits / total))
    limits = Limits(
        executions=10**7, shots=10**5, seconds=seconds, shot_seconds=lambda circuit: pause / 3000
    )
    packing = Packing(tasks, CIRCUITS, limits)
    due, sent = np.array([task.shots.sum() for task in tasks]), 0
    for job in range(len(packing.jobs)):
        shots = np.array([len(rows) * packing.shots for _, rows in packing.pieces(job)])
        assert shots.sum() <= 10**7 and shots.sum() * pause / 3000 <= seconds
        np.testing.assert_allclose(shots / shots.sum(), due / due.sum(), atol=0.03)
        sent += shots
    assert (sent <= due).all() and (sent >= 0.98 * due).all()
    assert len(packing.jobs) <= 1.05 * due.sum() / min(10**7, 3000 * seconds / pause) + 1


def test_the_number_of_jobs_does_not_depend_on_how_the_shares_are_split():
    found = set()
    for on_rho in (3, 10, 17):
        tasks = batch(np.random.default_rng(0), 10**6 + 7)
        tasks[:2] = [
            replace(task, rows=task.rows[:1], allocation=np.array([shares]))
            for task, shares in zip(tasks, (on_rho, 20 - on_rho), strict=False)
        ]
        tasks[2:] = [replace(task, allocation=np.array([1])) for task in tasks[2:]]
        packing = Packing(tasks, CIRCUITS, Limits(executions=10**7, shots=10**5))
        found.add((len(packing.jobs), packing.shots * packing.repeats))
    assert len(found) == 1


def test_a_job_with_room_for_one_pub_is_filled_in_order():
    tasks = batch(np.random.default_rng(0), 100)
    packing = Packing(tasks, CIRCUITS, Limits(executions=10**7, pubs=1))
    assert [[task for task, _ in job] for job in packing.jobs] == [[n] for n in range(6)]
