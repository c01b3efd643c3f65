"""From the `backend` option to a backend."""

from typing import Any

from ..errors import check_choice
from .backend import Backend
from .matrix import MatrixBackend


def as_backend(backend: Any) -> Backend:
    """Interpret the `backend` option."""
    if isinstance(backend, Backend):
        return backend
    if check_choice("backend", backend, ("aer", "matrix")) == "matrix":
        return MatrixBackend()
    from .aer import AerBackend

    return AerBackend()
