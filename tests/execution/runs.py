"""The small runs that these tests share."""

from pathlib import Path

import qre_qiskit as qre
from tests.helpers import table_pair

CONFIGS = Path(__file__).parents[2] / "configs"
RHO, SIGMA = table_pair(1)
EXACT = qre.exact.relative_entropy(RHO, SIGMA)
PILOT = {"method": qre.Pilot(resamples=0), "shots": 20_000, "seed": 1}
VARIATIONAL = {"method": qre.Variational(iterations=3), "nodes": 3, "shots": 200_000, "seed": 1}


def pilot(backend, **options):
    return qre.relative_entropy(RHO, SIGMA, backend=backend, **PILOT | options)


def contents(folder):
    """Every file's bytes, by its path."""
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
