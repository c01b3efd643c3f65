"""Known states, counts and quantities of one state, through plans, run folders and results."""

import inspect
import json
import math
from itertools import product

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, SparsePauliOp
from scipy.linalg import expm

import qre_qiskit as qre
from qre_qiskit.api.methods import suited_method
from qre_qiskit.api.options import Options
from qre_qiskit.api.question import Question
from qre_qiskit.execution.executor import Executor
from qre_qiskit.text import to_json
from tests.helpers import random_pair

RHO, SIGMA = random_pair(2, 4)
ISING = SparsePauliOp(["ZZ", "XI", "IX"], [-1, -0.5, -0.5])
QUICK = {"backend": "matrix", "shots": 200_000, "seed": 1, "method": qre.Pilot(resamples=4)}


def pauli_counts(state, shots=20_000):
    """Sample every Pauli setting with Qiskit alone."""
    num_qubits, counts = DensityMatrix(state).num_qubits, {}
    for seed, letters in enumerate(product("XYZ", repeat=num_qubits)):
        turn = QuantumCircuit(num_qubits)
        for qubit, letter in enumerate(reversed(letters)):
            if letter == "Y":
                turn.sdg(qubit)
            if letter != "Z":
                turn.h(qubit)
        turned = DensityMatrix(state).evolve(turn)
        turned.seed(seed)
        counts["".join(letters)] = {str(k): int(v) for k, v in turned.sample_counts(shots).items()}
    return counts


def as_qobj(matrix):
    return qutip.Qobj(matrix, dims=[[2, 2], [2, 2]])


def divergence(rho, sigma):
    return qutip.entropy_relative(as_qobj(rho), as_qobj(sigma), base=2)


THERMAL = expm(-0.7 * ISING.to_matrix()) / np.trace(expm(-0.7 * ISING.to_matrix()))
EXCITATIONS = np.array([0, 1, 1, 2])
DEPHASED = RHO * (EXCITATIONS[:, None] == EXCITATIONS)
# Each has a function, its arguments, the arguments of its plan if they differ, and QuTiP's value.
QUESTIONS = {
    "known σ": (qre.relative_entropy, [RHO, qre.Known(SIGMA)], {}, divergence(RHO, SIGMA)),
    "known ρ": (qre.relative_entropy, [qre.Known(RHO), SIGMA], {}, divergence(RHO, SIGMA)),
    "Gibbs σ": (qre.relative_entropy, [RHO, qre.Gibbs(ISING, 0.7)], {}, divergence(RHO, THERMAL)),
    "counted ρ": (
        qre.relative_entropy,
        [qre.Counts(pauli_counts(RHO)), SIGMA],
        {},
        divergence(RHO, SIGMA),
    ),
    "entropy": (qre.entropy, [RHO], {"quantity": "entropy"}, qutip.entropy_vn(as_qobj(RHO), 2)),
    "mutual information": (
        qre.mutual_information,
        [RHO, [1]],
        {"part": [1]},
        qutip.entropy_mutual(as_qobj(RHO), 0, 1, base=2),
    ),
    "asymmetry": (
        qre.coherence,
        [RHO, SparsePauliOp(["ZI", "IZ"])],
        {"observable": SparsePauliOp(["ZI", "IZ"])},
        divergence(RHO, DEPHASED),
    ),
}


def interrupt(snapshot):
    raise KeyboardInterrupt


@pytest.mark.parametrize("name", QUESTIONS)
def test_each_question_is_planned_answered_and_resumed(name, tmp_path):
    function, arguments, planning, truth = QUESTIONS[name]
    found = function(*arguments, **QUICK)
    assert found.value == pytest.approx(truth, abs=4 * found.stderr)
    assert found.quantity == function.__name__

    planned = qre.plan(*(arguments[:1] if planning else arguments), **planning, **QUICK)
    assert (planned.method, planned.jobs) == (found.method, found.jobs)
    assert found.shots <= planned.shots <= QUICK["shots"]

    with pytest.raises(KeyboardInterrupt):
        function(*arguments, **QUICK, run_dir=tmp_path, callback=interrupt)
    assert qre.resume(tmp_path) == found
    assert function(*arguments, **QUICK, run_dir=tmp_path, callback=interrupt) == found


