"""Telling the formats of counts apart."""

import reprlib
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ..records import CountedState
from .conventions import Conventions
from .mappings import read_list, read_mapping
from .tables import read_frame, read_text_table


def read_counts(data: Any, conventions: Conventions) -> CountedState:
    """Read an object, or what `files.load` returns."""
    if isinstance(data, str):
        return read_text_table(data, conventions)
    if hasattr(data, "iloc"):
        return read_frame(data, conventions)
    if isinstance(data, Mapping):
        return read_mapping(data, conventions)
    if isinstance(data, list | tuple):
        return read_list(data, conventions)
    raise InputError(f"{conventions.name} cannot be read as counts: {reprlib.repr(data)}.")
