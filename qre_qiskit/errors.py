"""Errors and warnings, and the checks on names and single values that raise them."""

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Real
from typing import Any, Self, TypeVar, cast

from .text import Sentence, printable

# American spellings of options, which are accepted wherever ours are.
SPELLINGS = {"optimizer": "optimiser"}

_Target = TypeVar("_Target", bound=Callable[..., Any])


class InputError(ValueError):
    """Input that cannot be used. The message quotes the value and names the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


class UnknownOption(InputError, TypeError):
    """A keyword that does not exist. It is also the `TypeError` that Python would have raised."""


class RunStopped(RuntimeError):
    """A backend failed in a way that retrying did not mend. The message says how to resume."""

    def __str__(self) -> str:
        return printable(super().__str__())


class Caution(Sentence):
    """A warning in a result: a sentence, with a stable `code` that the manual lists."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        """Give `text` its code."""
        caution = super().__new__(cls, text[:])  # str(text) would spell another's out.
        caution.code = code
        return caution

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, self[:]


# The code of a warning that was stored before warnings had codes.
UNCODED = "uncoded"


def code_of(warning: str) -> str:
    """Return a warning's code."""
    return getattr(warning, "code", UNCODED)


def as_caution(text: str, code: str) -> Caution:
    """Return a warning with its own code, or with `code` if it has none."""
    return Caution(getattr(text, "code", code), text)


def written_warnings(warnings: Sequence[str]) -> dict[str, Any]:
    """Return the entries of a result's `to_dict` that hold its warnings."""
    codes = [getattr(warning, "code", "input-repaired") for warning in warnings]
    return {"warnings": tuple(warning[:] for warning in warnings), "warning_codes": codes}


def read_warnings(data: Mapping[str, Any]) -> tuple[Caution, ...]:
    """Undo `written_warnings`."""
    return tuple(map(Caution, data["warning_codes"], data["warnings"]))


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known word nearest to `word`, or "" if none is near."""
    close = get_close_matches(str(word), list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def check_choice(name: str, value: Any, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(
            f"{name} must be one of {listed}, not {value!r}.{suggestion(value, choices)}"
        )
    return value


def check_names(
    given: Iterable[str], known: Iterable[str], elsewhere: Mapping[str, str] | None = None
) -> None:
    """Refuse a keyword that is not one of `known`. `elsewhere` says what to use in its place."""
    known = sorted(known)
    for name in sorted(set(given).difference(known)):
        hint = suggestion(name, known) or f" The options are {', '.join(known)}."
        if elsewhere and name in elsewhere:
            hint = f" Use {elsewhere[name]}."
        raise UnknownOption(f"{name!r} is not an option here.{hint}")


def spell_checked(target: _Target) -> _Target:
    """Make a function or a class name the right keyword for a misspelt one, and take `SPELLINGS`.

    On a dataclass, put it above `@dataclass`. The signature stays as it was.
    """
    if isinstance(target, type):
        target.__init__ = spell_checked(target.__init__)  # type: ignore[misc]
        return cast(_Target, target)
    parameters = inspect.signature(target).parameters

    @functools.wraps(target)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for theirs, ours in SPELLINGS.items():
            if theirs in keywords and ours in parameters:
                # `dataclasses.replace` repeats the fields that it does not change.
                if keywords.get(ours, parameters[ours].default) != parameters[ours].default:
                    raise InputError(f"{theirs} and {ours} are one option. Give only one of them.")
                keywords[ours] = keywords.pop(theirs)
        check_names(keywords, parameters.keys() - {"self"})
        return target(*arguments, **keywords)

    return cast(_Target, checked)


def check_flag(name: str, value: Any) -> None:
    """Refuse anything but True and False, since a string such as "no" would count as true."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def check_integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]. A whole float such as 1e6 is accepted."""
    if not (_is_finite(value) and value == int(value) and low <= value <= high):
        limits = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {int(high):,}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}.")
    return int(value)


def check_real(name: str, value: Any, low: float, high: float, ends: str = "[]") -> float:
    """Return `value` as a finite float between `low` and `high`, with `ends` such as "(]"."""
    inside = (
        _is_finite(value)
        and (low < value or (ends[0] == "[" and value == low))
        and (value < high or (ends[1] == "]" and value == high))
    )
    if not inside:
        raise InputError(
            f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value!r}."
        )
    return float(value)


def _is_finite(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and bool(abs(value) < math.inf)
