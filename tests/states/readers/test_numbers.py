import cmath

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qre_qiskit.io.states.numbers import as_number

QUICK = settings(max_examples=80, derandomize=True, deadline=None)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-1/10*I", -0.1j),
        ("(3 I)/10", 0.3j),
        ("1/2 I", 0.5j),
        ("1/(2 Sqrt[2])", 8**-0.5),
        ("1/2 (1 + I)", 0.5 + 0.5j),
        ("(1/2 + I/2)/Sqrt[2]", (1 + 1j) / 8**0.5),
        ("1+2j/4", 1 + 0.5j),
        ("Sqrt[1 - 0.36]", 0.8),
        ("Sqrt[-1/4]", 0.5j),
        ("Sqrt[2 + Sqrt[2]]/2", cmath.cos(cmath.pi / 8)),
        ("-(-1)^(1/4)", -cmath.exp(0.25j * cmath.pi)),
        ("-2^2", -4),
        ("E^(I*Pi/3)", cmath.exp(1j * cmath.pi / 3)),
        ("Cos[Pi/3]", 0.5),
        ("1/np.sqrt(2)", 0.5**0.5),
        ("1/√2", 0.5**0.5),
        ("1.5×10^-3", 0.0015),
        ("1.5`20.*^-3 I", 0.0015j),
    ],
)
def test_exact_numbers(text, value):
    assert as_number(text) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        *(
            "I",
            "Pi",
            "E1",
            "Foo[2]",
            "Sqrt[2",
            "Sqrt",
            "Sqrt 2",
            "Sqrt[2, 3]",
            "2 x",
            "1/0",
            "9^9^9",
        ),
        *("1-2", "2024-11-25", "1/2/2024", "0.5 -0.1", "1/2 -1/2", "1 1/2", "1/2i", "1/2sqrt(2)"),
        *("0.512(3)", "0.5E", "(0.1+0.2j) (0.3+0j)", "0.1+0.2j+0.3", "()", "__import__('os')"),
    ],
)
def test_what_may_mean_something_else_is_no_number(text):
    assert as_number(text) is None


def combined(parts):
    return st.one_of(
        st.tuples(parts, parts).map(lambda p: (f"({p[0][0]} - {p[1][0]})", p[0][1] - p[1][1])),
        st.tuples(parts, parts).map(lambda p: (f"({p[0][0]}*{p[1][0]})", p[0][1] * p[1][1])),
        parts.map(lambda p: (f"Cos[{p[0]}/100]", cmath.cos(p[1] / 100))),
    )


ATOMS = st.sampled_from([("I", 1j), ("Pi", cmath.pi), ("2/3", 2 / 3), ("Sqrt[2]", 2**0.5)])


@QUICK
@given(st.recursive(ATOMS, combined, max_leaves=6))
def test_expressions_have_the_value_that_they_were_built_with(expression):
    text, value = expression
    assert as_number(f"1*{text}") == pytest.approx(value)


@QUICK
@given(st.text("0123456789.eE+-*/^()[], IijSqrt", max_size=12))
def test_no_unknown_text_is_dropped(text):
    assert isinstance(as_number(text), complex | None)
    assert as_number(f"{text} x") is None
    assert as_number(f"Foo[{text}]") is None
