import numpy as np
import pytest

import qre_qiskit as qre
from tests.helpers import table_pair, warns


def test_the_published_settings():
    pair = table_pair(1)
    estimate = qre.relative_entropy(*pair, method="paper", backend="matrix", seed=1)
    assert (len(estimate.nodes), estimate.jobs, estimate.lower_bound) == (6, 300, None)
    # Five trained nodes. p_θ and p_β take 7 circuits each, and p_χ 8 for each of 2 indices.
    assert estimate.shots == 300 * 5 * (7 + 7 + 16) * 10_000
    means = [
        (1 + np.mean(node.history[-10:])) / node.t * node.weight for node in estimate.nodes[1:]
    ]
    assert estimate.value == pytest.approx(-sum(means) / np.log(2))
    assert 0 < estimate.value < qre.exact.relative_entropy(*pair)
    assert warns(estimate, "paper's settings")
    assert estimate.interval == (0, np.inf)


def test_with_time_and_no_noise_they_converge():
    pair, method = table_pair(1), qre.Paper(iterations=400, learning_rate=0.3)
    estimate = qre.petz_renyi(*pair, 2, method=method, backend="matrix", shots="exact", seed=1)
    assert estimate.value == pytest.approx(qre.exact.petz_renyi(*pair, 2), rel=0.01)


def test_clipping_keeps_singular_values_at_or_above_zero():
    method = qre.Paper(clip=True, start="random", iterations=5)
    estimate = qre.relative_entropy(*table_pair(1), method=method, seed=1)
    assert min(value for node in estimate.nodes for value in node.singular_values) == 0


def test_a_budget_lowers_the_shots_of_each_circuit():
    options = {"method": qre.Paper(iterations=20), "backend": "matrix", "shots": 1e6}
    assert 0.99e6 < qre.relative_entropy(*table_pair(1), **options).shots <= 1e6
