"""Choosing qubits on devices with broken, unlisted and mixed couplers, and for long chains."""

import itertools
import math

import numpy as np
import pytest
import qiskit
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector, partial_trace
from qiskit.transpiler import CouplingMap, InstructionProperties

import qre_qiskit as qre
from qre_qiskit.execution.backends.ibm.local import fake_device
from qre_qiskit.execution.transpile.chain import best_path
from qre_qiskit.execution.transpile.device import DeviceCompiler, placed_gates
from qre_qiskit.execution.transpile.gates import active_qubits
from qre_qiskit.states.given import as_source
from tests.execution.ibm.chains import chain_circuit
from tests.execution.runs import PILOT, RHO, SIGMA
from tests.helpers import random_state, table_pair


def line(size, errors):
    """Qubits in a row, with the errors of some gates replaced."""
    device = GenericBackendV2(size, coupling_map=CouplingMap.from_line(size), seed=1)
    for (name, qubits), error in errors.items():
        for turned in {qubits, qubits[::-1]}:
            properties = InstructionProperties(1e-7, error)
            device.target.update_instruction_properties(name, turned, properties)
    return device


@pytest.mark.parametrize(
    "errors", [{("cx", (1, 2)): None}, {("cx", (1, 2)): math.nan}, {("sx", (1,)): 1}]
)
def test_a_coupler_without_an_error_or_beside_a_dead_qubit_is_avoided(errors):
    plan = qre.plan(*table_pair(2), backend=line(6, errors), **PILOT)
    assert plan.physical_qubits == ((2, 3, 4, 5),) and not plan.warnings


def test_a_coupler_without_an_error_counts_as_poor_where_it_must_be_used():
    plan = qre.plan(*table_pair(2), backend=line(4, {("cx", (1, 2)): None}), **PILOT)
    assert "lists no error for cx on qubits" in plan.warnings[0]


def test_a_device_that_lists_no_errors_gets_no_warning():
    device = GenericBackendV2(3, noise_info=False)
    assert not qre.plan(RHO, SIGMA, backend=device, **PILOT).warnings


def test_broken_couplers_are_named_as_the_cause():
    with pytest.raises(qre.InputError, match="144 of the 144 couplers of fake_kyoto are broken"):
        qre.plan(*table_pair(2), backend="fake:kyoto", **PILOT)
    with pytest.raises(qre.InputError, match=r"1 of the 4 couplers .* groups of at most 3"):
        qre.plan(*table_pair(2), backend=line(5, {("cx", (1, 2)): 1}), **PILOT)


def test_a_device_with_two_kinds_of_one_way_couplers_prepares_the_right_state():
    target, state = fake_device("cairo").target, random_state(3, np.random.default_rng(0))
    prepared = DeviceCompiler(target, "cairo")._prepare(as_source(state))
    assert {"cx", "ecr"} <= set(prepared.count_ops())
    kept = prepared.metadata["qubits"]
    order = kept + [qubit for qubit in active_qubits(prepared) if qubit not in kept]
    narrow = QuantumCircuit(len(order))
    for step, (name, qubits) in zip(prepared.data, placed_gates(prepared), strict=True):
        assert target.instruction_supported(name, qubits)
        narrow.append(step.operation, [order.index(qubit) for qubit in qubits])
    found = partial_trace(Statevector(narrow), range(3, len(order)))
    np.testing.assert_allclose(found.data, state, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_path_is_near_the_best_of_all_on_a_small_grid(seed):
    rng = np.random.default_rng(seed)
    edges = {tuple(sorted(edge)): rng.random() for edge in CouplingMap.from_grid(2, 4)}
    costs = rng.random(8)

    def cost(path):
        steps = (edges.get(tuple(sorted(pair)), math.inf) for pair in itertools.pairwise(path))
        return sum(steps) + sum(costs[qubit] for qubit in path)

    path = best_path(edges, costs, 5)
    assert len(set(path)) == 5
    assert cost(path) == pytest.approx(min(map(cost, itertools.permutations(range(8), 5))))
    assert best_path(edges, costs, 9) is None


@pytest.mark.parametrize(("size", "ancillas", "ratio"), [(100, False, 0.95), (20, True, 0.7)])
def test_a_long_chain_errs_less_than_in_qiskits_layout(size, ancillas, ratio):
    target, state = fake_device("fez").target, chain_circuit(size, ancillas)
    prepared = DeviceCompiler(target, "fez")._prepare(as_source(state))
    theirs = transpile(state.circuit, target=target, seed_transpiler=0)

    def error(circuit):
        return sum(target[name][qubits].error for name, qubits in placed_gates(circuit))

    # The ratios are those against Qiskit 2.6's layout. Earlier ones must still be beaten.
    is_current = tuple(map(int, qiskit.__version__.split(".")[:2])) >= (2, 6)
    assert error(prepared) < (ratio if is_current else 1) * error(theirs)
    if not ancillas:
        assert prepared.count_ops()["cz"] == 2 * (size - 1)
        neighbours = itertools.pairwise(prepared.metadata["qubits"])
        assert all(target["cz"][pair].error < 0.1 for pair in neighbours)
