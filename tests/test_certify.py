import contextlib
import json
import math

import numpy as np
import pytest

import qre_qiskit as qre
from tests.helpers import random_pair

RHO, SIGMA = random_pair(1, 0)
TRUTH = qre.exact.relative_entropy(RHO, SIGMA)
QUICK = {"backend": "matrix", "seed": 1}


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


def stop_at(round_):
    def callback(snapshot):
        if snapshot.iteration == round_:
            raise KeyboardInterrupt

    return callback


@pytest.mark.parametrize(("part", "verdict"), [(1.5, True), (0.6, False), (1.0, None)])
def test_it_stops_at_a_verdict_or_at_the_cap(part, verdict):
    found = qre.certify(RHO, SIGMA, below=part * TRUTH, shots=1e6, **QUICK)
    assert found.verdict is verdict and bool(found) is (verdict is True)
    assert found.estimate.lower_bound <= TRUTH <= found.estimate.upper_bound
    assert found.shots < 1e5 if verdict is not None else 0.999e6 < found.shots <= 1e6
    assert codes(found) == ["undecided"] * (verdict is None)
    assert qre.Estimate.from_dict(found.to_dict()) == found


def test_the_threshold_is_in_the_base_asked_for():
    found = qre.certify(RHO, SIGMA, below=0.85 * TRUTH, base=math.e, shots=1e7, **QUICK)
    assert found.verdict is True and "nats" in repr(found)


def test_counts_get_one_look():
    counts = qre.measure(RHO, shots=1e5, **QUICK)
    verdicts = [qre.certify(counts, SIGMA, below=part * TRUTH).verdict for part in (2, 0.5)]
    assert verdicts == [True, False]


def test_a_padded_state_is_certified():
    state = np.diag([0.5, 0.3, 0.2])
    assert qre.certify(state, state, below=0.05, shots=1e6, **QUICK).verdict is True
    assert qre.certify(state, state[::-1, ::-1], below=0.05, shots=1e6, **QUICK).verdict is False


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sigma": [1, 0]}, "singular"),
        ({"below": 0}, "below"),
        ({"shots": 5}, "too small"),
        ({"method": "variational"}, "Only the pilot"),
        ({"mitigation": "zne"}, "no proved bound"),
        ({"precision": 0.1}, "a verdict ends this run"),
        ({"rho": np.eye(64) / 64, "sigma": np.eye(64) / 64}, "limited to 5 qubits"),
    ],
)
def test_what_cannot_be_certified_is_refused_before_it_spends(change, cause, tmp_path):
    with pytest.raises(qre.InputError, match=cause):
        qre.certify(
            **{"rho": RHO, "sigma": SIGMA, "below": 0.1, **QUICK, **change}, run_dir=tmp_path
        )
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("round_", [1, 3])
def test_every_round_of_a_certificate_can_be_resumed(round_, tmp_path):
    options = {"below": 1.01 * TRUTH, "shots": 1e5, **QUICK}
    with contextlib.suppress(KeyboardInterrupt):
        qre.certify(RHO, SIGMA, **options, run_dir=tmp_path, callback=stop_at(round_))
    assert len(list(tmp_path.glob("batches/*"))) == round_
    assert qre.resume(tmp_path) == qre.certify(RHO, SIGMA, **options) == qre.load_run(tmp_path)
    raised = qre.resume(tmp_path, shots=1e9)
    assert raised.verdict is True and 1e5 < raised.shots < 1e8
    assert qre.resume(tmp_path, shots=1e10) == raised


@pytest.mark.parametrize(("part", "status"), [(2, 0), (0.5, 3), (1, 4)])
def test_the_exit_status_is_the_verdict(part, status, command, tmp_path):
    files = [tmp_path / "rho.npy", tmp_path / "sigma.npy"]
    np.save(files[0], RHO)
    np.save(files[1], SIGMA)
    flags = "--backend", "matrix", "--seed", 1, "--shots", 1e4, "--run-dir", tmp_path / "run"
    code, out, _ = command("certify", *files, "--below", part * TRUTH, *flags)
    assert code == status and out.startswith("verdict")
    code, out, _ = command("resume", tmp_path / "run", "--json")
    assert code == status and json.loads(out)["verdict"] is {0: True, 3: False, 4: None}[status]
    assert command("certify", *files)[0] == 2


@pytest.mark.parametrize(
    ("sigma", "options", "reason"),
    [
        (SIGMA, {}, "σ is not known"),
        (qre.Known([1, 0]), {}, "σ is singular"),
        (qre.Known(SIGMA), {"mitigation": "zne"}, "extrapolated"),
        (qre.Known(SIGMA), {"method": "windows"}, "3^n Pauli settings"),
    ],
)
def test_an_infinite_upper_bound_says_why(sigma, options, reason):
    found = qre.relative_entropy(RHO, sigma, shots=1e4, **QUICK, **options)
    assert found.upper_bound == math.inf and any(reason in note for note in found.notes)


def test_the_bound_says_that_it_leaves_out_the_calibration():
    found = qre.relative_entropy(RHO, qre.Known(SIGMA), shots=1e4, mitigation="readout", **QUICK)
    assert TRUTH < found.upper_bound < math.inf and "calibration" in found.notes[-1]
