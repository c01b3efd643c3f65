"""Whether one state can have given the counts of all the settings, in whatever bases."""

from itertools import product

import numpy as np
from scipy.special import chdtrc

from ....data.records import PAULIS
from ..graph import Graph, Region
from ..shots import Shots

# The chance of taking steady shots for drifting ones.
_FALSE_ALARM = 1e-4
# More settings than this, of those with most shots, add time and little power.
_MOST_SETTINGS = 5000


def misfit(shots: Shots, graph: Graph) -> tuple[Region, float] | None:
    """Return the qubit or edge that varies most between settings, if that is beyond chance.

    The number with it is how many times its variance exceeds that of the shots.
    """
    regions = [*((qubit,) for qubit in range(graph.num_qubits)), *graph.edges]
    found = []
    for number, (part, sizes) in enumerate(zip(shots.parts, shots.by_setting, strict=True)):
        # A setting's one shot fits any state. Drift among such settings only mixes the states.
        used = np.argsort(-sizes)[: min(np.count_nonzero(sizes > 1), _MOST_SETTINGS)]
        if not len(used):
            continue
        rows = np.full(len(sizes), len(used))
        rows[used] = np.arange(len(used))
        first = part.bases[:, :, 0]
        # The first entry is 1, which takes in the offset that readout error gives.
        axes = np.einsum("bs,pst,bt->bp", first.conj(), PAULIS, first).real
        for region in regions:
            counts = shots.tally(number, region, rows, len(used) + 1).sum(axis=0)[:-1]
            parities = np.prod(list(product([1, -1], repeat=len(region))), axis=1)
            along = axes[part.settings[used, region[0]]]
            for qubit in region[1:]:
                other = axes[part.settings[used, qubit]]
                along = (along[:, :, None] * other[:, None]).reshape(len(used), -1)
            excess, chance = _excess(counts @ parities / sizes[used], sizes[used], along)
            if chance < _FALSE_ALARM / (len(regions) * len(shots.parts)):
                found.append((region, excess))
    return max(found, key=lambda each: each[1], default=None)


def _excess(means: np.ndarray, shots: np.ndarray, along: np.ndarray) -> tuple[float, float]:
    """Fit means of ±1 that are linear in `along`. Return χ² over its expectation, and its tail."""
    roots = np.sqrt(shots)
    vectors, values, _ = np.linalg.svd(roots[:, None] * along, full_matrices=False)
    vectors = vectors[:, values > 1e-9 * values[0]]
    fitted = vectors @ (vectors.T @ (roots * means)) / roots
    variances = np.maximum(1 - fitted**2, 0)
    # The ones allow for a rare outcome that the fit takes to be impossible.
    expected = 1 + variances @ (1 - (vectors**2).sum(axis=1))
    spread = 1 + (2 * variances**2 + (4 * variances - 6 * variances**2) / shots).sum()
    excess, freedom = shots @ (means - fitted) ** 2 / expected, 2 * expected**2 / spread
    return float(excess), float(chdtrc(freedom, excess * freedom))
