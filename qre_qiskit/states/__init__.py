"""States as users give them, checked and brought to one form."""

from .source import Source, State, StateLike, as_source, as_sources

__all__ = ["Source", "State", "StateLike", "as_source", "as_sources"]
