"""States as users give them, checked and brought to one form."""

from .counts import Counts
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
    is_on_qubits,
    order_notes,
)
from .source import Source

__all__ = [
    "AnyState",
    "CheckedState",
    "Counts",
    "Gibbs",
    "Known",
    "Source",
    "State",
    "StateLike",
    "as_source",
    "as_sources",
    "as_state",
    "as_states",
    "is_on_qubits",
    "order_notes",
]
