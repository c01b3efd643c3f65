import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qre_qiskit.polynomial.words import parse

OPERATORS = dict(
    zip(
        ["X", "Y2", "ζ"], np.random.default_rng(0).normal(size=(3, 2, 4)).view(complex), strict=True
    )
)
words = st.lists(st.tuples(st.sampled_from(list(OPERATORS)), st.booleans()), max_size=4)


def product(word):
    factors = [OPERATORS[name].conj().T if adjoint else OPERATORS[name] for name, adjoint in word]
    return np.linalg.multi_dot([np.eye(2), np.eye(2), *factors])


@given(
    st.lists(st.tuples(words, st.integers(-3, 3), st.integers(-3, 3)), max_size=4),
    st.sampled_from("†'"),
)
def test_parsing_keeps_a_hermitian_polynomials_value(terms, mark):
    written, expected = {}, np.zeros((2, 2), complex)
    for word, real, imaginary in terms:
        adjoint = [(name, not daggered) for name, daggered in reversed(word)]
        for each, coefficient in ((word, real + 1j * imaginary), (adjoint, real - 1j * imaginary)):
            text = "  ".join(name + mark * daggered for name, daggered in each)
            written[text] = written.get(text, 0) + coefficient
            expected += coefficient * product(each)
    half = sum((c * product(word) / 2 for word, c in parse(written, "p").items()), np.zeros((2, 2)))
    assert half + half.conj().T == pytest.approx(expected)
