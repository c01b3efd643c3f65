"""What a search or a confirmation returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from qiskit.quantum_info import Statevector

from ..errors import read_warnings, written_warnings
from ..results.estimate import Estimate
from ..text import html_table, text_table

# In bits per use. The fast route converges about a thousand times closer than this.
TOLERANCE = 1e-8
FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class CoherentInformation:
    """A code for several uses of a channel, and its coherent information in bits per use.

    Attributes:
        value: S(B) - S(RB) for `input_state`, divided by `uses`. The channel's own coherent
            information is the maximum over all inputs, so it is at least this.
        input_state: A pure state of 2 × `uses` subsystems, each of the channel's input dimension.
            Subsystems 0 to `uses` - 1 enter the channel, and the rest are the reference R.
            Exchanging the two halves leaves it unchanged.
        uses: The number of uses.
        route: "fast" (dense algebra), "paper" (found and measured by sampling) or "confirmation"
            (a given code, measured by sampling).
        one_use: The best value for one use, from the fast route. It is never negative.
        tolerance: The margin over `one_use` that `superadditive` asks for.
        stderr: The standard error of a sampled `value`.
        lower_bound: At or under the code's true value with probability `estimate.confidence`.
            None on the fast route.
        estimate: The sampled D(ρ_L‖ρ_R) that `value` and `lower_bound` come from.
        shots: Shots spent in all, the search included.
        jobs: Jobs submitted in all.
        evaluations: The number of divergences estimated.
        history: The best sampled value after each generation of the paper's route.
        warnings: Reasons to doubt the value, each with what to do.
    """

    value: float
    input_state: Statevector
    uses: int
    route: str
    one_use: float
    tolerance: float = TOLERANCE
    stderr: float = 0.0
    lower_bound: float | None = None
    estimate: Estimate | None = None
    shots: int = 0
    jobs: int = 0
    evaluations: int = 0
    history: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """`value` less `one_use`."""
        return self.value - self.one_use

    @property
    def superadditive(self) -> bool:
        """Whether `value`, or if sampled `lower_bound`, exceeds `one_use` + `tolerance`."""
        shown = self.value if self.estimate is None else self.lower_bound
        return self.uses > 1 and shown is not None and shown > self.one_use + self.tolerance

    def to_dict(self) -> dict[str, Any]:
        """Turn the result into plain data for JSON.

        Returns:
            Its fields, `gap`, `superadditive` and the key "format_version". `input_state` becomes
            the lists "real", "imag" and "dims", and `estimate` becomes its own `to_dict`.
        """
        amplitudes = self.input_state.data
        return {
            "format_version": FORMAT_VERSION,
            **{field.name: getattr(self, field.name) for field in fields(self)},
            "input_state": {
                "real": amplitudes.real.tolist(),
                "imag": amplitudes.imag.tolist(),
                "dims": list(self.input_state.dims()),
            },
            "estimate": None if self.estimate is None else self.estimate.to_dict(),
            "gap": self.gap,
            "superadditive": bool(self.superadditive),
            **written_warnings(self.warnings),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "CoherentInformation":
        """Undo `to_dict`.

        Args:
            data: What that returned.

        Returns:
            The result.
        """
        own = {field.name: data[field.name] for field in fields(cls)}
        state = data["input_state"]
        amplitudes = state["real"] + 1j * np.array(state["imag"])
        own["input_state"] = Statevector(amplitudes, state["dims"])
        own["estimate"] = data["estimate"] and Estimate.from_dict(data["estimate"])
        own.update(history=tuple(data["history"]), warnings=read_warnings(data))
        return cls(**own)

    def _rows(self) -> list[tuple[str, str]]:
        error = f" ± {self.stderr:.2g}" if self.stderr else ""
        uses = f"{self.uses} use{'s' * (self.uses > 1)}"
        rows = [(f"I, {uses}", f"{self.value:.6g}{error} bits per use")]
        if self.estimate is not None and self.lower_bound is not None:
            level = f"{100 * self.estimate.confidence:g}%"
            rows.append((f"{level} lower bound", f"{self.lower_bound:.6g}"))
        if self.uses > 1:
            verdict = "yes" if self.superadditive else "not shown"
            rows.append(("I, 1 use", f"{self.one_use:.6g}"))
            rows.append(("superadditive", f"{verdict}, at a tolerance of {self.tolerance:g}"))
        warnings = [("warning", warning) for warning in self.warnings]
        if self.estimate is None:
            return [*rows, ("route", self.route), *warnings]
        rows.append(("route", f"{self.route}, {self.estimate.method} on {self.estimate.backend}"))
        jobs = f"{self.jobs:,} job{'s' * (self.jobs != 1)}"
        rows.append(("cost", f"{self.shots:,} shots in {jobs}"))
        rows += [("note", note) for note in self.estimate.notes]
        return rows + warnings

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())


def input_state(amplitudes: np.ndarray, uses: int) -> Statevector:
    """Return a code as Σ √w_i |v_i⟩|v_i⟩, which differs from it only on the reference.

    In this form it does not matter which half a reader takes for the input.
    """
    _, roots, rows = np.linalg.svd(amplitudes, full_matrices=False)
    state = (rows.T * roots) @ rows / math.hypot(*roots)
    return Statevector(state.ravel(), dims=(round(len(state) ** (1 / uses)),) * (2 * uses))
