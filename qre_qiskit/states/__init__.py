"""States as users give them, checked and brought to one form."""

from .given import (
    AnyState,
    CheckedState,
    Gibbs,
    Known,
    State,
    StateLike,
    as_source,
    as_sources,
    as_state,
    as_states,
    order_notes,
)
from .source import Source

__all__ = [
    "AnyState",
    "CheckedState",
    "Gibbs",
    "Known",
    "Source",
    "State",
    "StateLike",
    "as_source",
    "as_sources",
    "as_state",
    "as_states",
    "order_notes",
]
