"""Every quantity, by the names that functions, configs and commands give it."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, check_choice
from . import derived, entanglement, renyi  # noqa: F401  (defining a quantity enters it)
from .base import QUANTITIES, Quantity
from .divergences import Divergence

__all__ = ["QUANTITIES", "class_named", "names"]

# One class serves these three functions, and this argument tells which.
_DIVERGENCES = {"relative_entropy": None, "petz_renyi": "alpha", "ft_divergence": "t"}
_IMPLIED = {
    "part": "mutual_information",
    "observable": "coherence",
    "a": "conditional_mutual_information",
}


def names() -> list[str]:
    """Return the name of every quantity that can be asked for."""
    return [*_DIVERGENCES, *(name for name in QUANTITIES if name != Divergence.stored_as)]


def class_named(name: str | None, arguments: Mapping[str, Any]) -> type[Quantity]:
    """Return a quantity's class. Without a name, its arguments tell: a divergence by default."""
    name = name or next((_IMPLIED[each] for each in _IMPLIED if each in arguments), None)
    if name is None:
        return Divergence
    if check_choice("quantity", name, names()) in _DIVERGENCES:
        if arguments.keys() & {"alpha", "t"} != {_DIVERGENCES[name]} - {None}:
            raise InputError(f"{name} takes {_DIVERGENCES[name] or 'neither alpha nor t'}.")
        return Divergence
    return QUANTITIES["renyi_coherence" if name == "coherence" and "alpha" in arguments else name]
