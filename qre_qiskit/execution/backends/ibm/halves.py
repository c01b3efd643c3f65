"""A job that is too long, as two jobs that each run every row with half of its shots."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult

from ....circuits.probe import REGISTER
from ..jobs import Job


def halves(job: Job) -> list[Job]:
    """Return the two jobs, which have notes and tags of their own. A twirl stays in one piece."""
    journal = replace(job.journal, batch=f"{job.journal.batch}-{job.number}")
    shots, twirls = job.packing.shots, job.packing.randomisations
    found = []
    for number in (0, 1):
        packing = copy.copy(job.packing)
        packing.jobs = [packing.jobs[job.number]] * 2
        if twirls > 1:
            packing.randomisations = (twirls + number) // 2
            packing.shots = packing.randomisations * (shots // twirls)
        else:
            packing.shots = (shots + number) // 2
        found.append(replace(job, packing=packing, number=number, journal=journal))
    return found


def keep_half(half: Job, result: PrimitiveResult) -> None:
    """Store a half's shots as they came, until the other half is there too."""
    half.journal.keep(half.number, [pub.data[REGISTER].array for pub in result])


def joined(pair: Sequence[Job]) -> PrimitiveResult:
    """Return what the whole job would have given, from its stored halves."""
    packing, pubs = pair[0].packing, []
    stored = (half.journal.counts(half.number) for half in pair)
    for (task, _), *arrays in zip(packing.jobs[0], *stored, strict=True):
        bits = BitArray(np.concatenate(arrays, axis=-2), len(packing.tasks[task].probe.measured))
        pubs.append(SamplerPubResult(DataBin(**{REGISTER: bits}, shape=bits.shape)))
    return PrimitiveResult(pubs)
