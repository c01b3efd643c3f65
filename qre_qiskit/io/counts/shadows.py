"""Randomised measurements in arrays: PennyLane's, RandomMeas.jl's and povm-toolbox's."""

import reprlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.records import CountedState
from ...errors import InputError
from .amounts import as_numbers
from .bases import as_records, numbered_bases
from .conventions import Conventions


def read_pennylane(bits: Any, recipes: Any, conventions: Conventions) -> CountedState:
    """Read what `classical_shadow` returns. Column k becomes qubit k.

    Args:
        bits: The outcomes, of shape (shots, qubits).
        recipes: The bases, of that shape, where 0 is X, 1 is Y and 2 is Z.
        conventions: The user's options.

    Returns:
        The counts.

    Raises:
        InputError: If the arrays have other shapes or values.
    """
    conventions.allow("a classical shadow", "bases", "calibration")
    name = conventions.name
    bits, recipes = _numbers(bits, "bits", name), _numbers(recipes, "recipes", name)
    if bits.ndim != 2 or bits.shape != recipes.shape:
        raise InputError(
            f"{name} has bits of shape {bits.shape} and recipes of shape {recipes.shape}. Both "
            "must be (shots, qubits)."
        )
    conventions.check_size(*bits.shape)
    bases = numbered_bases(conventions, "XYZ")
    bits = _codes(bits, 2, f"The bits of {name}", "They come first, and the recipes second.")
    recipes = _codes(recipes, len(bases), f"The recipes of {name}", "List other bases in bases=.")
    return CountedState((as_records(conventions, bases, recipes, np.arange(len(bits)), bits),))


def read_randommeas(arrays: Mapping[str, Any], conventions: Conventions) -> CountedState:
    """Read RandomMeas.jl's export of one setting or of many. Its first site becomes qubit 0.

    Args:
        arrays: The results, and the unitaries that were applied before Z was read.
        conventions: The user's options.

    Returns:
        The counts.

    Raises:
        InputError: If the unitaries are absent or do not fit, or if the results are 0 and 1 and
            `outcome_zero` does not say which is which.
    """
    conventions.allow("RandomMeas.jl's arrays", "outcome_zero", "calibration")
    name = conventions.name
    results = _numbers(arrays["measurement_results"], "measurement_results", name)
    key = next((key for key in ("measurement_settings", "local_unitaries") if key in arrays), None)
    if key is None:
        raise InputError(
            f"{name} does not say in which bases it was measured. Add the unitaries as "
            '"measurement_settings", of shape (settings, qubits, 2, 2).'
        )
    unitaries = _numbers(arrays[key], key, name)
    found = f"measurement_results of shape {results.shape} and {key} of shape {unitaries.shape}"
    results = results[None] if results.ndim == 2 else results
    unitaries = unitaries[None] if unitaries.ndim == 3 else unitaries
    sizes = dict(zip(("NU", "NM", "N"), results.shape, strict=False))
    if results.ndim != 3 or unitaries.shape != (len(results), sizes["N"], 2, 2):
        raise InputError(
            f"{name} has {found}. They must be (settings, shots, qubits) and (settings, qubits, "
            "2, 2)."
        )
    for size, value in sizes.items():
        if np.ravel(arrays.get(size, value)).tolist() != [value]:
            raise InputError(f"{name} says that {size} is {arrays[size]}, but has {found}.")
    count, shots, width = results.shape
    conventions.check_size(count * shots, width)
    is_one = results == 1
    others = [value for value in (0, 2, -1) if (is_one | (results == value)).all()]
    if not others:
        raise InputError(f"The measurement_results of {name} must be 0 and 1, or 1 and 2.")
    if 0 in others and conventions.outcome_zero is None:
        raise InputError(
            f"{name} cannot tell whether 0 or 1 is the outcome |0⟩. Give outcome_zero=1 if "
            "RandomMeas.jl wrote it, and outcome_zero=0 if its bits are as in Qiskit. On the "
            "command line, that is --outcome-zero."
        )
    if 0 not in others and conventions.outcome_zero == 0:
        raise InputError(f"{name} holds no 0, so outcome_zero=0 cannot be meant. Leave it out.")
    bits = (is_one if conventions.outcome_zero == 0 else ~is_one).reshape(-1, width)
    bases = unitaries.reshape(-1, 2, 2).conj().swapaxes(1, 2)
    settings, setting = np.arange(len(bases)).reshape(count, width), np.arange(count).repeat(shots)
    return CountedState((as_records(conventions, bases, settings, setting, bits),))