def test_a_folder_refuses_another_known_state_or_part(tmp_path):
    qre.relative_entropy(RHO, qre.Gibbs(ISING, 0.7), **QUICK, run_dir=tmp_path / "a")
    for sigma in (qre.Gibbs(ISING, 0.8), qre.Gibbs(2 * ISING, 0.7), THERMAL):
        with pytest.raises(qre.InputError, match="other inputs"):
            qre.relative_entropy(RHO, sigma, **QUICK, run_dir=tmp_path / "a")
    qre.mutual_information(RHO, [0], **QUICK, run_dir=tmp_path / "b")
    with pytest.raises(qre.InputError, match="other inputs"):
        qre.entropy(RHO, **QUICK, run_dir=tmp_path / "b")


def test_counts_alone_open_no_backend_and_cost_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(Executor, "measure", lambda *_, **__: pytest.fail("measured"))
    states = qre.Counts(pauli_counts(RHO)), qre.Known(SIGMA)
    found = qre.relative_entropy(*states, backend="fake:fez", run_dir=tmp_path)
    assert (found.shots, found.jobs, found.analysed_shots) == (0, 0, 180_000)
    assert (qre.plan(*states).shots, qre.plan(*states).jobs) == (0, 0)
    (tmp_path / "result.json").unlink()
    assert qre.resume(tmp_path) == found


def test_an_infinite_value_has_no_error_bar():
    found = qre.relative_entropy(np.eye(2) / 2, qre.Known([1, 0]), **QUICK)
    assert repr(found).split()[1:3] == ["inf", "bits"]


@pytest.mark.parametrize("base", [2, math.e])
def test_the_excess_free_energy(base):
    def free_energy(state):
        return np.trace(state @ ISING.to_matrix()).real - qutip.entropy_vn(as_qobj(state)) / 0.7

    found = qre.relative_entropy(RHO, qre.Gibbs(ISING, 0.7), base=base, **QUICK)
    assert found.free_energy == pytest.approx(free_energy(RHO) - free_energy(THERMAL), rel=0.03)
    assert "free energy" in repr(found)


def test_only_a_relative_entropy_to_a_finite_temperature_has_a_free_energy():
    gibbs, hot = qre.Gibbs(np.diag([0, 1]), 1), qre.Gibbs(np.diag([0, 1]), 0)
    state = np.diag([0.2, 0.8])
    assert qre.relative_entropy(gibbs, state, **QUICK).free_energy is None
    assert qre.relative_entropy(state, hot, **QUICK).free_energy is None
    assert qre.petz_renyi(state, gibbs, 0.5, **QUICK).free_energy is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qre.relative_entropy(qre.Known(RHO), qre.Gibbs(ISING, 1)), "exact.relative_"),
        (lambda: qre.plan(qre.Known(RHO), qre.Known(SIGMA), 0.5), "qre.exact.petz_renyi"),
        (lambda: qre.entropy(qre.Gibbs(ISING, 1)), "qre.exact.entropy"),
        (lambda: qre.entropy(RHO, sigma_backend="aer"), "only one state"),
        (lambda: qre.entropy(RHO, part=[0]), r"mutual_information\(rho, part\)"),
        (lambda: qre.mutual_information(RHO, [0], method="variational"), "pilot"),
        (lambda: qre.coherence(RHO, method="paper"), "pilot"),
        (lambda: qre.mutual_information(RHO, [0, 1]), "every qubit"),
        (lambda: qre.entropy(qre.Counts({"Z": {"0": 1}}), mitigation="zne"), "run none"),
        (lambda: qre.plan(RHO), "'sigma' is missing"),
        (lambda: qre.plan(RHO, SIGMA, quantity="entropy"), "takes no sigma"),
        (lambda: qre.plan(RHO, quantity="entropy", part=[0]), "takes no part"),
        (lambda: qre.plan(RHO, quantity="entrpy"), "Did you mean 'entropy'"),
    ],
)
def test_a_question_without_an_answer_says_why(call, message):
    with pytest.raises(qre.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("num_qubits", "alpha", "method"),
    [(2, 1, qre.Pilot), (5, 0.5, qre.Pilot), (11, 0.5, qre.Variational), (12, 1, qre.Windows)],
)
def test_the_default_method_suits_the_size(num_qubits, alpha, method):
    state = QuantumCircuit(num_qubits)
    assert suited_method(Question.chosen(state, state, alpha=alpha)) == method()


