"""Measuring every point of a sweep in one batch, in settings that no question has shaped."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..circuits.settings import pauli_settings
from ..circuits.sweeps import Family
from ..data.records import CountedState, Records
from ..data.sweep import Sweep
from ..execution.executor import CALIBRATION_SHARE, Executor


def acquire(
    family: Family, executor: Executor, subsystems: Sequence[Sequence[int]], most: int | None
) -> Sweep:
    """Spend the executor's budget.

    Args:
        family: The states.
        executor: Its sources are the family's.
        subsystems: Sets of qubits that must meet all their settings.
        most: A limit on the settings of a point.

    Returns:
        The shots of each point.
    """
    assert executor.budget is not None
    n = family.num_qubits
    points = len(family.allocation)
    usable = executor.budget / (1 + CALIBRATION_SHARE * executor.mitigation.readout)

    def design() -> dict[str, Any]:
        each = int(usable // family.allocation.sum())
        rng = np.random.default_rng(executor.seed)
        return {"settings": pauli_settings(n, points, each, rng, subsystems, most)}

    settings = executor.decide(design)["settings"]
    count = settings.shape[1]
    ends = np.cumsum([len(rows) for rows in family.values.values()])
    asked = {
        side: (settings[own].reshape(-1, n), family.allocation[own].repeat(count))
        for side, own in zip(family.values, np.split(np.arange(points), ends[:-1]), strict=True)
    }
    values = {side: rows.repeat(count, axis=0) for side, rows in family.values.items()}
    found = executor.record(asked, executor.budget, values)
    states: list[CountedState] = []
    for side, parts in found.items():
        warnings = (*family.sources[side].warnings, *executor.warnings)
        for own in zip(*(_by_point(part, count, len(states)) for part in parts), strict=True):
            states.append(CountedState(tuple(part for part in own if part.shots), warnings))
    sweep = Sweep.of(family.shape, [{"rho": state} for state in states], executor.jobs)
    # The points share the calibration, and so its cost.
    extra = executor.shots - sweep.shots.sum()
    portions = (extra + np.arange(points)) // points
    return replace(sweep, shots=np.asarray(sweep.shots + portions.reshape(family.shape)))


def _by_point(part: Records, count: int, first: int) -> Iterator[Records]:
    """Split records whose settings are `count` for each point, from the point numbered `first`."""
    order = np.argsort(part.setting, kind="stable")
    ends = np.searchsorted(part.setting[order], np.arange(count, len(part.settings), count))
    for point, own in enumerate(np.split(order, ends), first):
        used, setting = np.unique(part.setting[own], return_inverse=True)
        yield replace(
            part,
            settings=part.settings[used].astype(np.uint8),
            setting=setting,
            bits=part.bits[own],
            repeats=part.repeats[own],
            origin=f"{part.origin}-{point}",
        )
