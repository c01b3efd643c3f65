import inspect
from dataclasses import replace

import pytest

import qre_qiskit as qre


@pytest.mark.parametrize(
    ("settings", "wrong", "right"),
    [
        (qre.Variational, "iteration", "iterations"),
        (qre.Variational, "optimzer", "optimiser"),
        (qre.Paper, "learningrate", "learning_rate"),
        (qre.channels.Fast, "start", "starts"),
        (qre.channels.Evolution, "generation", "generations"),
    ],
)
def test_a_misspelt_field_names_the_right_one(settings, wrong, right):
    with pytest.raises(qre.InputError, match=f"Did you mean '{right}'") as raised:
        settings(**{wrong: 3})
    assert isinstance(raised.value, TypeError)
    assert right in inspect.signature(settings).parameters


def test_the_american_spelling_is_the_same_option():
    adam = qre.Variational(optimiser="adam")
    assert qre.Variational(optimizer="adam") == adam == replace(qre.Variational(), optimizer="adam")
    with pytest.raises(qre.InputError, match="one option"):
        qre.Variational(optimiser="adam", optimizer="natural")
