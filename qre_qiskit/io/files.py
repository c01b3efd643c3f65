"""Reading a user's file: never past a size limit, and in whichever encoding it was saved."""

import codecs
import contextlib
import os
import re
from pathlib import Path

from ..errors import InputError, suggestion

MB = 10**6

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_bytes(path: str | os.PathLike[str], limit: int, kind: str) -> bytes:
    """Return a file's content, refusing more than `limit` bytes for this `kind` of file."""
    path = Path(os.path.expanduser(path))
    try:
        with path.open("rb") as file:
            # A pipe reports no size, so the read is bounded too.
            size = os.fstat(file.fileno()).st_size
            content = file.read(limit + 1) if size <= limit else b""
    except FileNotFoundError:
        neighbours = (str(other) for other in path.parent.glob("*") if other.is_file())
        raise InputError(f"There is no file {str(path)!r}.{suggestion(path, neighbours)}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {str(path)!r:.200} as {kind}: {reason}.") from error
    if max(size, len(content)) > limit:
        raise InputError(f"{path} is too large: the limit for {kind} is {limit / MB:g} MB.")
    return content


def read_text(path: str | os.PathLike[str], limit: int, kind: str) -> str:
    """Return a file's text, as `decoded` gives it."""
    return decoded(read_bytes(path, limit, kind), path)


def decoded(content: bytes, path: str | os.PathLike[str]) -> str:
    """Decode text, with Unix line ends and without what editors and web pages add to it."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:2].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = _from_code_page(content)
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it again as UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").strip("\ufeff\x1a")
    return re.sub(r"(?m)^```\w* *$", "", text) if "```" in text else text


def _from_code_page(content: bytes) -> str:
    """Decode a legacy code page. Only its ASCII matters: the rest is titles and comments."""
    # In East Asian ones, the second byte of a character may look like a backslash or a bracket.
    if re.search(rb"[\x81-\xfe][\\\[\]{|}]", content):
        for encoding in ("cp932", "gbk", "cp950"):
            with contextlib.suppress(UnicodeDecodeError):
                return content.decode(encoding)
    return content.decode("cp1252", errors="replace")
