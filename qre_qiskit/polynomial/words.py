"""Polynomials as users write them: a coefficient for each word, such as {"X† Y": 1, "Y† X": 1}."""

import cmath
import re
from collections import defaultdict
from collections.abc import Mapping
from numbers import Complex
from typing import Any, TypeAlias

from ..errors import InputError

# Each letter is an operator's name, and whether its adjoint is meant.
Word: TypeAlias = tuple[tuple[str, bool], ...]

_LETTER = r"([^\W\d]\w*+)([†']?)"


def parse(polynomial: Any, name: str) -> dict[Word, complex]:
    """Check that a polynomial is Hermitian, and return c with polynomial = Σ (c word + adjoint)/2.

    A word and its adjoint have conjugate means, so only one of the two is kept.
    """
    if not isinstance(polynomial, Mapping):
        raise InputError(
            f'{name} must be a dict from words to coefficients, such as {{"Z† Z": 1}}, not '
            f"{polynomial!r:.80}."
        )
    written: dict[Word, complex] = defaultdict(complex)
    for text, coefficient in polynomial.items():
        if not (isinstance(coefficient, Complex) and cmath.isfinite(coefficient)):
            raise InputError(
                f"In {name}, the coefficient of {text!r} must be a finite number, not "
                f"{coefficient!r:.80}."
            )
        written[_word(text, name)] += complex(coefficient)
    kept = {}
    for word, coefficient in written.items():
        adjoint = tuple((letter, not daggered) for letter, daggered in reversed(word))
        partner = written.get(adjoint, 0j)
        if not cmath.isclose(partner, coefficient.conjugate()):
            remedy = f"give {_text(adjoint)!r} the conjugate one, not {_number(partner)}"
            if any(len(letter) > 1 for letter, _ in word):
                remedy += ". A product needs spaces between its operators' names"
            raise InputError(
                f"{name} is not Hermitian: {_text(word)!r} has the coefficient "
                f"{_number(coefficient)}, so {'make it real' if word == adjoint else remedy}."
            )
        if coefficient and word <= adjoint:
            kept[word] = coefficient if word == adjoint else 2 * coefficient
    return kept


def _word(text: Any, name: str) -> Word:
    if not (isinstance(text, str) and re.fullmatch(rf"\s*(?:{_LETTER}\s*)*", text)):
        raise InputError(
            f"In {name}, {text!r:.80} is not a word. Write names with spaces between them and † or "
            '\' after an adjoint, as in "X† Y". The empty word "" is the identity.'
        )
    return tuple((letter, bool(mark)) for letter, mark in re.findall(_LETTER, text))


def _text(word: Word) -> str:
    return " ".join(letter + "†" * daggered for letter, daggered in word)


def _number(value: complex) -> str:
    return f"{value if value.imag else value.real:g}"
