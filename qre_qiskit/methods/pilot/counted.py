"""Counts that were taken beforehand: whether they determine a state, and how they are split."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from ...data.records import CountedState, Side
from ...errors import InputError
from ...inference.fits.tables import PauliTable, Table, table_of
from ...inference.fits.tomography import Likelihood
from ...quantities.eigenstates import pauli_vectors

# Bases other than Pauli's cost d³ numbers a setting, and every repeat of them d more.
_MAX_EFFECT_ENTRIES, _MAX_OUTCOMES = 2**24, 2**17
# A direction counts as unmeasured when it has less than this part of the mean information.
_UNMEASURED = 1e-8
# The part of the shots that scores the witness. The rest chooses it.
_HELD_OUT = 0.5
_NAMED = 12
# A setting is starved if it has under this part of the median shots, and so few that a term of two
# standard errors would matter.
_STARVED_PART, _STARVED_SHOTS = 0.1, 500


def counted_likelihood(state: CountedState, name: str) -> Likelihood:
    """Tally a state's counts.

    Raises:
        InputError: If there are too many different bases, or too few to determine the state.
    """
    n, d = state.num_qubits, state.size
    limit = min(_MAX_EFFECT_ENTRIES // d**3, _MAX_OUTCOMES // d)
    general = sum(len(p.settings) for p in state.parts if not p.is_pauli)
    if general > limit:
        raise InputError(
            f"The counts of {name} have {general:,} settings in bases other than X, Y and Z, and "
            f"the limit on {n} qubits is {limit:,}. Keep fewer qubits or fewer settings."
        )
    tables = tuple(table_of(part, (name, number)) for number, part in enumerate(state.parts))
    if missing := _missing(tables):
        paulis = all(isinstance(table, PauliTable) for table in tables)
        raise InputError(
            f"The counts of {name} cannot determine its state: "
            + ("they lack the settings " if paulis else "their bases leave open the means of ")
            + f"{_named(missing)}. Measure those, or keep fewer qubits with `qubits=`."
        )
    return Likelihood(tables)


def share_shots(states: Mapping[Side, CountedState]) -> bool:
    """Return whether ρ and σ were both cut from the same shots."""
    origins = [{part.origin for part in state.parts} for state in states.values()]
    return len(origins) == 2 and bool(origins[0] & origins[1])


def unshared(
    states: Mapping[Side, CountedState], rng: np.random.Generator
) -> dict[Side, Likelihood] | None:
    """Give each shot to ρ or to σ at random. Return None if too few are left to determine both."""
    to_rho = {part.origin: rng.binomial(part.repeats, 0.5) for part in states["rho"].parts}
    halves = {}
    for side, state in states.items():
        tables = []
        for number, part in enumerate(state.parts):
            own = (
                to_rho[part.origin] if side == "rho" else part.repeats - to_rho.get(part.origin, 0)
            )
            tables.append(table_of(replace(part, repeats=own), (side, number)))
        halves[side] = Likelihood(tuple(tables))
    return None if any(_missing(half.tables) for half in halves.values()) else halves


def starvation_warning(likelihood: Likelihood, name: str) -> str | None:
    """Warn of Pauli settings with so few shots that the prior fills them in from the others."""
    if not (shots := _pauli_shots(likelihood.tables)):
        return None
    enough = min(_STARVED_PART * float(np.median([*shots.values()])), _STARVED_SHOTS)
    if not (starved := [label for label, seen in shots.items() if seen < enough]):
        return None
    return (
        f"The counts of {name} have far fewer shots in {_named(starved)} than in most settings. "
        "The fit takes what they measure to be like the rest, so the value may be biased. Take "
        "more shots there, or go by the interval."
    )


def split(likelihood: Likelihood, rng: np.random.Generator) -> tuple[Likelihood, Likelihood]:
    """Divide each setting's shots at random. The second part determines the state by itself."""
    tables = likelihood.tables
    held_out = [
        table.holding(_drawn(table, rng.random(table.shots.shape), rng)) for table in tables
    ]
    if _missing(tuple(held_out)):
        held_out = [table.holding(_drawn(table, 1 - 1e-9, rng)) for table in tables]
    rest = (t.holding(t.counts - part.counts) for t, part in zip(tables, held_out, strict=True))
    return Likelihood(tuple(rest)), Likelihood(tuple(held_out))


def _drawn(table: Table, rounding: np.ndarray | float, rng: np.random.Generator) -> np.ndarray:
    """Draw the held-out shots without replacement, an outcome at a time."""
    counts = np.floor(table.counts + rng.random(table.counts.shape)).astype(np.int64)
    left = counts.sum(axis=-1)
    wanted = np.floor(_HELD_OUT * left[..., None] + rounding).astype(np.int64)[..., 0]
    if left.max() >= 10**9:  # NumPy's limit. Tossing a coin for each shot is as fair.
        return np.minimum(rng.binomial(counts, _HELD_OUT), table.counts)
    drawn = np.zeros_like(counts)
    for outcome in range(counts.shape[-1]):
        left = left - counts[..., outcome]
        drawn[..., outcome] = rng.hypergeometric(counts[..., outcome], left, wanted)
        wanted = wanted - drawn[..., outcome]
    # Effective counts need not be whole.
    return drawn * table.counts / np.maximum(counts, 1)


def _named(labels: list[str]) -> str:
    more = f" and {len(labels) - _NAMED:,} more" if len(labels) > _NAMED else ""
    return f"{', '.join(labels[:_NAMED])}{more} (qubit 0 is rightmost)"


def _pauli_shots(tables: tuple[Table, ...]) -> dict[str, float]:
    """Return the shots of each Pauli setting, or nothing if there are other bases."""
    if not all(isinstance(table, PauliTable) for table in tables):
        return {}
    n = tables[0].counts.shape[-1].bit_length() - 1
    shots = np.sum([table.shots.ravel() for table in tables], axis=0)
    labels = ("".join(reversed(letters)) for letters in product("XYZ", repeat=n))
    return dict(sorted(zip(labels, shots, strict=True)))


def _missing(tables: tuple[Table, ...]) -> list[str]:
    """Name the Pauli settings, or else the Pauli strings, that no shot tells of."""
    if shots := _pauli_shots(tables):
        return [label for label, seen in shots.items() if not seen]
    n = tables[0].counts.shape[-1].bit_length() - 1
    information = sum(t.information((t.shots > 0) * np.ones_like(t.counts))[0] for t in tables)
    values, vectors = np.linalg.eigh(information)
    open_parts = (pauli_vectors(n) @ vectors[:, values <= _UNMEASURED * values.mean()]) ** 2
    strings = ["".join(letters) for letters in product("IXYZ", repeat=n)][1:]
    weights = open_parts.sum(axis=1)
    return [strings[index] for index in np.argsort(-weights) if weights[index] > _UNMEASURED]
