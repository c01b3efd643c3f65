import numpy as np
import pytest
from scipy.special import beta

from qre_qiskit.exact import spectrum_of
from qre_qiskit.quantities.divergences import Divergence, Spectrum
from qre_qiskit.quantities.quadrature import gauss_radau
from tests.helpers import FAMILIES, REFERENCE


@pytest.mark.parametrize("alpha", [0.1, 0.5, 1, 1.5, 1.9])
@pytest.mark.parametrize("fixed_node", [0, 1])
@pytest.mark.parametrize("nodes", [2, 6, 40])
def test_the_rule_is_exact_to_its_degree(nodes, alpha, fixed_node):
    t, weights = gauss_radau(nodes, alpha, fixed_node)
    assert t[-fixed_node] == fixed_node
    assert (weights > 0).all()
    degrees = np.arange(2 * nodes - 1)
    moments = beta(alpha + degrees, 2 - alpha)
    np.testing.assert_allclose(weights @ t[:, None] ** degrees, moments, rtol=1e-9)


@pytest.mark.parametrize("fixed_node", [0, 1])
def test_the_appendixs_values(fixed_node):
    example = REFERENCE["appendix"]
    spectrum = Spectrum(np.array(example["rho_diagonal"]), np.array(example["sigma_diagonal"]))
    divergence = Divergence.renyi(example["alpha"], 2)
    for nodes, expected in example[f"Q_by_nodes_fixed_at_{fixed_node}"].items():
        rule = divergence.rule(int(nodes), fixed_node)
        assert 1 + divergence.score(spectrum, rule) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("family", ["well mixed", "plain Ginibre", "pure ρ", "nearly singular σ"])
@pytest.mark.parametrize("alpha", [0.3, 0.8, 1, 1.3, 1.8])
def test_the_error_has_its_sign_and_obeys_the_papers_bound(family, alpha):
    divergence, rng = Divergence.renyi(alpha, 2), np.random.default_rng(0)
    for nodes in (2, 3, 6, 12):
        spectrum = spectrum_of(*FAMILIES[family](2, rng))
        bound = divergence.quadrature_bound(nodes, spectrum.power(2))
        exact = divergence.score(spectrum)
        under, over = (divergence.score(spectrum, divergence.rule(nodes, end)) for end in (0, 1))
        assert -1e-12 <= exact - under <= bound
        assert -1e-12 <= over - exact <= bound
