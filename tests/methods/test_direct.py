"""Purities and overlaps from Pauli means."""

from functools import reduce
from itertools import product

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import purity
from scipy.stats import unitary_group

import qre_qiskit as qre
from qre_qiskit.data.records import PAULI_BASES, CountedState, Records
from qre_qiskit.inference import overlaps
from tests.helpers import random_state

FLIPS = np.array([0.02, 0.07])


def drawn(rho, settings, shots, rng, bases=PAULI_BASES, misread=False):
    n = settings.shape[1]
    turns = np.array([reduce(np.kron, bases[row[::-1]]) for row in settings])
    p = np.einsum("sao,ab,sbo->so", turns.conj(), rho, turns).real.clip(0)
    flips = trials = None
    if misread:
        p = p @ reduce(np.kron, [[[1 - FLIPS[0], FLIPS[0]], [FLIPS[1], 1 - FLIPS[1]]]] * n)
        trials = np.full((n, 2), 500)
        flips = rng.binomial(trials, FLIPS) / trials
    counts = rng.multinomial(shots, p / p.sum(axis=1, keepdims=True))
    setting, outcome = np.nonzero(counts)
    bits = (outcome[:, None] >> np.arange(n) & 1).astype(np.uint8)
    return Records(bases, settings, setting, bits, counts[setting, outcome], flips, trials)


def every_setting(n):
    return np.array(list(product(range(3), repeat=n)))


DESIGNS = {
    "complete": lambda rho, rng: drawn(rho, every_setting(3), 40, rng),
    "misread": lambda rho, rng: drawn(rho, every_setting(3), 400, rng, misread=True),
    "one shot each": lambda rho, rng: drawn(rho, rng.integers(3, size=(500, 3)), 1, rng),
    "random bases": lambda rho, rng: drawn(
        rho, 3 + rng.integers(len(HAAR) - 3, size=(60, 3)), 30, rng, HAAR
    ),
}
HAAR = np.concatenate([PAULI_BASES, unitary_group.rvs(2, 3000, random_state=0)])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("mixing", [0.0, 0.9])
def test_a_purity_has_no_bias_and_the_error_that_it_reports(design, mixing):
    rng = np.random.default_rng(1)
    rho = random_state(3, rng, mixing, rank=1)
    found = [overlaps.overlap([DESIGNS[design](rho, rng)]) for _ in range(80)]
    errors = np.array([each.value for each in found]) - purity(rho).real
    assert abs(errors.mean()) < 0.4 * errors.std()
    assert 0.75 < np.sqrt(np.mean([each.variance for each in found])) / errors.std() < 1.4


@pytest.mark.parametrize("sigma", [None, random_state(4, np.random.default_rng(3))])
def test_the_size_of_the_blocks_changes_nothing(sigma, monkeypatch):
    rng = np.random.default_rng(2)
    records = drawn(random_state(4, rng), rng.integers(3, size=(300, 4)), 5, rng, misread=True)
    whole = overlaps.overlap([records], sigma)
    monkeypatch.setattr(overlaps, "_MOST_TABULATED", 2)
    split = overlaps.overlap([records], sigma)
    assert split.value == pytest.approx(whole.value)
    assert split.variance == pytest.approx(whole.variance, rel=0.1)


@pytest.mark.parametrize("purity_", [0.5, 0.505, 0.52, 0.9, 0.995, 1])
def test_the_interval_holds_up_to_the_ends_of_the_range(purity_):
    rng, z = np.random.default_rng(4), np.sqrt(2 * purity_ - 1)
    rho, held = np.diag([1 + z, 1 - z]) / 2, 0
    for _ in range(60):
        low, high = qre.purity(CountedState((drawn(rho, every_setting(1), 300, rng),))).interval
        assert 0.5 <= low < high <= 1
        held += low <= purity_ <= high
    assert held >= 54


def test_six_qubits_have_a_purity_and_a_fidelity():
    ghz = QuantumCircuit(6)
    ghz.h(0)
    ghz.cx(0, range(1, 6))
    counts = qre.measure(ghz, shots=1e5, seed=1)
    for found, truth in [
        (qre.purity(counts), 1),
        (qre.renyi_entropy(counts.subsystem(range(4)), 2), 1),
        (qre.fidelity(counts, qre.Known(ghz)), 1),
        (qre.fidelity(qre.Known(np.eye(64)[0]), counts), 0.5),
    ]:
        assert found.method == "direct"
        assert abs(found.value - truth) < 3 * found.stderr + 0.01 < 0.4


def test_settings_that_cannot_give_a_purity_are_refused():
    rng = np.random.default_rng(5)
    records = drawn(np.eye(4) / 4, np.array([[0, 0], [1, 1], [2, 2]]), 1000, rng)
    with pytest.raises(qre.InputError, match=r"qubits \[0, 1\], only 3 different settings"):
        qre.purity(CountedState((records,)))