@pytest.mark.parametrize("shots", [None, 1e4, 3e7, 1e12, "exact"])
def test_no_budget_changes_the_default_method(shots):
    assert qre.plan(*random_pair(1, 3), backend="matrix", shots=shots).method == "pilot"


def test_a_plan_names_the_method_and_obeys_a_named_one():
    pair, options = random_pair(1, 3), {"backend": "matrix", "shots": 1e6}
    assert qre.plan(*pair, **options, quantity="relative_entropy").method == "pilot"
    assert qre.plan(*pair, **options, method="variational").method == "variational"


def test_the_first_call_is_a_good_one():
    found = qre.relative_entropy(RHO, SIGMA, shots=1e6, seed=1)
    assert (found.value, found.warnings) == (pytest.approx(divergence(RHO, SIGMA), rel=0.02), ())


def test_a_wide_circuit_gets_windows_and_nothing_of_its_dimension():
    chain = QuantumCircuit(40)
    chain.ry(0.4, range(40))
    field = SparsePauliOp.from_sparse_list([("Z", [q], -1) for q in range(40)], 40)
    assert qre.plan(chain, qre.Gibbs(field, 1), shots=100_000).method == "windows"
    assert qre.plan(chain, part=range(20), shots=100_000).method == "windows"
    with pytest.raises(qre.InputError, match="Windows cannot estimate petz_renyi"):
        qre.petz_renyi(chain, chain, 0.5)
    with pytest.raises(qre.InputError, match="coherence"):
        qre.coherence(chain)


@pytest.mark.parametrize("function", [qre.relative_entropy, qre.petz_renyi, qre.plan, qre.entropy])
def test_help_shows_and_describes_each_option(function):
    options = set(Options.__optional_keys__) - (
        {"sigma_backend"} if function is qre.entropy else set()
    )
    parameters = inspect.signature(function).parameters
    assert options <= parameters.keys() and "options" not in parameters
    assert all(f" {name}: " in function.__doc__ for name in parameters)


_NUMBERS = st.floats(allow_nan=False)


@given(
    st.builds(
        qre.Estimate,
        value=_NUMBERS,
        stderr=st.floats(min_value=0),
        lower_bound=st.none() | _NUMBERS,
        interval=st.tuples(_NUMBERS, _NUMBERS),
        shots=st.integers(0),
        jobs=st.integers(0),
        warnings=st.tuples(st.sampled_from(['"Infinity\\', "ρ\n"])),
        upper_bound=st.none() | _NUMBERS,
        free_energy=st.none() | _NUMBERS,
        sites=st.tuples(_NUMBERS, _NUMBERS),
        part=st.tuples(st.integers(0, 9)),
        error_budget=st.builds(qre.ErrorBudget, *[_NUMBERS] * 6),
    )
)
def test_any_result_prints_and_survives_json(estimate):
    assert qre.Estimate.from_dict(json.loads(to_json(estimate.to_dict()))) == estimate
    assert repr(estimate).startswith("D(ρ‖σ)")
