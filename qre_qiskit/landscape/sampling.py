"""The mean size of each gradient, over random states and angles."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from ..circuits.dense import dagger
from ..errors import check_integer, check_real, spell_checked
from ..seeds import as_seed
from .gradients import Circuit9, loss_gradients, overlap_gradient
from .table import STATES, Landscape, Row

MAX_QUBITS = 8
MAX_LAYERS = 50
MAX_SAMPLES = 10**6
# Samples go in chunks of about this many matrix entries, which stay in the processor's cache.
_CHUNK_ENTRIES = 2**13


@spell_checked
def survey(
    *,
    max_qubits: int = 6,
    max_layers: int = 5,
    samples: int | None = None,
    t: float = 0.5,
    seed: int | np.random.Generator | None = None,
    progress: bool = False,
) -> Landscape:
    """Measure the mean gradient of the loss, and of Tr WρW†σ, at every size and depth.

    U, V and W are each circuit 9 of Sim et al. A sample draws their angles uniformly from
    [0, 2π), a fixed λ uniformly from [0, 1]^d, and two pairs of states: Haar-random pure ones and
    Hilbert-Schmidt-random full-rank ones. Gradients are exact, and their sizes are averaged
    over all angles.

    Args:
        max_qubits: Sizes run from 1 to this.
        max_layers: Depths run from 1 to this.
        samples: At each size and depth. By default the paper's: 10,000, and 1,000 from five qubits.
        t: The node of the loss, in (0, 1].
        seed: An int or a NumPy Generator.
        progress: Show a progress bar on standard error.

    Returns:
        The table of gradient sizes, which can also plot itself.

    Raises:
        InputError: If an option is unknown or out of range.

    Example:
        >>> import qre_qiskit as qre
        >>> landscape = qre.landscape.survey(max_qubits=3, max_layers=2, samples=200, seed=1)
        >>> round(landscape.decay("pure", "overlap", "alpha"))
        2
    """
    sizes = range(1, check_integer("max_qubits", max_qubits, 1, MAX_QUBITS) + 1)
    depths = range(1, check_integer("max_layers", max_layers, 1, MAX_LAYERS) + 1)
    if samples is not None:
        samples = check_integer("samples", samples, 2, MAX_SAMPLES)
    t, seed = check_real("t", t, 0, 1, "(]"), as_seed(seed)
    rows: list[Row] = []
    with threadpool_limits(1, "blas"):
        for qubits, layers in tqdm(list(product(sizes, depths)), "sampling", disable=not progress):
            # Seeded by place, so that a smaller table is part of a larger one.
            rng = np.random.default_rng([seed, qubits, layers])
            rows += _rows(qubits, layers, samples or (10_000 if qubits < 5 else 1000), t, rng)
    return Landscape(tuple(rows), t, seed)


def _rows(qubits: int, layers: int, samples: int, t: float, rng: np.random.Generator) -> list[Row]:
    sizes = defaultdict(list)
    step = max(1, _CHUNK_ENTRIES // 4**qubits)
    for start in range(0, samples, step):
        for key, gradient in _gradients(qubits, layers, min(step, samples - start), t, rng):
            sizes[key].append(np.abs(gradient).mean(axis=(1, 2)))
    rows = []
    for key, chunks in sizes.items():
        size = np.concatenate(chunks)
        stderr = size.std(ddof=1) / np.sqrt(samples)
        rows.append(Row(*key, qubits, layers, samples, float(size.mean()), float(stderr)))
    return rows


def _gradients(
    qubits: int, layers: int, count: int, t: float, rng: np.random.Generator
) -> Iterator[tuple[tuple[str, str, str], np.ndarray]]:
    """Draw `count` samples, and yield each gradient with its states, loss and angles."""
    d = 2**qubits
    u, v = map(Circuit9.at, rng.uniform(0, 2 * np.pi, (2, count, layers, qubits)))
    fixed = rng.uniform(0, 1, (count, d))
    for states, rank in zip(STATES, (1, d), strict=True):
        roots = rng.normal(size=(2, count, d, 2 * rank)).view(complex)
        roots /= np.linalg.norm(roots, axis=(2, 3), keepdims=True)
        rho, sigma = roots @ dagger(roots)
        for loss, singular_values in (("fixed", fixed), ("optimal", None)):
            by_theta, by_beta = loss_gradients(rho, sigma, u, v, t, singular_values)
            yield (states, loss, "theta"), by_theta
            yield (states, loss, "beta"), by_beta
        yield (states, "overlap", "alpha"), overlap_gradient(rho, sigma, u)
