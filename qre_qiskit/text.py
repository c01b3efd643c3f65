"""Tables for a terminal and for Jupyter, and strict JSON."""

import html
import json
import locale
import re
import sys
import textwrap
import unicodedata
from typing import Any

_SPELT = {"‖": "||", "⟨": "<", "⟩": ">", "†": "^H", "⊗": "(x)", "√": "sqrt", "−": "-", "±": "+/-"}
_SPELT |= {"≤": "<=", "≥": ">=", "≈": "~", "→": "->", "×": "x", "∞": "inf", "λ": "lambda"}


def printable(text: str) -> str:
    """Spell out each character that the output cannot encode, so that "ρ‖σ" becomes "rho||sigma".

    On Windows, pipes and files are in a code page such as cp1252, even where the console is not.
    """
    for encoding in (getattr(sys.stdout, "encoding", None), locale.getpreferredencoding(False)):
        for character in set(re.findall(r"[^\0-~]", text)):
            if not character.encode(encoding or "utf-8", "ignore"):
                text = text.replace(character, _SPELT.get(character) or _spelt(character))
    return text


class Sentence(str):
    """A note or a warning that can be printed by itself, whatever the output's encoding."""

    def __str__(self) -> str:
        return printable(super().__str__())

    def __repr__(self) -> str:
        return repr(str(self))


def _spelt(character: str) -> str:
    if greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"


def text_table(rows: list[tuple[str, str]]) -> str:
    """Lay out labelled rows for a terminal."""
    # Paths and commands stay whole, so that they can be copied.
    wrapper = textwrap.TextWrapper(78, break_on_hyphens=False, break_long_words=False)
    indented = "\n" + " " * 18
    rows = [(printable(label), printable(text)) for label, text in rows]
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
