"""An array of estimates, such as a curve over a sweep."""

import csv
import math
import operator
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..errors import Caution, InputError, code_of
from ..text import html_table, text_table
from .estimate import Certificate, Estimate, weighted_sum

_MOST_ROWS = 30


class Estimates:
    """Estimates in an array, which is what a question about counts with a shape gives.

    Indexing works as in NumPy, and one entry is an `Estimate`. Sums, differences and multiples are
    taken entry by entry, and know which shots are shared. A point that could not be analysed has
    the value NaN, and a warning that says why.

    Args:
        estimates: An array or a nested list of `Estimate`.

    Example:
        >>> import qre_qiskit as qre
        >>> counts = qre.measure([[[0.9, 0], [0, 0.1]], [[0.5, 0], [0, 0.5]]], seed=1)
        >>> curve = qre.purity(counts)
        >>> curve.value.round(1), curve.interval.shape, round(curve[0] - curve[1], 1)
        (array([0.8, 0.5]), (2, 2), 0.3)
    """

    # NumPy then leaves `array * estimates` to us.
    __array_priority__ = 1

    def __init__(self, estimates: Any) -> None:
        given = estimates._points if isinstance(estimates, Estimates) else estimates
        self._points: np.ndarray = np.array(given, dtype=object)
        if not self._points.size or not all(isinstance(x, Estimate) for x in self._points.flat):
            raise InputError("Estimates takes an array or a nested list of Estimate objects.")

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the sweep."""
        return self._points.shape

    @property
    def value(self) -> np.ndarray:
        """The values."""
        return self._field("value")

    @property
    def stderr(self) -> np.ndarray:
        """Their standard errors."""
        return self._field("stderr")

    @property
    def interval(self) -> np.ndarray:
        """Their intervals, with the two ends along a last axis."""
        return self._field("interval")

    @property
    def lower_bound(self) -> np.ndarray:
        """Their lower bounds, with NaN where there is none."""
        return self._field("lower_bound")

    @property
    def upper_bound(self) -> np.ndarray:
        """Their upper bounds, likewise."""
        return self._field("upper_bound")

    @property
    def shots(self) -> int:
        """The shots spent on them all. Questions about counts spend none."""
        return sum(point.shots for point in self._points.flat)

    @property
    def jobs(self) -> int:
        """The jobs submitted for them all."""
        return sum(point.jobs for point in self._points.flat)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """The first warning of each code, with the points that have one like it."""
        places: dict[str, list[tuple[tuple[int, ...], str]]] = {}
        for index, point in np.ndenumerate(self._points):
            for warning in point.warnings:
                places.setdefault(code_of(warning), []).append((index, warning))
        return tuple(
            Caution(code, f"At {list(found[0][0])}{_more(len(dict(found)) - 1)}: {found[0][1]}")
            for code, found in places.items()
        )

    @property
    def verdict(self) -> np.ndarray:
        """For the result of `certify`, each point's True, False or None."""
        verdicts = [getattr(point, "verdict", None) for point in self._points.flat]
        return np.array(verdicts, dtype=object).reshape(self.shape)

    def sum(self, axis: int | None = None, **from_numpy: Any) -> Any:
        """Return the sum of all the entries with its error, or the sums along one axis."""
        if axis is None or len(self.shape) == 1:
            return weighted_sum([(1.0, point) for point in self._points.flat])
        return Estimates(self._points.sum(axis))

    def mean(self, axis: int | None = None, **from_numpy: Any) -> Any:
        """Return their mean, likewise."""
        return self.sum(axis) / (self._points.size if axis is None else self.shape[axis])

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each point.

        Returns:
            Its index is the points' places. Its columns are value, stderr, low and high (the
            interval), lower_bound, upper_bound and warnings (their codes).

        Raises:
            ImportError: If pandas is not installed. `to_csv` does not need it.
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas: pip install pandas.") from error
        rows = self._records()
        return pandas.DataFrame(rows).set_index(list(rows[0])[: len(self.shape)])

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `to_pandas`, with the index as its first columns.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            InputError: If it cannot be written.
        """
        rows = self._records()
        try:
            with open(path, "w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list(rows[0]))
                writer.writeheader()
                writer.writerows(rows)
        except OSError as error:
            raise InputError(f"Cannot write {os.fspath(path)}: {error.strerror}.") from error

    def to_dict(self) -> dict[str, Any]:
        """Return the "shape", and under "points" each entry's `Estimate.to_dict` in a flat list."""
        return {"shape": self.shape, "points": [point.to_dict() for point in self._points.flat]}

    def _field(self, name: str) -> np.ndarray:
        values = np.array([getattr(point, name) for point in self._points.flat], dtype=float)
        return values.reshape(*self.shape, *values.shape[1:])

    def _records(self) -> list[dict[str, Any]]:
        axes = [f"index_{axis}" for axis in range(len(self.shape))] if self.shape[1:] else ["index"]
        return [
            dict(zip(axes, index, strict=True))
            | {"value": point.value, "stderr": point.stderr}
            | dict(zip(("low", "high"), point.interval, strict=True))
            | {"lower_bound": math.nan if point.lower_bound is None else point.lower_bound}
            | {"upper_bound": math.nan if point.upper_bound is None else point.upper_bound}
            | {"warnings": " ".join(code_of(w) for w in point.warnings)}
            for index, point in np.ndenumerate(self._points)
        ]

    def _rows(self) -> list[tuple[str, str]]:
        first = self._points.flat[0]
        unit = f" in {first.unit}" if first.unit else ""
        rows = [
            (first.symbol, f"shape {self.shape}{unit}, with {100 * first.confidence:g}% intervals")
        ]
        for index, point in list(np.ndenumerate(self._points))[:_MOST_ROWS]:
            verdict = [f"verdict {point.verdict}"] if isinstance(point, Certificate) else []
            rows.append((str(list(index)), "   ".join([*point.figures(), *verdict])))
        if self._points.size > _MOST_ROWS:
            rows.append(("...", f"{self._points.size - _MOST_ROWS:,} more"))
        notes = dict.fromkeys(note for point in self._points.flat for note in point.notes)
        return [*rows, *(("note", x) for x in notes), *(("warning", x) for x in self.warnings)]

    def _each(self, combine: Callable[[Any, Any], Estimate], other: Any) -> "Estimates":
        others = other._points if isinstance(other, Estimates) else np.array(other, dtype=object)
        return Estimates(np.frompyfunc(combine, 2, 1)(self._points, others))

    def __getitem__(self, index: Any) -> Any:
        chosen = self._points[index]
        return chosen if isinstance(chosen, Estimate) else Estimates(chosen)

    def __bool__(self) -> bool:
        is_certificate = any(isinstance(point, Certificate) for point in self._points.flat)
        return not is_certificate or all(self.verdict.flat)

    def __lt__(self, other: Any) -> Any:
        return self.value < other

    def __gt__(self, other: Any) -> Any:
        return self.value > other

    def __len__(self) -> int:
        return len(self._points)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.value, dtype)

    def __add__(self, other: Any) -> "Estimates":
        return self._each(operator.add, other)

    def __sub__(self, other: Any) -> "Estimates":
        return self._each(operator.sub, other)

    def __rsub__(self, other: Any) -> "Estimates":
        return -self + other

    def __mul__(self, factor: Any) -> "Estimates":
        return self._each(operator.mul, factor)

    def __truediv__(self, divisor: Any) -> "Estimates":
        return self._each(operator.truediv, divisor)

    def __neg__(self) -> "Estimates":
        return self * -1

    __radd__ = __add__
    __rmul__ = __mul__

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())


def _more(count: int) -> str:
    return f" and {count} more point{'s' * (count > 1)}" if count else ""
