"""One kind of error for whatever a parser makes of a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError


@contextmanager
def parsing(path: Path, kind: str, remedy: str | None = None) -> Iterator[None]:
    """Turn a failure to read `path` into an InputError, with `remedy` or else its own reason."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is no Exception.
        if remedy is not None:
            raise InputError(f"{path} cannot be read as {kind}. {remedy}") from error
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(
            f"{path} cannot be read as {kind}: {reason:.200}. Check the file, or save it again."
        ) from error


class LineError(Exception):
    """What is wrong on one line of a program, in words for its author."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line, self.problem = line, problem
