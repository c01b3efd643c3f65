"""The pilot's interval. benchmarks/calibration.py has many more runs of the same cases."""

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.inference.fits.interval import Corrected
from qre_qiskit.inference.fits.posterior import Point
from qre_qiskit.inference.tangent import Plane
from qre_qiskit.methods.pilot.counted import counted_likelihood
from qre_qiskit.quantities.eigenstates import Eigenstates, pauli_strings
from tests.helpers import random_pair
from tests.methods.faint import BOUNDARY, FAINT, Case, drifted, pauli_counts


def misses(case, seeds, counted):
    found = [case.estimate(seed, counted=counted, resamples=8) for seed in range(seeds)]
    low, high = np.array([each.interval for each in found]).T
    return np.count_nonzero((low > case.truth() + 1e-9) | (high < case.truth()))


def purity_tangent(states):
    rho = states["rho"].matrices
    return Plane({"rho": 2 * rho}, -np.einsum("zab,zba->z", rho, rho).real)


def corrected_purity(state, shots, fit):
    counts = counted_likelihood(pauli_counts(state, shots, 0).checked(), "rho")
    return Corrected(purity_tangent, {"rho": Point(counts, Eigenstates.of(fit[None]).theta)})


def test_one_step_finds_a_term_that_the_fit_left_out():
    base = np.diag([0.4, 0.3, 0.2, 0.1])
    state = base + 0.01 * pauli_strings(2)[4]
    found = corrected_purity(state, 1e12, base).objective[0] - np.trace(base @ base)
    assert found == pytest.approx(4 * 0.01**2, rel=0.02)


def test_the_variance_of_second_order_has_its_closed_form():
    """At I/d the purity is a sum of squares of Pauli means, whose variances are 3^weight/shots."""
    corrected = corrected_purity(np.eye(4) / 4, 9e5, np.eye(4) / 4)
    expected = 2 * (6 * 3**2 + 9 * 9**2) / (4 * 9e5) ** 2
    found = corrected.second_order_variance(np.random.default_rng(0))
    assert found == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(
    ("name", "counted"),
    [
        ("Ising at β = 1.5 with 3% noise", True),
        ("Product + 0.0016 XX", False),
        ("Diagonal + 0.006 XY", True),
        ("Bell with 95% noise", False),
        ("Negativity at the kink", True),
        ("Rényi-½ entropy at rank 2", True),
    ],
)
def test_the_interval_holds_for_faint_signals_and_at_the_boundary(name, counted):
    """An interval that holds half the time, as one from the fit alone does, fails 9 times in 10."""
    assert misses((FAINT | BOUNDARY)[name], 12, counted) <= 3


@pytest.mark.parametrize("noise", [0, 2e-4])
@pytest.mark.parametrize(
    ("function", "arguments", "counted", "most"),
    [
        ("fidelity", (), False, 0.01),
        ("renyi_entropy", (0.5,), True, 0.15),
        ("petz_renyi", (0.5,), False, 0.03),
    ],
)
def test_roots_of_a_nearly_pure_state_have_useful_errors(function, arguments, counted, most, noise):
    """One qubit flips, which no Pauli setting sees at once, while the other is certainly 0."""
    turn = np.array([[np.cos(0.25), -np.sin(0.25)], [np.sin(0.25), np.cos(0.25)]])
    rho = np.kron(np.diag([1, 0]), turn @ np.diag([1 - noise, noise]) @ turn.T)
    sigma = None if function == "renyi_entropy" else random_pair(2, 1)[1]
    case = Case(function, 1e7, rho, sigma, arguments)
    found = [case.estimate(seed, counted=counted, resamples=16) for seed in range(3)]
    assert np.median([each.stderr for each in found]) < most
    assert sum(x.interval[0] - 1e-9 <= case.truth() <= x.interval[1] for x in found) >= 2


def test_a_faint_signal_gets_more_pauli_settings_and_a_narrower_interval():
    case = FAINT["Product + 0.0016 XX"]
    free, forced = (case.estimate(0, counted=False, measure=x) for x in (None, "eigenbasis"))
    assert np.ptp(free.interval) < 0.7 * np.ptp(forced.interval)


def test_two_states_from_the_same_counts_share_their_noise():
    state = 0.8 * np.diag([0.005, 0.64, 0.35, 0.005]) + 0.05 * np.eye(4)
    found = []
    for seed in range(30):
        counts = pauli_counts(state, 1e5, seed)
        swapped = counts.subsystem([1, 0])
        found.append(qre.relative_entropy(counts, swapped, method=qre.Pilot(resamples=8), seed=0))
    truth = qre.exact.relative_entropy(state, state[[0, 2, 1, 3]][:, [0, 2, 1, 3]])
    rms = np.sqrt(np.mean([(each.value - truth) ** 2 for each in found]))
    assert np.median([each.stderr for each in found]) == pytest.approx(rms, rel=0.25)
    assert all(0 < each.lower_bound < truth for each in found)


def test_the_same_counts_twice_differ_by_nothing():
    counts = pauli_counts(random_pair(2, 0)[0], 1e4, 0)
    estimate = qre.relative_entropy(counts, counts, seed=0)
    assert estimate.interval[0] == 0 and estimate.value < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_counts_of_no_single_state_widen_the_interval_and_prove_nothing(seed):
    counts, case = drifted(seed)
    estimate = qre.relative_entropy(counts, qre.Known(case.sigma), seed=seed)
    assert "misfit" in [warning.code for warning in estimate.warnings]
    assert estimate.lower_bound is None and estimate.upper_bound == np.inf
    assert estimate.interval[0] <= case.truth() <= estimate.interval[1]
