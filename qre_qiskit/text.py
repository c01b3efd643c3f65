"""Tables for a terminal and for Jupyter, and strict JSON."""

import html
import json
import re
import textwrap
from typing import Any


def text_table(rows: list[tuple[str, str]]) -> str:
    """Lay out labelled rows for a terminal."""
    # Paths and commands stay whole, so that they can be copied.
    wrapper = textwrap.TextWrapper(78, break_on_hyphens=False, break_long_words=False)
    indented = "\n" + " " * 18
    return "\n".join(f"{label:<17} {indented.join(wrapper.wrap(text))}" for label, text in rows)


def html_table(rows: list[tuple[str, str]]) -> str:
    """Lay out labelled rows for Jupyter."""
    left = 'style="text-align:left"'
    cells = (f"<th {left}>{html.escape(k)}</th><td {left}>{html.escape(v)}</td>" for k, v in rows)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def to_json(data: Any) -> str:
    """Write strict JSON. Infinity becomes 1e999, which JSON allows and parsers read as infinity."""
    string_or_infinity = r'"(?:[^"\\]|\\.)*"|Infinity'
    return re.sub(
        string_or_infinity, lambda m: "1e999" if m[0] == "Infinity" else m[0], json.dumps(data)
    )
