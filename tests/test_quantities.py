"""Each quantity's class: its exact value, its derivatives, and what it gets for being one."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import qutip
from qiskit.quantum_info import DensityMatrix, negativity, purity, state_fidelity
from scipy.linalg import fractional_matrix_power as power

import qre_qiskit as qre
from qre_qiskit.api.asking import ask
from qre_qiskit.api.question import Question
from qre_qiskit.quantities.base import QUANTITIES, Quantity
from qre_qiskit.quantities.eigenstates import Eigenstates
from tests.helpers import random_pair, random_state

# ρ is entangled, so that its negativity has a slope.
RHO, SIGMA = random_state(3, np.random.default_rng(4), 0.3, rank=2), random_pair(3, 4)[1]
CHARGE = np.diag([index.bit_count() for index in range(8)])
ASKED = [
    ("relative_entropy", {}),
    ("petz_renyi", {"alpha": 0.5}),
    ("petz_renyi", {"alpha": 1.7}),
    ("ft_divergence", {"t": 0.3}),
    ("entropy", {}),
    ("mutual_information", {"part": [0, 2]}),
    ("coherence", {"observable": CHARGE}),
    ("coherence", {"observable": CHARGE, "alpha": 2}),
    ("purity", {}),
    ("renyi_entropy", {"alpha": 0.5}),
    ("renyi_entropy", {"alpha": 2}),
    ("fidelity", {}),
    ("sandwiched_renyi", {"alpha": 0.7}),
    ("sandwiched_renyi", {"alpha": 3}),
    ("conditional_mutual_information", {"a": [0], "b": [2]}),
    ("log_negativity", {"part": [1]}),
]
PAIRS = ("relative_entropy", "petz_renyi", "ft_divergence", "fidelity", "sandwiched_renyi")
NEW = ASKED[7:]


def states_of(name, *both):
    return both if name in PAIRS else both[:1]


@pytest.mark.parametrize("rank", [1, 2, 8])
def test_exact_values_agree_with_qiskit_and_qutip(rank):
    rho = random_state(3, np.random.default_rng(rank), mixing=0, rank=rank)
    as_qutip = qutip.Qobj(rho, dims=[[2] * 3] * 2)
    entropy = {kept: qutip.entropy_vn(as_qutip.ptrace(kept), 2) for kept in [(0,), (0, 1), (0, 2)]}
    conditional = entropy[0, 1] + entropy[0, 2] - entropy[0,] - qutip.entropy_vn(as_qutip, 2)
    dephased = rho * (np.diag(CHARGE)[:, None] == np.diag(CHARGE))
    wing = power(SIGMA, -0.25)
    pairs = [
        (qre.exact.purity(rho), purity(rho).real),
        (qre.exact.renyi_entropy(rho, 3), -math.log2(np.trace(rho @ rho @ rho).real) / 2),
        (qre.exact.renyi_entropy(rho, 1e-6), math.log2(rank)),
        (qre.exact.fidelity(rho, SIGMA), state_fidelity(rho, SIGMA)),
        (qre.exact.fidelity(SIGMA, rho), state_fidelity(rho, SIGMA)),
        (qre.exact.sandwiched_renyi(rho, SIGMA, 0.5), -math.log2(state_fidelity(rho, SIGMA))),
        (
            qre.exact.sandwiched_renyi(rho, SIGMA, 2),
            math.log2(np.linalg.norm(wing @ rho @ wing) ** 2),
        ),
        (qre.exact.conditional_mutual_information(rho, [0], [1]), conditional),
        (
            qre.exact.log_negativity(rho, [0]),
            math.log2(1 + 2 * negativity(DensityMatrix(rho), [0])),
        ),
        (qre.exact.coherence(rho, CHARGE, 2), math.log2(purity(rho).real / purity(dephased).real)),
    ]
    np.testing.assert_allclose(*np.transpose(pairs), atol=1e-5)
    assert qre.exact.fitted_state(rho) == DensityMatrix(rho)


def test_the_sandwiched_divergence_is_infinite_outside_the_support_only_above_order_1():
    assert qre.exact.sandwiched_renyi(np.eye(2) / 2, [1, 0], 2) == math.inf
    assert qre.exact.sandwiched_renyi(np.eye(2) / 2, [1, 0], 0.5) == pytest.approx(1)
    inside = qre.exact.sandwiched_renyi([1, 0, 0], np.diag([0.5, 0.5, 0]), 2)
    assert inside == pytest.approx(1)


@pytest.mark.parametrize(("name", "arguments"), ASKED)
def test_gradient_curvature_and_slope_are_the_derivatives(name, arguments):
    question = Question.chosen(*states_of(name, RHO, SIGMA), quantity=name, **arguments)
    quantity, step = question.quantity, 1e-4
    start = dict(zip(quantity.sides, (RHO, SIGMA), strict=False))
    towards = dict(zip(quantity.sides, random_pair(3, 9), strict=False))
    directions = {side: (towards[side] - start[side])[None] for side in start}

    def at(distance):
        return {s: Eigenstates.of(start[s] + distance * directions[s]) for s in start}

    def along(matrices):
        return sum(np.vdot(matrices[side], directions[side]).real for side in start)

    behind, here, ahead = (quantity.objective(at(k * step))[0] for k in (-1, 0, 1))
    slope = along(quantity.gradient(at(0), start))
    assert slope == pytest.approx((ahead - behind) / (2 * step), rel=1e-4)
    second = (ahead - 2 * here + behind) / step**2
    assert along(quantity.curvature(at(0), directions)) == pytest.approx(second, rel=1e-3, abs=1e-6)
    change = quantity.value(ahead) - quantity.value(behind)
    assert quantity.slope(here) == pytest.approx(change / (ahead - behind), rel=1e-4)
    assert quantity.value(here) == pytest.approx(question.exact_value())
    assert quantity.limits(8)[0] <= here <= quantity.limits(8)[1]


@pytest.mark.parametrize(("name", "arguments"), NEW)
def test_a_quantity_is_planned_estimated_and_resumed(name, arguments, tmp_path):
    states = states_of(name, RHO, qre.Known(SIGMA))
    options = {"shots": 1e6, "seed": 1, "backend": "matrix", **arguments}
    found = getattr(qre, name)(*states, **options, run_dir=tmp_path)
    truth = getattr(qre.exact, name)(*states, **arguments)
    assert abs(found.value - truth) < 4 * found.stderr < 0.05 * max(truth, 1)
    assert found.quantity == name
    assert qre.plan(*states, quantity=name, **options).shots == found.shots
    (tmp_path / "result.json").unlink()
    assert qre.resume(tmp_path) == found


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: qre.renyi_entropy(RHO, 0), "alpha"),
        (lambda: qre.sandwiched_renyi(RHO, SIGMA, 0.2), "alpha"),
        (lambda: qre.conditional_mutual_information(RHO, [0], [0, 1]), r"both list \[0\]"),
        (lambda: qre.log_negativity(RHO, [3]), "no qubit 3"),
        (lambda: qre.purity(RHO, method="variational"), "cannot estimate the purity"),
        (lambda: qre.entropy(RHO, method="direct"), "Leave `method` out"),
        (lambda: qre.plan(RHO, SIGMA, quantity="purity"), "takes no sigma"),
        (lambda: qre.plan(RHO, quantity="fidelity"), "'sigma' is missing"),
        (lambda: qre.log_negativity(np.eye(64) / 64, [0]), "5 qubits"),
    ],
)
def test_a_question_without_an_answer_says_why(call, cause):
    with pytest.raises(qre.InputError, match=cause):
        call()


def test_a_fitted_state_is_near_the_truth_and_resumes_as_one(tmp_path):
    fitted = qre.fitted_state(RHO, shots=1e6, seed=1, backend="matrix", run_dir=tmp_path)
    assert fitted.is_valid() and state_fidelity(fitted, RHO) > 0.998
    assert qre.resume(tmp_path) == fitted == qre.fitted_state(qre.Counts(tmp_path))
    assert qre.fitted_state(np.diag([0.5, 0.3, 0.2]), backend="matrix").dim == 3


def test_one_class_is_all_that_a_quantity_needs(tmp_path, request):
    @dataclass(frozen=True)
    class Population(Quantity):
        level: int
        stored_as, formula = "population", "p"

        @classmethod
        def checked(cls, state, base, level=0):
            return cls(level)

        def objective(self, states):
            return states["rho"].matrices[:, self.level, self.level].real

        def gradient(self, states, sides):
            projector = np.zeros_like(states["rho"].matrices)
            projector[:, self.level, self.level] = 1
            return {"rho": projector}

        def limits(self, size):
            return 0.0, 1.0

    request.addfinalizer(lambda: QUANTITIES.pop("population"))
    options = {"shots": 1e5, "seed": 1, "run_dir": tmp_path}
    found = ask("population", options, np.diag([0.7, 0.3]), level=1)
    assert found.interval[0] < 0.3 < found.interval[1] < 0.32
    (tmp_path / "result.json").unlink()
    assert qre.resume(tmp_path) == found
