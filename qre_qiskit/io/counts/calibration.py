"""Each qubit's rates of misreading, from the counts of prepared basis states."""

import os
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..files import MB, read_text
from ..states.literals import read_literal
from .amounts import as_numbers
from .conventions import Conventions
from .outcomes import as_bits, begins_with_qubit_0


def flip_rates(conventions: Conventions, width: int) -> tuple[np.ndarray | None, ...]:
    """Interpret the `calibration` option, whose strings are written like the outcomes.

    Args:
        conventions: The user's options.
        width: The number of qubits in the counts.

    Returns:
        `Records.flips` and `Records.trials`, which are None without a calibration.

    Raises:
        InputError: If it is not understood, or leaves a qubit unprepared in 0 or in 1.
    """
    given: Any = conventions.calibration
    name = f"The calibration of {conventions.name}"
    if given is None or given is False:
        return None, None
    if isinstance(given, str | os.PathLike):
        given = read_literal(read_text(given, 100 * MB, "a calibration"), Path(given))
    if not isinstance(given, Mapping) or not all(
        isinstance(counts, Mapping) and counts for counts in given.values()
    ):
        raise InputError(
            f"{name} must give the counts of each prepared state, as in "
            f'{{"00": {{"00": 980, "01": 20}}, "11": {{...}}}}, not {reprlib.repr(given)}.'
        )
    labels = [label for label, counts in given.items() for _ in counts]
    conventions.check_size(len(labels), width)

    def place(at: int) -> str:
        return f"{name}, under {labels[at]!r:.80}"

    def by_qubit(keys: list[Any]) -> np.ndarray:
        bits = as_bits(keys, width, place, conventions.outcome_zero)
        return bits.T if begins_with_qubit_0(keys[0], conventions.order) else bits.T[::-1]

    prepared = by_qubit(labels)
    read = by_qubit([key for counts in given.values() for key in counts])
    shots = as_numbers([count for counts in given.values() for count in counts.values()], place)
    if (shots != shots.round()).any() or shots.sum() <= len(given):
        raise InputError(
            f"{name} holds probabilities with no number of shots, so its own error is unknown. "
            "Give its counts."
        )
    trials, flipped = np.empty((2, width, 2))
    for qubit, state in enumerate(prepared):
        trials[qubit] = np.bincount(state, shots, 2)
        flipped[qubit] = np.bincount(state, shots * (state != read[qubit]), 2)
        if not trials[qubit].all():
            raise InputError(f"{name} must prepare qubit {qubit} both as 0 and as 1.")
    return flipped / trials, trials
