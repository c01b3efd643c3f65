"""What every plot draws from: an estimate, and its states if they are at hand."""

import json
import os
import re
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..api.question import Question
from ..api.runs import load_run, stored_question
from ..errors import InputError
from ..exact import spectrum_of
from ..inference.progress import Node
from ..io.files import MB, read_text
from ..quantities.catalogue import class_named
from ..quantities.divergences import Divergence, Spectrum
from ..quantities.quadrature import Rule
from ..results.estimate import Estimate
from ..results.estimates import Estimates
from ..states.counts import Counts
from ..states.given import AnyState
from .style import COLOURS, MEASURED

MAX_RESULT_BYTES = 64 * MB
_SWEEP = "This plot needs single estimates. Draw those of a sweep with qre.plots.curve, in Python."


_SYMBOLS = {"entropy": r"S(\rho)", "mutual_information": "I(A:B)", "coherence": r"C(\rho)"}


@dataclass(frozen=True)
class Subject:
    """An estimate, and the question that it answers if exact values can be drawn.

    One of several in a figure has a `name` and a `colour` of its own.
    """

    estimate: Estimate
    question: Question | None
    name: str = ""
    colour: str = MEASURED

    @property
    def divergence(self) -> Divergence:
        """Which divergence was estimated."""
        parameter, base = self.estimate.parameter, self.estimate.base
        if self.estimate.quantity == "ft_divergence":
            return Divergence(t=parameter)
        return Divergence(alpha=parameter or 1.0, base=base or 2.0)

    @property
    def is_warmed(self) -> bool:
        """Whether the nodes were trained against a warmer state than a known σ."""
        return any("warmer state" in note for note in self.estimate.notes)

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """That of the two states that the nodes belong to, if they are at hand."""
        if self.question is None or len(self.question.states) == 1 or self.is_warmed:
            return None
        return spectrum_of(*self.question.states.values())

    @property
    def nodes(self) -> tuple[Node, ...]:
        """Its quadrature nodes. A plot that needs them is refused if there are none."""
        if not self.estimate.nodes:
            raise InputError(
                f"This estimate of {self.estimate.symbol} has no quadrature nodes to plot. The "
                "plot named interval suits any estimate."
            )
        return self.estimate.nodes

    @property
    def rule(self) -> Rule:
        """Its nodes' places and weights."""
        return Rule(*np.array([(node.t, node.weight) for node in self.nodes]).T)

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
        """The exact value, if it is known and finite."""
        value = self.question.exact_value() if self.question else np.inf
        return value if np.isfinite(value) else None

    @property
    def label(self) -> str:
        """The quantity in Matplotlib's mathematics, with its unit."""
        estimate, divergence = self.estimate, self.divergence
        index = "" if divergence.parameter is None else f"{divergence.parameter:g}"
        symbol = rf"D_{{{index if divergence.t is None else f'f_{{{index}}}'}}}(\rho\,\|\,\sigma)"
        unit = f" ({estimate.unit.strip('()')})" if estimate.unit else ""
        if estimate.quantity not in _SYMBOLS or estimate.parameter is not None:
            is_divergence = estimate.quantity in ("relative_entropy", "petz_renyi", "ft_divergence")
            if not is_divergence:
                return re.sub(r"_([\d.]+)", r"$_{\1}$", estimate.symbol) + unit
        return f"${_SYMBOLS.get(estimate.quantity, symbol)}${unit}"


Result: TypeAlias = Estimate | Subject | str | os.PathLike
Results: TypeAlias = Result | Iterable[Result] | Mapping[str, Result]


def subjects_of(results: Results, rho: AnyState | None, sigma: AnyState | None) -> list[Subject]:
    """Load one result or several. A dict names them, and otherwise their methods or places do."""
    if isinstance(results, Result) or not isinstance(results, Iterable):
        return [subject_of(results, rho, sigma)]
    given = results.values() if isinstance(results, Mapping) else results
    subjects = [subject_of(result, rho, sigma) for result in given]
    if not subjects:
        raise InputError("There is no result to plot: the list is empty.")
    names = [subject.estimate.method for subject in subjects]
    if isinstance(results, Mapping):
        names = list(map(str, results))
    elif len(set(names)) < len(names):
        names = [f"result {number}" for number in range(len(names))]
    return [
        replace(subject, name=name, colour=COLOURS[number % len(COLOURS)])
        for number, (subject, name) in enumerate(zip(subjects, names, strict=True))
    ]


def axis_label(subjects: Iterable[Subject]) -> str:
    """Name the quantities that share an axis."""
    return ", ".join(dict.fromkeys(subject.label for subject in subjects))


def subject_of(result: Result, rho: AnyState | None, sigma: AnyState | None) -> Subject:
    """Load and check what is to be plotted."""
    if isinstance(result, Subject):
        return result
    folder = None
    if isinstance(result, str | os.PathLike):
        path = Path(os.path.expanduser(result))
        folder = path if os.path.isdir(path) else None
        result = load_run(folder) if folder else _from_json(path)
        result = getattr(result, "estimate", result)
    if isinstance(result, Estimates | Counts):
        raise InputError(_SWEEP)
    if not isinstance(result, Estimate):
        raise InputError(
            f"A plot needs an Estimate, a run folder or a JSON result, not {reprlib.repr(result)}."
        )
    if rho is not None or sigma is not None:
        return Subject(result, _question(result, rho, sigma))
    stored = stored_question(folder) if folder else None
    return Subject(result, stored if stored and stored.has_cheap_matrices else None)


def _question(estimate: Estimate, rho: AnyState | None, sigma: AnyState | None) -> Question:
    """Ask of some states what an estimate was asked."""
    arguments: dict[str, Any] = {"part": estimate.part} if estimate.part else {}
    if estimate.parameter is not None:
        arguments["t" if estimate.quantity == "ft_divergence" else "alpha"] = estimate.parameter
    if estimate.quantity in ("coherence", "conditional_mutual_information"):
        raise InputError(
            f"The exact {estimate.quantity.replace('_', ' ')} needs the observable or the parts, "
            "which only a run folder keeps. Plot the folder, or leave the states out."
        )
    is_pair = "sigma" in class_named(estimate.quantity, arguments).sides
    if is_pair and (rho is None or sigma is None):
        raise InputError("Exact values need both rho and sigma. Give both, or neither.")
    if rho is None or (sigma is not None and not is_pair):
        raise InputError(f"{estimate.symbol} is a quantity of one state. Give rho, and no sigma.")
    base = estimate.base or 2
    return Question.chosen(rho, sigma, quantity=estimate.quantity, base=base, **arguments)


def _from_json(path: Path) -> Estimate:
    text = read_text(path, MAX_RESULT_BYTES, "a result")
    try:
        data = json.loads(text)
        if isinstance(data, dict) and "points" in data:
            raise InputError(_SWEEP)
        if isinstance(data, dict) and "format_version" in data:
            estimate = Estimate.from_dict(data)
            numbers = [estimate.value, estimate.stderr, estimate.parameter or 0, estimate.base or 0]
            numbers += [*estimate.interval, *estimate.sites]
            for node in estimate.nodes:
                numbers += [node.t, node.weight, node.value, *node.history]
            if all(isinstance(number, int | float) for number in numbers):
                return estimate
    except (json.JSONDecodeError, RecursionError, TypeError):
        pass
    raise InputError(f"{path} is not a result. Give a run folder, or the output of `qre --json`.")
