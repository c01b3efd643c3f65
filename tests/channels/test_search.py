import numpy as np
import pytest
from qiskit.quantum_info import random_unitary
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import entropy

import qre_qiskit as qre
from qre_qiskit import channels
from tests.channels import oracle
from tests.helpers import REFERENCE

POINT = REFERENCE["pauli"]["p1_p2_p3"]


def searched(channel, uses=1, **options):
    """Search, and check the value against the state that comes with it."""
    result = qre.coherent_information(channel, uses, seed=1, **options)
    kraus = channel if isinstance(channel, list) else channel.data
    assert oracle.per_use(kraus, result.input_state, uses) == pytest.approx(result.value, abs=1e-10)
    assert (result.route, result.shots, result.lower_bound) == ("fast", 0, None)
    return result


@pytest.mark.parametrize("errors", [(0, 0, 0), (0.01, 0.02, 0.03), POINT, (0.2, 0.2, 0.2)])
def test_one_use_of_a_pauli_channel_is_hashing_but_never_negative(errors):
    result = searched(channels.pauli(*errors))
    assert result.value == pytest.approx(max(oracle.hashing(*errors), 0), abs=1e-10)
    assert not result.superadditive


@pytest.mark.parametrize("route", ["fast", channels.Fast(repetition_codes=False)])
def test_the_papers_best_channel_is_superadditive(route):
    result = searched(channels.pauli(*POINT), 2, route=route)
    assert result.gap == pytest.approx(oracle.repetition(*POINT), abs=1e-10)
    assert round(result.gap, 5) == REFERENCE["pauli"]["two_uses_per_use"]
    assert result.superadditive
    assert "0.00777996" in repr(result) and "<td" in result._repr_html_()


def test_a_gap_under_the_tolerance_is_not_claimed():
    assert not searched(channels.pauli(*POINT), 2, tolerance=0.01).superadditive


def test_dephrasure_reaches_the_best_known_code_in_any_basis():
    known = REFERENCE["dephrasure"]
    kraus = channels.dephrasure(known["p"], known["q"]).data
    before, after = random_unitary(2, seed=1).data, random_unitary(3, seed=2).data
    for channel in (kraus, [after @ matrix @ before for matrix in kraus]):
        result = searched(channel, 2)
        assert result.one_use == pytest.approx(known["one_use"], rel=1e-4)
        assert result.value == pytest.approx(known["two_uses_best_known"], rel=1e-4)


@pytest.mark.parametrize(("gamma", "uses"), [(0.1, 3), (0.49, 2)])
def test_amplitude_damping_is_additive(gamma, uses):
    def loss(x):
        environment, output = (entropy([y, 1 - y], base=2) for y in (gamma * x, (1 - gamma) * x))
        return environment - output

    result = searched(channels.generalized_amplitude_damping(gamma, 0), uses)
    assert result.value == pytest.approx(-minimize_scalar(loss, bounds=(0, 1)).fun, abs=1e-9)
    assert not result.superadditive


@pytest.mark.parametrize("levels", [3, 20])
def test_erasure_has_its_closed_form(levels):
    flag = np.eye(levels + 1)[-1]
    erased = [0.2**0.5 * np.outer(flag, level) for level in np.eye(levels)]
    result = qre.coherent_information([0.8**0.5 * np.eye(levels + 1, levels), *erased], seed=1)
    assert result.value == pytest.approx(0.6 * np.log2(levels))
    assert result.input_state.dims() == (levels, levels)


@pytest.mark.parametrize("sizes", [(2, 2, 3), (2, 3, 4), (3, 2, 3)])
def test_scipy_finds_no_better_input_for_a_random_channel(sizes):
    kraus = oracle.random_kraus(*sizes, seed=4, noise=0.3)

    def loss(x):
        state = x.view(complex)
        return -oracle.per_use(kraus, state / np.linalg.norm(state), 1)

    rival = minimize(loss, np.random.default_rng(4).normal(size=2 * sizes[0] ** 2), tol=1e-3)
    assert searched(kraus).value >= -rival.fun - 1e-10 > 0
    assert searched(kraus, 2).gap >= 0


def test_a_seed_fixes_the_code():
    channel = channels.dephrasure(0.1, 0.1)
    first, second = (
        qre.coherent_information(channel, seed=np.random.default_rng(5)) for _ in range(2)
    )
    assert np.array_equal(first.input_state.data, second.input_state.data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"uses": 0}, "uses .* 0"),
        ({"uses": 1.5}, "uses .* 1.5"),
        ({"uses": True}, "uses .* True"),
        ({"route": "papr"}, "Did you mean 'paper'"),
        ({"tolerance": -1}, "tolerance"),
        ({"seed": "one"}, "seed"),
        ({"shots": 1000}, "takes no samples"),
        ({"use": 2}, "Did you mean 'uses'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(qre.InputError, match=message):
        qre.coherent_information(channels.depolarizing(0.1), **options)


@pytest.mark.parametrize(
    ("settings", "name", "value"),
    [
        (channels.Fast, "starts", 0),
        (channels.Fast, "repetition_codes", "no"),
        (channels.Evolution, "population", 2),
        (channels.Evolution, "layers", 1),
    ],
)
def test_bad_settings_are_refused(settings, name, value):
    with pytest.raises(qre.InputError, match=f"{name} .* not {value!r}"):
        settings(**{name: value})


def test_progress_goes_to_standard_error_and_changes_nothing(capsys):
    channel = channels.pauli(*POINT)
    quiet = qre.coherent_information(channel, seed=1)
    assert capsys.readouterr() == ("", "")
    assert qre.coherent_information(channel, seed=1, progress=True) == quiet
    out, err = capsys.readouterr()
    assert not out and "searching" in err