def read_povm(result: Any, conventions: Conventions) -> CountedState:
    """Read a povm-toolbox result. Its own `get_counts` undoes twirling and repetitions.

    Args:
        result: The result of one PUB.
        conventions: The user's options.

    Returns:
        The counts, in the bases that the result's POVM defines.

    Raises:
        InputError: If the POVM is not made of one-qubit bases, or the PUB has several states.
    """
    povm: Any = getattr(result.metadata, "povm_implementation", None)
    if not hasattr(result.metadata, "pvm_keys"):
        raise InputError(
            f"{conventions.name} comes from {type(povm).__name__}, which does not measure in "
            "one-qubit bases. Use ClassicalShadows, or other randomised projective measurements."
        )
    if getattr(povm, "measurement_twirl", False):
        # A calibration describes the bits before the twirl is undone.
        conventions.allow("twirled measurements", "state")
    if shape := np.shape(result.metadata.pvm_keys)[:-2]:
        places = {".".join(map(str, place)): place for place in np.ndindex(shape)}
        counts = result.get_counts(loc=places[conventions.choose(list(places), "parameter sets")])
        conventions = replace(conventions, state=None)
    else:
        counts = result.get_counts()
    if not hasattr(povm, "angles"):
        return read_povm_counts(counts, conventions)
    conventions.allow("the result of a POVM", "calibration")
    theta, phi = np.moveaxis(povm.angles, -1, 0)
    up, down = np.cos(theta / 2), np.exp(1j * phi) * np.sin(theta / 2)
    bases = np.moveaxis(np.array([[up, -down.conj()], [down, up]]), (0, 1), (2, 3))
    return read_povm_counts(counts, conventions, bases)


def read_povm_counts(
    counts: Mapping[Any, Any], conventions: Conventions, bases: np.ndarray | None = None
) -> CountedState:
    """Read counts of tuples, whose entry q is twice qubit q's basis plus its outcome.

    Args:
        counts: What a povm-toolbox result's `get_counts` returns.
        conventions: The user's options.
        bases: Those of each qubit, of shape (qubits, bases, 2, 2), if the result tells them.

    Returns:
        The counts.

    Raises:
        InputError: If nothing tells what the bases are.
    """
    conventions.allow("the counts of a POVM", "bases", "calibration")
    name = conventions.name
    if bases is None and conventions.bases is None:
        raise InputError(
            f"{name} counts tuples of numbers, whose meaning depends on the POVM. Give "
            'povm-toolbox\'s result itself, or for ClassicalShadows give bases=["Z", "X", "Y"].'
        )
    keys = _numbers(list(counts), "outcomes", name)
    conventions.check_size(len(keys), keys.size // max(len(keys), 1))
    if bases is None:
        bases = np.array([numbered_bases(conventions, "ZXY")] * keys.shape[1])
    width, each = bases.shape[:2]
    keys = _codes(keys, 2 * each, f"The outcomes of {name}", "List every basis in bases=.")
    repeats = as_numbers(list(counts.values()), lambda at: name)
    if (repeats != repeats.round()).any():
        raise InputError(f"{name} holds probabilities with no number of shots. Give the counts.")
    settings, setting = keys // 2 + each * np.arange(width), np.arange(len(keys))
    bases, repeats = bases.reshape(-1, 2, 2), repeats.astype(np.int64)
    return CountedState((as_records(conventions, bases, settings, setting, keys % 2, repeats),))


def _numbers(data: Any, what: str, name: str) -> np.ndarray:
    try:
        if (array := np.asarray(data)).dtype.kind in "biufc":
            return array
    except ValueError:
        pass
    raise InputError(f"{name} must have an array of numbers as {what}, not {reprlib.repr(data)}.")


def _codes(array: np.ndarray, count: int, name: str, remedy: str) -> np.ndarray:
    """Return an array of the numbers 0 to count - 1 in the smallest type that holds them."""
    with np.errstate(invalid="ignore"):
        codes = array.real.astype(np.min_scalar_type(count))
    if (is_wrong := (codes != array) | (codes >= count)).any():
        row, column = np.unravel_index(is_wrong.argmax(), is_wrong.shape)
        raise InputError(
            f"{name} must be whole numbers from 0 to {count - 1}, but row {row} has "
            f"{array[row, column]}. {remedy}"
        )
    return codes
