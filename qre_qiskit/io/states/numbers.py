"""One number, as NumPy, MATLAB, Julia, Mathematica, SymPy, Fortran or a spreadsheet writes it."""

import ast
import cmath
import operator
import re
from collections.abc import Callable
from typing import Any

_MAX_LENGTH = 300
_CONSTANTS = {"pi": cmath.pi, "Pi": cmath.pi, "π": cmath.pi, "E": cmath.e} | dict.fromkeys(
    ("I", "i", "j", "im"), 1j
)
_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_OPERATORS: dict[type, Callable[..., complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def _compiled(rules: dict[str, str]) -> list[tuple[re.Pattern[str], str]]:
    return [(re.compile(pattern), replacement) for pattern, replacement in rules.items()]


_MATHEMATICA = _compiled(
    {
        r"\\\[Pi\]": "Pi",
        r"\\\[ImaginaryI\]": "I",
        r"\\\[ExponentialE\]": "E",
        rf"\b({'|'.join(map(str.title, _FUNCTIONS))})\[([^\[\]{{}},]*)\]": r"\1(\2)",
        r"\bComplex\[([^\[\]{},]*), *([^\[\]{},]*)\]": r"((\1)+(\2)*I)",
        r"\bRational\[([^\[\]{},]*), *([^\[\]{},]*)\]": r"((\1)/(\2))",
    }
)
_SPELLINGS = _compiled(
    {
        "[−–]": "-",
        "[×·]": "*",
        r"(?<=\d),(?=\d)": ".",
        r"(?<=[\d.])`[\d.]*": "",  # Mathematica's mark of precision
        r"(?<=[\d.])(?:[dD]|\*\^)(?=[-+]?\d)": "e",
        r"(?<=\d)//(?=\d)": "/",  # Julia's fractions
        r"√([\d.]+)": r"√(\1)",
        r"\b(?:np|numpy|math)\.": "",
    }
)
_PLAIN = _compiled(
    {
        r"\s*([-+()*])\s*": r"\1",
        r"(?:(?<=[\d.])[* ]?|(?<=[-+]))(?:im|[iIjJ])(?=\)?$)": "j",
        r"\+-": "-",
    }
)
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\W\d]+|\*\*|\S")
# Text that arithmetic could make a number of, though it may well mean something else.
_DOUBTFUL = re.compile(
    r"^[^/*^√(]*$|^[\d\s.eE()+-]*$"  # A name, or only a sum: a range, a date, or two entries
    r"|\s[-+]\S|^[^A-Z]*[\d)]\s+\([^A-Z]*$"  # Two entries
    r"|^\d+/\d+/\d+$"  # A date
    r"|/\s*[\d.]+\s*[a-df-zπ√]"  # In 1/2i, the i may be above or below the line.
    r"|[\d.)]\("  # An uncertainty, as in 0.512(3)
    r"|[\d.]E(?![-+]?\d)"  # An exponent that was cut off
)


def as_number(text: str) -> complex | None:
    """Return the value of text such as "0,5", "0.5 + 0.1i", "I/10" or "1/Sqrt[2]", or None.

    All of the text has to be understood. A word alone, even I or Pi, is taken for a name.
    """
    if len(text) > _MAX_LENGTH:
        return None
    try:
        return complex(text)
    except ValueError:
        pass
    text = _respelled(without_square_brackets(text), _SPELLINGS)
    try:
        return complex(_respelled(text, _PLAIN))
    except ValueError:
        return None if _DOUBTFUL.search(text.strip()) else _arithmetic(text)


def without_square_brackets(text: str) -> str:
    """Write Mathematica's Sqrt[2] as Sqrt(2), so that square brackets are left to lists."""
    while (
        re.search(r"\[(?<=[a-z\\]\[)", text) and (changed := _respelled(text, _MATHEMATICA)) != text
    ):
        text = changed
    return text


def _respelled(text: str, rules: list[tuple[re.Pattern[str], str]]) -> str:
    for pattern, replacement in rules:
        text = pattern.sub(replacement, text)
    return text


def _arithmetic(text: str) -> complex | None:
    """Turn the tokens into an expression that Python can parse. It is never run as code."""
    source = ""
    for token in _TOKEN.findall(text.replace("√", " sqrt")):
        is_function = token.lower() in _FUNCTIONS
        # A product may leave out its sign, as in "2 Sqrt[2]".
        if (is_function or token in _CONSTANTS or token == "(") and source.endswith(")"):
            source += "*"
        if is_function:
            source += token.lower()
        elif token in _CONSTANTS or re.match(r"\.?\d", token):
            source += f"({_CONSTANTS.get(token) or float(token)!r})"
        elif token in ("+", "-", "*", "/", "^", "**", "(", ")"):
            source += " ** " if token == "^" else token if token == ")" else f" {token} "
        else:
            return None
    try:
        return _evaluated(ast.parse(source.strip(), mode="eval").body)
    except (SyntaxError, ArithmeticError, ValueError, KeyError, MemoryError, RecursionError):
        return None


def _evaluated(node: Any) -> complex:
    match node:
        case ast.Constant(float() | complex() as number):
            value = complex(number)
        case ast.UnaryOp(sign, operand):
            value = _OPERATORS[type(sign)](_evaluated(operand))
        case ast.BinOp(left, sign, right):
            value = _OPERATORS[type(sign)](_evaluated(left), _evaluated(right))
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
            value = getattr(cmath, name)(_evaluated(argument))
        case _:
            raise SyntaxError
    # Adding zero turns an imaginary part of -0 into +0, so that Sqrt[-1] is I and not -I.
    return value + 0j
