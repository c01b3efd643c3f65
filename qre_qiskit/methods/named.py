"""From the `method` option to a method."""

from typing import Any

from ..errors import check_choice
from .goal import Method
from .pilot.method import Pilot
from .variational.method import Variational
from .variational.paper import Paper

METHODS: dict[str, type[Variational | Pilot | Paper]] = {
    "variational": Variational,
    "pilot": Pilot,
    "paper": Paper,
}


def as_method(method: Any) -> Method:
    """Interpret the `method` option."""
    if isinstance(method, Variational | Pilot | Paper):
        return method
    return METHODS[check_choice("method, unless it is a method object,", method, METHODS)]()
