"""The pilot's first round: every Pauli setting on each state, or a part of the counts given."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...circuits.bases import pauli_probe, pauli_rows
from ...circuits.probe import Request
from ...data.outcomes import Outcomes
from ...data.records import Side
from ...errors import InputError
from ...execution.executor import Executor
from ...inference.fits.tables import PauliTable, tallies
from ...inference.fits.tomography import Likelihood
from ...inference.goal import Goal
from .counted import counted_likelihood, share_shots, split, unshared

MAX_QUBITS = 5
# An eigenvalue of σ that is fitted too small costs far more than one fitted too large. For the
# same reason σ gets more of the shots.
HEDGES: dict[Side, float] = {"rho": 0.5, "sigma": 1.0}
_SHARES: dict[Side, int] = {"rho": 2, "sigma": 3}
# A first stage of about this to the power n shots begins to resolve a state of n qubits.
_ENOUGH_PER_QUBIT, _SHARE_POWER = 25, 0.22
# A local second round goes on with tomography, and with better shares, so it is left more.
_LEAST_SHARE, _MOST_SHARE = 0.05, {"eigenbasis": 0.55, "local": 0.3}
# The upper bound on D rests on Pauli settings alone, so it gets this many times their part, up to
# this much. Any more would leave a faint signal too small a second round to add its own.
_BOUND_GAIN, _BOUND_SHARE = 1.75, 0.3


@dataclass(frozen=True)
class FirstStage:
    """The counts that choose the witness, and those that are kept from it.

    Attributes:
        counts: Those that choose it, for each state that is not known.
        held_out: The rest of each state that was given as counts. The witness is scored on them.
        given: All the counts of those states.
        is_independent: Whether no shot serves both ρ and σ in those parts, as a bound needs.
    """

    counts: Mapping[Side, Likelihood]
    held_out: Mapping[Side, Likelihood]
    given: Mapping[Side, Likelihood]
    is_independent: bool = True

    @classmethod
    def take(cls, goal: Goal, executor: Executor, shots: int) -> "FirstStage":
        """Check and split the counts given, and then spend `shots` on the other states."""
        given = {side: counted_likelihood(state, side) for side, state in goal.counted.items()}
        counts, held_out = {}, {}
        own = unshared(goal.counted, goal.rng) if share_shots(goal.counted) else given
        for side, likelihood in (own or given).items():
            counts[side], held_out[side] = split(likelihood, goal.rng)
        if goal.to_measure:
            reads = executor.measure(pauli_requests(goal), shots)
            counts |= with_paulis({}, dict(zip(goal.to_measure, reads, strict=True)))
        return cls(dict(sorted(counts.items())), held_out, given, own is not None)


def pauli_requests(goal: Goal, multiple: int = 1) -> list[Request]:
    """Return a request for each state that is prepared, with equal shares for all settings."""
    probe, rows = pauli_probe(goal.num_qubits), pauli_rows(goal.num_qubits)
    return [
        Request(s, probe, rows, np.full(len(rows), multiple * _SHARES[s])) for s in goal.to_measure
    ]


def with_paulis(
    counts: Mapping[Side, Likelihood], reads: Mapping[Side, Outcomes]
) -> dict[Side, Likelihood]:
    """Add the answers to those requests to the counts so far, as a further round."""
    joined = dict(counts)
    for side, read in reads.items():
        earlier = counts[side].tables if side in counts else ()
        joined[side] = Likelihood((*earlier, PauliTable.of(tallies(read)[None], read.readout)))
    return joined


def first_stage_share(goal: Goal, measure: str) -> float:
    """Return the first stage's part of the budget.

    What a rough witness loses falls as 1/N and its noise as 1/√N, so the part shrinks with N.
    """
    share = (_ENOUGH_PER_QUBIT**goal.num_qubits / max(goal.shots, 1)) ** _SHARE_POWER
    is_bounded = goal.quantity.name == "relative_entropy" and "sigma" in goal.known
    if is_bounded and goal.format_version not in (1, 2):
        share = max(share, min(_BOUND_GAIN * share, _BOUND_SHARE))
    return float(np.clip(share, _LEAST_SHARE, _MOST_SHARE[measure]))


def check_width(goal: Goal) -> None:
    """Refuse states whose settings and fits would be too many."""
    if goal.num_qubits > MAX_QUBITS:
        remedy = "Keep fewer with `qubits=`"
        if goal.has_witness and goal.divergence.alpha == 1:
            remedy += ', or use method="few-body" up to 10 qubits, or method="windows" for a chain'
        elif goal.has_witness and not goal.counted:
            remedy += ', or use method="variational"'
        raise InputError(
            f"A pilot needs all 3^n Pauli settings and is limited to {MAX_QUBITS} qubits, but "
            f"these states have {goal.num_qubits}. {remedy}."
        )


def minimum_shots(num_qubits: int) -> int:
    """Return the fewest shots that a first stage can run on, calibration included."""
    return 2 * sum(_SHARES.values()) * 3**num_qubits
