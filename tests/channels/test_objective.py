import numpy as np
import pytest

from qre_qiskit.channels import objective
from qre_qiskit.channels.ascent import climb
from qre_qiskit.channels.objective import isometry, values_and_gradients
from qre_qiskit.channels.starts import gaussian
from tests.channels import oracle


@pytest.mark.parametrize(
    ("sizes", "uses", "rank"), [((2, 2, 4), 2, 2), ((2, 3, 2), 2, 4), ((3, 2, 3), 1, 3)]
)
def test_values_are_qutips_and_gradients_are_slopes(sizes, uses, rank, monkeypatch):
    monkeypatch.setattr(objective, "_CHUNK_ENTRIES", 1)
    kraus, rng = oracle.random_kraus(*sizes, seed=2), np.random.default_rng(2)
    dilation, side = isometry(np.array(kraus), uses), sizes[0] ** uses
    codes, direction = gaussian(rng, 2, 3, rank, side)
    values, gradients = values_and_gradients(dilation, codes)
    for code, value in zip(codes, values, strict=True):
        state = np.pad(code, ((0, side - rank), (0, 0))).ravel() / np.linalg.norm(code)
        assert value / uses == pytest.approx(oracle.per_use(kraus, state, uses))
    up, down = (values_and_gradients(dilation, codes + h * direction)[0] for h in (1e-6, -1e-6))
    slopes = (gradients.conj() * direction).real.sum(axis=(1, 2))
    assert slopes == pytest.approx((up - down) / 2e-6, abs=1e-7)


def test_every_start_climbs_a_narrow_hill():
    rng = np.random.default_rng(3)
    top, steepness = gaussian(rng, 4), np.geomspace(1, 1000, 4)

    def hill(points):
        offsets = points - top
        return -(steepness * np.abs(offsets) ** 2).sum(axis=1), -2 * steepness * offsets

    _, points = climb(hill, gaussian(rng, 10, 4), iterations=200, rtol=0, atol=1e-18)
    assert np.abs(points - top).max() < 1e-6
