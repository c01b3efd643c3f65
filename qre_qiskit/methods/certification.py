"""Deciding whether D(ρ‖σ) is under a threshold, in rounds of Pauli settings."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from ..data.records import CountedState, Records
from ..errors import Caution, InputError, code_of
from ..execution.executor import Executor
from ..execution.mitigation.settings import Mitigation
from ..inference.fits.tables import Table, table_of
from ..inference.fits.tomography import Likelihood
from ..inference.goal import Goal
from ..inference.local import Duals
from ..inference.result import Result
from ..inference.statistics import margin, mean
from ..quantities.eigenstates import Eigenstates
from ..results.estimate import Certificate, Estimate
from .base import TwoSteps
from .pilot.ceiling import ceiling, reference
from .pilot.first_stage import MAX_QUBITS
from .pilot.method import Pilot
from .rounds import Step, Target

# The first round is worth a job of its own, and each one triples the total: a verdict then costs
# 1.8 times the fewest shots on average, and a million take seven jobs.
_FIRST_SHOTS, _GROWTH = 3000, 3
# The witness is tried at these parts of the way from σ to the fit, since a rough fit overshoots.
_STEPS = np.linspace(0.1, 1.2, 12)
_HEDGE = 2.0

_Rounds: TypeAlias = tuple[tuple[Records, ...], ...]


@dataclass(frozen=True)
class PauliRounds(TwoSteps):
    """Equal shots in every Pauli setting, which the pilot analyses as it does counts."""

    pilot: Pilot

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return the pilot's."""
        return self.pilot.default_shots(num_qubits, shots_are_free=shots_are_free)

    def least_shots(self, goal: Goal) -> int:
        """Return a few for each setting."""
        return 4 * 3**goal.num_qubits

    def acquire(self, goal: Goal, executor: Executor) -> _Rounds:
        """Refuse what can never be certified, and take the first round."""
        if goal.num_qubits > MAX_QUBITS:
            raise InputError(
                f"Certifying takes all 3^n Pauli settings and is limited to {MAX_QUBITS} qubits, "
                f"but these states have {goal.num_qubits}. Keep fewer with `qubits=`."
            )
        if reference(goal) is None:
            raise InputError(
                "σ is singular, so the least noise makes D infinite, and no shots can certify it. "
                "Mix σ with the noise that you accept, such as 0.99 σ + 0.01 I/d on whole qubits, "
                "or use qre.fidelity."
            )
        if goal.conditions.extrapolated:
            raise InputError('Extrapolation gives no proved bound. Use mitigation="readout".')
        return self.extend(goal, executor, ()) if goal.to_measure else (goal.counted["rho"].parts,)

    def extend(self, goal: Goal, executor: Executor, data: _Rounds) -> _Rounds:
        """Take one more round."""
        goal.require_shots(executor.shots + self.least_shots(goal), "pilot")
        settings = np.array(list(product(range(3), repeat=goal.num_qubits)))
        batch = settings, np.ones(len(settings), int)
        return (*data, executor.record({"rho": batch}, goal.shots - executor.shots)["rho"])

    def analyse(self, goal: Goal, data: _Rounds) -> Result:
        """Take the value from the pilot, and the bounds from the rounds."""
        held = replace(goal, shots=0, goes_on=False, counted={"rho": CountedState(sum(data, ()))})
        idle = Executor({}, {}, budget=0, mitigation=Mitigation(), seed=0)
        result = self.pilot.analyse(held, self.pilot.acquire(held, idle))
        rounds = _tables(data)
        result = replace(result, ceiling=ceiling(goal, rounds))
        # The pilot's own lower bound holds for one look, which is all that these get.
        if goal.conditions.exact or not (goal.to_measure and result.is_proved):
            return result
        return replace(result, final=None, measure="local", floor=_floor(goal, rounds))


@dataclass(frozen=True)
class Threshold(Target):
    """The run ends once D is proved to be at most `below`, or to be over it."""

    below: float
    is_final = True

    def first_total(self, goal: Goal, least: int) -> float:
        """Leave room for a second round, without which nothing can be rejected."""
        return max(min(_FIRST_SHOTS, goal.shots / _GROWTH), least)

    def next_step(self, goal: Goal, data: Any, look: Callable[[], Estimate], last: Step) -> Step:
        """Go on while the threshold lies between the bounds. They need no full analysis."""
        tables, sigma, value = _tables(data), reference(goal), goal.quantity.value
        assert sigma is not None
        fit = _fit(goal, tables)
        rough = value(goal.quantity.objective({"rho": fit, "sigma": sigma})[0])
        is_open = value(_floor(goal, tables)) <= self.below < value(ceiling(goal, tables) or 0)
        return {"total": is_open * _GROWTH * goal.shots, "value": rough}

    def reported(self, goal: Goal, estimate: Estimate) -> Estimate:
        """Return the certificate, and say what would decide it if nothing has."""
        # Few shots are the aim, and the verdict rests on the bounds alone.
        kept = tuple(each for each in estimate.warnings if code_of(each) != "too-few-shots")
        found = Certificate(**vars(replace(estimate, warnings=kept)), below=self.below)
        if found.verdict is not None:
            return found
        value, room = found.value, abs(found.value - self.below)
        bound = found.upper_bound if value < self.below else found.lower_bound
        advice = "The value cannot be told from it, nor how many more shots would decide."
        if bound is None or math.isinf(bound):
            advice = "The counts contradict what the bounds assume."
        elif room > 2 * found.stderr:
            held = sum(part.shots for state in goal.counted.values() for part in state.parts)
            needed = (goal.shots or held) * ((bound - value) / room) ** 2
            advice = f"At most about {needed:.0e} shots in all should decide."
        warning = Caution("undecided", f"The threshold lies between the bounds. {advice}")
        return replace(found, warnings=(*kept, warning))


def _tables(data: _Rounds) -> list[list[Table]]:
    return [
        [table_of(part, (t, job)) for job, part in enumerate(parts)] for t, parts in enumerate(data)
    ]


def _fit(goal: Goal, rounds: list[list[Table]]) -> Eigenstates:
    """Return a plain fit, without any padding."""
    fit = Likelihood(tuple(table for tables in rounds for table in tables)).fit(_HEDGE)
    inside = fit[:, : goal.size, : goal.size]
    return Eigenstates.of(inside / np.trace(inside[0]).real)


def _floor(goal: Goal, rounds: list[list[Table]]) -> float:
    """Bound D from below by the last round, with a witness from those before it.

    For any G, D ≥ Tr ρG - log Tr exp(log σ + G). Round t gets 1/(t(t - 1)) of the risk, so the
    bounds of all rounds hold together.
    """
    t, sigma = len(rounds), reference(goal)
    if t == 1 or sigma is None:
        return 0.0
    fit, padding = _fit(goal, rounds[:-1]), (0, 2**goal.num_qubits - goal.size)
    log_sigma = sigma.function(sigma.logs)[0]
    witness = fit.function(fit.logs)[0] - log_sigma
    terms = Duals(rounds[-1], np.pad(fit.matrices[0], padding)).terms(np.pad(witness, padding))
    # Every step is a multiple of one observable, so one bound on its mean serves them all.
    least = mean(terms) - margin(terms, 1 - (1 - goal.confidence) / (t * (t - 1)))
    exponents = np.linalg.eigvalsh(log_sigma + _STEPS[:, None, None] * witness)
    return float(np.max(_STEPS * least - np.logaddexp.reduce(exponents, axis=1), initial=0))
