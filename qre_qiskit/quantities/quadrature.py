"""Gauss-Radau-Jacobi quadrature on [0, 1]."""

from typing import NamedTuple

import numpy as np
from scipy.special import beta, roots_jacobi

from ..errors import check_integer, check_real

MAX_NODES = 1024


class Rule(NamedTuple):
    """Nodes in increasing order, and their weights."""

    t: np.ndarray
    weights: np.ndarray


def gauss_radau(nodes: int, alpha: float = 1.0, fixed_node: int = 0) -> Rule:
    """Return the rule for the weight function t^(α-1) (1-t)^(1-α), with a node at 0 or at 1.

    It is exact for polynomials up to degree 2 `nodes` - 2.
    """
    nodes = check_integer("nodes", nodes, 2, MAX_NODES)
    alpha = check_real("alpha", alpha, 0, 2, "()")
    if check_integer("fixed_node", fixed_node, 0, 1) == 1:
        mirrored = gauss_radau(nodes, 2 - alpha)
        return Rule(1 - mirrored.t[::-1], mirrored.weights[::-1])
    # The free nodes are those of the Gauss rule for t times the weight function.
    roots, weights = roots_jacobi(nodes - 1, 1 - alpha, alpha)
    t = (roots + 1) / 2
    weights = weights / (4 * t)
    at_zero = beta(alpha, 2 - alpha) * np.prod(
        [k * (k + 1 - alpha) / ((k + 1) * (k + alpha)) for k in range(1, nodes)]
    )
    return Rule(np.r_[0.0, t], np.r_[at_zero, weights])
