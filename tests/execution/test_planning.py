"""The error that a plan expects, and the price of circuits that cannot be simulated."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap

import qre_qiskit as qre
from qre_qiskit.execution import rehearsal
from qre_qiskit.states.source import Source
from tests.execution.oracle import simulator
from tests.execution.runs import EXACT, RHO, SIGMA

# The Z basis is best for this state, and N shots of it give the entropy a variance of this over N.
COIN, VARIANCE = np.diag([0.9, 0.1]), 0.09 * math.log2(9) ** 2


def middle(plan):
    return math.sqrt(math.prod(plan.expected_error))


def test_the_expected_error_is_that_of_a_closed_form():
    plan = qre.plan(COIN, quantity="entropy", shots=1e6, backend="matrix", seed=1)
    assert 0.5 < middle(plan) / math.sqrt(VARIANCE / 1e6) < 2.5
    assert plan.expected_error[1] == pytest.approx(2 * plan.expected_error[0])
    assert f"{plan.expected_error[1]:.2g} bits" in repr(plan)


def test_the_expected_error_holds_a_bias_that_no_error_bar_shows():
    options = {"backend": simulator(flips=(0.1, 0.1)), "mitigation": None, "shots": 1e7, "seed": 1}
    found = qre.relative_entropy(RHO, SIGMA, **options)
    miss = abs(found.value - EXACT)
    assert miss > 20 * found.stderr
    assert middle(qre.plan(RHO, SIGMA, **options)) == pytest.approx(miss, rel=0.35)


def test_a_fake_device_prices_a_circuit_that_it_cannot_simulate():
    circuit = QuantumCircuit(14)
    circuit.rx(1, range(14))
    circuit.cx(range(13, 0, -1), range(12, -1, -1))
    device = GenericBackendV2(14, coupling_map=CouplingMap.from_line(14), seed=1)
    plan = qre.plan(qre.State(circuit, [0]), SIGMA, backend=device, shots=1e5, seed=1)
    assert plan.qubits == 14 and plan.qpu_seconds > 30 and plan.expected_error
    assert "too-wide-to-simulate" in [warning.code for warning in plan.warnings]


def test_a_state_that_cannot_be_simulated_gets_a_wider_range(monkeypatch):
    monkeypatch.setattr(Source, "has_cheap_matrix", False)
    circuit = QuantumCircuit(2)
    circuit.ry(2 * math.asin(math.sqrt(0.1)), 0)
    circuit.cx(0, 1)
    low, high = qre.plan(qre.State(circuit, [0]), quantity="entropy", shots=1e6).expected_error
    assert low < math.sqrt(VARIANCE / 1e6) < high == pytest.approx(16 * low)


def test_a_rehearsal_that_would_be_slow_is_given_up_and_the_price_stays(monkeypatch):
    options = {"backend": "matrix", "shots": 1e5, "seed": 1}
    whole = qre.plan(RHO, SIGMA, **options)
    monkeypatch.setattr(rehearsal, "_MOST_WORK", 0)
    cut = qre.plan(RHO, SIGMA, **options)
    assert cut.expected_error is None and (cut.jobs, cut.shots) == (whole.jobs, whole.shots)
