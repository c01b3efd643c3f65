"""What every plot draws from: an estimate, its quadrature, and the exact spectrum if known."""

import json
import os
import reprlib
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..divergences import Divergence, Spectrum
from ..errors import InputError
from ..exact import spectrum_of
from ..files import MB, read_text
from ..quadrature import Rule
from ..result import Estimate
from ..runs import load_run, stored_states
from ..states import Source, StateLike, as_sources

MAX_RESULT_BYTES = 64 * MB


@dataclass(frozen=True)
class Subject:
    """An estimate that has nodes."""

    estimate: Estimate
    spectrum: Spectrum | None

    @property
    def divergence(self) -> Divergence:
        """Which divergence was estimated."""
        parameter, base = self.estimate.parameter, self.estimate.base
        if self.estimate.quantity == "ft_divergence":
            return Divergence(t=parameter)
        return Divergence(alpha=parameter or 1.0, base=base or 2.0)

    @property
    def rule(self) -> Rule:
        """Its nodes and weights."""
        return Rule(*np.array([(node.t, node.weight) for node in self.estimate.nodes]).T)

    @property
    def values(self) -> np.ndarray:
        """The estimate of D_ft at each node."""
        return np.array([node.value for node in self.estimate.nodes])

    def exact_ft(self, t: np.ndarray) -> np.ndarray | None:
        """Return the exact D_ft, one t at a time since a spectrum can be long."""
        if self.spectrum is None:
            return None
        return np.concatenate([self.spectrum.ft(np.array([one])) for one in t])

    @property
    def exact_value(self) -> float | None:
        """The exact divergence, if it is known and finite."""
        if self.spectrum is None:
            return None
        value = self.divergence.value(float(self.divergence.score(self.spectrum)))
        return value if np.isfinite(value) else None

    @property
    def symbol(self) -> str:
        """The quantity, in Matplotlib's mathematics."""
        divergence = self.divergence
        index = "" if divergence.parameter is None else f"{divergence.parameter:g}"
        return rf"D_{{{index if divergence.t is None else f'f_{{{index}}}'}}}(\rho\,\|\,\sigma)"


Result: TypeAlias = Estimate | Subject | str | os.PathLike[str]


def subject_of(
    result: Result, rho: StateLike | Source | None, sigma: StateLike | Source | None
) -> Subject:
    """Load and check what is to be plotted."""
    if isinstance(result, Subject):
        return result
    if (rho is None) != (sigma is None):
        raise InputError("Exact values need both rho and sigma. Give both, or neither.")
    states = None if rho is None or sigma is None else as_sources(rho, sigma)
    folder = None
    if isinstance(result, str | os.PathLike):
        path = Path(os.path.expanduser(result))
        folder = path if os.path.isdir(path) else None
        result = load_run(folder) if folder else _from_json(path)
    if not isinstance(result, Estimate):
        raise InputError(
            f"A plot needs an Estimate, a run folder or a JSON result, not {reprlib.repr(result)}."
        )
    if not result.nodes:
        raise InputError(f"This estimate of {result.symbol} has no quadrature nodes to plot.")
    if folder and states is None:
        stored = stored_states(folder)
        states = stored if all(source.has_cheap_matrix for source in stored) else None
    return Subject(result, spectrum_of(*states) if states else None)


def _from_json(path: Path) -> Estimate:
    text = read_text(path, MAX_RESULT_BYTES, "a result")
    try:
        data = json.loads(text)
        if isinstance(data, dict) and "format_version" in data:
            estimate = Estimate.from_dict(data)
            numbers = [estimate.value, estimate.stderr, estimate.parameter or 0, estimate.base or 0]
            for node in estimate.nodes:
                numbers += [node.t, node.weight, node.value, *node.history]
            if all(isinstance(number, int | float) for number in numbers):
                return estimate
    except (json.JSONDecodeError, RecursionError, TypeError):
        pass
    raise InputError(f"{path} is not a result. Give a run folder, or the output of `qre --json`.")
