"""One kind of error for whatever a parser makes of a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn a library's failure to read `path` into an InputError."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is no Exception.
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} cannot be read as {kind}: {reason:.200}. Check the file, or save it again."
        ) from error
