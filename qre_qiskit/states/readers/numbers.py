"""One number, as NumPy, MATLAB, Julia, Mathematica, Fortran or a spreadsheet writes it."""

import re

_SPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in {
        "[−–]": "-",
        r"\s*([-+()*])\s*": r"\1",
        r"(?<=\d),(?=\d)": ".",
        r"(?<=[\d.])(?:[dD]|\*\^)(?=[-+]?\d)": "e",
        r"(?:(?<=[\d.])[* ]?|(?<=[-+]))(?:im|[iIjJ])(?=\)?$)": "j",
        r"\+-": "-",
    }.items()
]


def as_number(text: str) -> complex | None:
    """Return the value of text such as "0.5", "0,5", "1/2", "(0.5+0.1j)" or "0.5 + 0.1i"."""
    if len(text) > 200:
        return None
    try:
        return complex(text)
    except ValueError:
        pass
    for pattern, replacement in _SPELLINGS:
        text = pattern.sub(replacement, text)
    numerator, slash, denominator = text.partition("/")
    try:
        # In "1+2j/3" the fraction is not the whole number.
        if slash and re.search(r"[\d.][-+]", numerator) and not numerator.startswith("("):
            return None
        return complex(numerator) / float(denominator) if slash else complex(text)
    except (ValueError, ZeroDivisionError):
        return None
