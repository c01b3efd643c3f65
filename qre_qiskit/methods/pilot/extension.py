"""The pilot's further rounds, which keep its shots divided as one run of their total would."""

import math
from dataclasses import replace
from typing import Any

from ...execution.executor import Executor
from ...inference.fits.tables import PauliTable
from ...inference.goal import Goal
from ..witnessing import WITNESS_SHARES
from .analysis import Rounds
from .first_stage import FirstStage, first_stage_share, pauli_requests, with_paulis
from .fitting import Fitter
from .second_round import Design, SecondRound

# A round that grows by more than this takes its Pauli settings first, for a better witness.
# After so many batches every round measures both at once, which saves a job.
_MOST_GROWTH, _EARLY_BATCHES = 1.5, 3
# Pauli settings get at most this part of a round, and none if that is this little for a share.
_MOST_PAULI_PART, _LEAST_PER_SHARE = 0.6, 10


def extended(
    goal: Goal, executor: Executor, data: Rounds, measure: str, fixed_node: int, structured: bool
) -> Rounds:
    """Spend up to `goal.shots`, and return all the rounds."""
    paulis = pauli_requests(goal)
    shares = sum(int(request.allocation.sum()) for request in paulis)
    first = replace(
        data.first, counts={**data.first.counts, **{s: data.counts[s] for s in goal.to_measure}}
    )

    def with_more(shots: int) -> FirstStage:
        reads = dict(zip(goal.to_measure, executor.measure(paulis, shots), strict=True))
        return replace(first, counts=with_paulis(first.counts, reads))

    def due() -> int:
        tables = (table for side in goal.to_measure for table in first.counts[side].tables)
        taken = sum(table.counts.sum() for table in tables if isinstance(table, PauliTable))
        wanted = first_stage_share(goal, measure) * goal.shots - taken
        shots = int(min(wanted, _MOST_PAULI_PART * (goal.shots - executor.shots)))
        return shots if shots >= _LEAST_PER_SHARE * shares else 0

    def first_stage() -> dict[str, int]:
        is_early = len(first.counts[goal.to_measure[0]].tables) <= _EARLY_BATCHES
        return {"shots": due() if is_early and goal.shots > _MOST_GROWTH * executor.shots else 0}

    def witness() -> dict[str, Any]:
        beside = due()
        multiple = math.ceil(shares * (left / beside - 1) / WITNESS_SHARES) if beside else 0
        design = Design.of(goal, first, fits, measure, left, fixed_node)
        return design.to_arrays() | {"multiple": multiple}

    if not goal.has_witness:
        return Rounds(with_more(goal.shots - executor.shots))
    if shots := executor.decide(first_stage)["shots"]:
        first = with_more(shots)
    left = goal.shots - executor.shots
    with Fitter(goal, len(first.counts), structured=structured) as fitter:
        fits = fitter.fit(first.counts)
    chosen = executor.decide(witness)
    design = Design.from_arrays(chosen, goal, fixed_node)
    beside = (paulis, chosen["multiple"]) if chosen["multiple"] else ()
    second = SecondRound.measure(executor, first, design, left, *beside)
    # The lower bound takes one witness, so it keeps the one with the most shots.
    if data.design and data.second and design.rule.score.shots < data.design.rule.score.shots:
        design = data.design
        second = replace(second, final=data.second.final)
    return Rounds(data.first, design, second, fitter.earlier, executor.shots)
