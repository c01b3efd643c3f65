"""One question, or the same one at every point of some counts that have a shape."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..errors import Caution, InputError
from ..execution.planning import Plan
from ..io.counts.formats import holds_counts
from ..results.estimate import Estimate
from ..results.estimates import Estimates
from ..states.counts import Counts
from ..states.given import AnyState, State, as_state
from ..states.source import Source
from .answering import answer, plan_for
from .question import Question

# It is `Estimates` for a sweep. Any spares other callers a check of which it is.
Answer: TypeAlias = Estimate | Any


@dataclass(frozen=True, eq=False)
class Questions:
    """What is asked at each point.

    Attributes:
        points: Each is a `Question`, or the `InputError` that stands in its way. The shape is ()
            unless a state is a sweep.
        first: The first that is a question.
    """

    points: np.ndarray
    first: Question

    @classmethod
    def chosen(cls, rho: AnyState, sigma: AnyState | None = None, **asked: Any) -> "Questions":
        """Check the states and the quantity, as `Question.chosen` does."""
        states = [as_counts(state) for state in (rho, sigma)]
        shapes = [state.shape if isinstance(state, Counts) else () for state in states]
        try:
            points = np.empty(np.broadcast_shapes(*shapes), dtype=object)
        except ValueError:
            raise InputError(
                f"rho is a sweep of shape {shapes[0]} and sigma one of shape {shapes[1]}, whose "
                "points cannot be paired. Index one of them, as in counts[0]."
            ) from None
        for side, state, shape in zip(("rho", "sigma"), states, shapes, strict=True):
            is_single = points.shape and state is not None and not shape
            # The target of a certificate is taken as known.
            is_target = side == "sigma" and asked.get("below") is not None
            if is_single and not is_target and isinstance(as_state(state, side), Source):
                raise InputError(
                    f"{side} would be measured again for every point of the sweep. Measure it once "
                    f"with qre.measure({side}), or give it as qre.Known({side})."
                )
        for index in np.ndindex(points.shape):
            here = [
                state[_within(index, shape)] if shape else state
                for state, shape in zip(states, shapes, strict=True)
            ]
            points[index] = _or_error(Question.chosen, *here, **asked)
        return cls(points, _first(points))

    def answer(self, options: Mapping[str, Any]) -> Any:
        """Return an `Estimate`, or `Estimates` in the shape of the sweep."""
        if not self.points.shape:
            return answer(self.first, options)
        if options.get("run_dir") is not None:
            raise InputError(
                "Questions about a sweep spend nothing, and have no run folder. Give run_dir to "
                "qre.measure, and keep the answers with to_csv."
            )
        from tqdm.auto import tqdm

        found: Any = self.points.copy()
        quiet = {**options, "progress": False}
        places = list(np.ndindex(found.shape))
        for index in tqdm(places, "analysing", disable=not options.get("progress")):
            if isinstance(found[index], Question):
                found[index] = _or_error(answer, found[index], quiet)
        example = _first(found)
        for index in places:
            if isinstance(found[index], InputError):
                found[index] = _failed(example, found[index])
        return Estimates(found)

    def plan(self, options: Mapping[str, Any]) -> Plan:
        """Work out what `answer` would cost. For a sweep that is nothing."""
        return plan_for(self.first, options)


def ask(quantity: str, options: Mapping[str, Any], *states: AnyState, **arguments: Any) -> Any:
    """Answer a call of the public function that is named `quantity`."""
    base = options.get("base", 2)
    return Questions.chosen(*states, quantity=quantity, base=base, **arguments).answer(options)


def as_counts(state: Any) -> Any:
    """Read whatever holds counts, since only then is its shape known."""
    if isinstance(state, State) and holds_counts(state.circuit):
        return Counts(state.circuit, state.qubits, order="big" if state.order == "big" else None)
    return Counts(state) if state is not None and holds_counts(state) else state


def _within(index: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the place that broadcasts to `index`."""
    return tuple(place % size for place, size in zip(index[-len(shape) :], shape, strict=True))


def _or_error(function: Any, *arguments: Any, **keywords: Any) -> Any:
    try:
        return function(*arguments, **keywords)
    except InputError as error:
        return error


def _first(points: np.ndarray) -> Any:
    """Return the first point that is no error. If all are, the fault is the question's."""
    for point in points.flat:
        if not isinstance(point, InputError):
            return point
    raise points.flat[0]


def _failed(example: Estimate, error: InputError) -> Estimate:
    nothing = Estimate(math.nan, math.nan, None, (math.nan, math.nan), 0, 0)
    names = ("quantity", "parameter", "formula", "base", "confidence", "method")
    kept = {name: getattr(example, name) for name in names}
    return replace(nothing, warnings=(Caution("point-failed", str(error)),), **kept)
