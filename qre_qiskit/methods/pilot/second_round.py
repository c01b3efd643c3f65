"""The pilot's second round: choose the witness, and measure it on fresh shots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit.quantum_info import random_unitary

from ...circuits.bases import basis_probe
from ...circuits.probe import Request
from ...data.outcomes import Outcomes
from ...data.records import Side
from ...execution.executor import Executor
from ...inference.fits.interval import Corrected
from ...inference.fits.posterior import Fit
from ...inference.fits.tables import BasisTable, PauliTable, Table, tallies
from ...inference.fits.tomography import Likelihood
from ...inference.goal import Goal
from ...inference.local import Duals, pauli_duals
from ...inference.result import FinalStage
from ...inference.scoring import Quadrature, ample_quadrature
from ...inference.tangent import Objective, Plane
from ...inference.witness import Observable
from ...quantities.eigenstates import Eigenstates, States
from ..witnessing import (
    WITNESS_SHARES,
    by_local_witness,
    eigenbasis_requests,
    eigenbasis_stage,
    measure_folded,
)
from .first_stage import FirstStage, pauli_requests, with_paulis

# The value falls by about this many times the measuring gates' error.
_BIAS_PER_GATE_ERROR = 2.5
# A local witness adds a relative error of about this × 2^n / √shots to the eigenbasis's.
_LOCAL_EXCESS = 1.0
# The witness is the tangent at the fits mixed with I/d, by one of these many counts a level.
_REGULARISATIONS = np.array([1, 3, 10, 30, 100, 300, 1000, 3000])
_MOST_REGULARISATION = 0.5
# The bound is about this many standard errors, and this many largest shots, under the mean.
_BOUND_ERRORS, _BOUND_JUMPS = 2.5, 5
_LEAST_SHARES = 3
_DRAWS = 32
# A signal is faint if the variance of second order is this many times the witness's. More Pauli
# settings then halve the error, if the second round has at least this part of the shots.
_FAINT = 2
_LARGE_ROUND = 0.7


def better_measure(goal: Goal, executor: Executor) -> str:
    """Return the way of measuring the witness that has the smaller total error on this backend."""
    n = goal.num_qubits
    if not goal.to_measure:
        return "local"
    if n == 1:
        return "eigenbasis"
    if executor.noise_unknown:
        return "local"
    if not executor.noisy:
        return "eigenbasis"
    typical = basis_probe(random_unitary(2**n, seed=0).data, "witness")
    error = max(executor.gate_errors(side, typical) or 0.0 for side in goal.to_measure)
    local_excess = _LOCAL_EXCESS * 2**n / math.sqrt(goal.shots)
    return "eigenbasis" if _BIAS_PER_GATE_ERROR * error < local_excess else "local"


@dataclass(frozen=True)
class WitnessRule:
    """How fitted states give a witness.

    Attributes:
        score: What it bounds.
        quadrature: The rule whose score it bounds, or None for the exact score.
        regularisation: How much of I/d is mixed into the fits, to keep the witness's range small.
    """

    score: Objective
    quadrature: Quadrature | None
    regularisation: float | np.ndarray = 0.0

    def touching(self, fits: States) -> States:
        """Return the states at which the witness touches the score."""
        part, mixed = np.reshape(self.regularisation, (-1, 1)), {}
        for side, fit in fits.items():
            logs = np.log((1 - part) * np.exp(fit.logs) + part / fit.logs.shape[1])
            vectors = np.broadcast_to(fit.vectors, (len(logs), *fit.vectors.shape[1:]))
            mixed[side] = Eigenstates(logs, vectors)
        return self.score.admitted(mixed)

    def __call__(self, fits: States) -> Plane:
        """Return the witness."""
        return self.score.tangent(self.touching(fits), self.quadrature)

    def objective(self, states: States) -> np.ndarray:
        """Return the objective itself."""
        return self.score(self.score.admitted(states), self.quadrature)

    def tangent(self, states: States) -> Plane:
        """Return the plane that touches it at the states themselves."""
        return self.score.tangent(self.score.admitted(states), self.quadrature)

    def tuned(
        self, fits: States, samples: States, shots: Mapping[Side, float], local: set[Side]
    ) -> "WitnessRule":
        """Choose the regularisation that promises the best bound.

        Args:
            fits: The states that give the witness.
            samples: The states that it is expected to meet.
            shots: About how many fresh shots each state will get.
            local: The states that will be measured with one-qubit gates.
        """
        d = next(iter(fits.values())).logs.shape[1]
        choices = np.minimum(_REGULARISATIONS * d / sum(shots.values()), _MOST_REGULARISATION)
        planes = replace(self, regularisation=choices)(fits)
        variances, jumps = np.zeros((2, len(choices)))
        for side, observables in planes.observables.items():
            guess, eigen = samples[side].matrices[0], Observable(*np.linalg.eigh(observables))
            deviations = eigen.deviation(guess)
            if side in local:
                settings = 3 ** (d.bit_length() - 1)
                duals = pauli_duals(guess, np.full(settings, shots[side] / settings), None)
                deviations = duals.spreads(observables).sum(axis=1)
            variances += deviations**2 / shots[side]
            jumps += np.ptp(eigen.values, axis=1) / shots[side]
        bounds = planes(self.score.admitted(samples))
        bounds -= _BOUND_ERRORS * np.sqrt(variances) + _BOUND_JUMPS * jumps
        return replace(self, regularisation=float(choices[np.argmax(bounds)]))


@dataclass(frozen=True)
class Design:
    """The witness that the first stage chose, and how it will be measured.

    Attributes:
        rule: How it was chosen.
        quadrature: The nodes that the result reports. The witness needs them only if the rule does.
        guesses: The first stage's fits.
        plane: The witness.
        in_eigenbasis: Its observables on the states that are measured in their eigenbases.
    """

    rule: WitnessRule
    quadrature: Quadrature
    guesses: States
    plane: Plane
    in_eigenbasis: Mapping[Side, Observable]

    @classmethod
    def of(
        cls,
        goal: Goal,
        first: FirstStage,
        fits: Mapping[Side, Fit],
        measure: str,
        shots: int,
        fixed_node: int,
    ) -> "Design":
        """Choose the witness that suits the fits, and `shots` fresh shots."""
        guesses = {side: fit.point.states for side, fit in fits.items()}
        fresh = {side: shots / len(goal.to_measure) for side in goal.to_measure}
        fresh |= {side: float(part.totals[0]) for side, part in first.held_out.items()}
        total = sum(fresh.values())
        score = Objective(goal, total)
        q2 = float(score.spectrum(score.admitted(guesses)).power(2)[0])
        quadrature = ample_quadrature(goal.divergence, goal.nodes, fixed_node, q2, total)
        # D and D_α have an exact witness, which is the limit of many nodes.
        asked = goal.divergence.alpha is None or goal.nodes or fixed_node
        by_nodes = asked and not goal.derived and goal.divergence.single_node != 1
        turned = goal.to_measure if measure == "eigenbasis" else ()
        rule = WitnessRule(score, quadrature if by_nodes else None)
        # The posterior's mean has more weight than its peak wherever an eigenvalue is unresolved.
        draws = {s: fit.draws(_DRAWS, goal.rng) for s, fit in fits.items()}
        means = {s: Eigenstates.of(x.matrices.mean(axis=0)[None]) for s, x in draws.items()}
        rule = rule.tuned(guesses, means, fresh, local=fresh.keys() - turned)
        plane = rule(guesses)
        bases = {side: Observable(*np.linalg.eigh(plane.observables[side][0])) for side in turned}
        return cls(rule, quadrature, guesses, plane, bases)

    def is_faint(self, goal: Goal, fits: Mapping[Side, Fit], shots: int) -> bool:
        """Return whether a small first stage failed to show which way the objective slopes.

        An eigenbasis then sees little of the signal, and more Pauli settings are worth their shots.
        """
        if not self.in_eigenbasis or shots < _LARGE_ROUND * goal.shots:
            return False
        bases = self.in_eigenbasis.items()
        noise = sum(each.deviation(self.guesses[side].matrices[0]) for side, each in bases)
        corrected = Corrected(self.rule.tangent, {side: fit.point for side, fit in fits.items()})
        return bool(corrected.second_order_variance(goal.rng) > _FAINT * noise**2 / shots)

    def to_arrays(self) -> dict[str, Any]:
        """Return the design as a run folder keeps it."""
        arrays: dict[str, Any] = {
            "fresh_shots": self.rule.score.shots,
            "nodes": len(self.quadrature.rule.t),
            "by_nodes": self.rule.quadrature is not None,
            "regularisation": self.rule.regularisation,
            "constant": self.plane.constant,
        }
        for side, guess in self.guesses.items():
            arrays[f"{side}_logs"] = guess.logs
            arrays[f"{side}_vectors"] = guess.vectors
            arrays[f"{side}_observable"] = self.plane.observables[side]
        for side, observable in self.in_eigenbasis.items():
            arrays[f"{side}_values"] = observable.values
            arrays[f"{side}_basis"] = observable.basis
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], goal: Goal, fixed_node: int) -> "Design":
        """Undo `to_arrays`."""
        sides = [side for side in goal.quantity.sides if side not in goal.known]
        quadrature = Quadrature(goal.divergence, goal.divergence.rule(arrays["nodes"], fixed_node))
        score = Objective(goal, arrays["fresh_shots"])
        return cls(
            WitnessRule(
                score, quadrature if arrays["by_nodes"] else None, arrays["regularisation"]
            ),
            quadrature,
            {s: Eigenstates(arrays[f"{s}_logs"], arrays[f"{s}_vectors"]) for s in sides},
            Plane({s: arrays[f"{s}_observable"] for s in sides}, arrays["constant"]),
            {
                side: Observable(arrays[f"{side}_values"], arrays[f"{side}_basis"])
                for side in sides
                if f"{side}_basis" in arrays
            },
        )

    def losses(self, fits: Mapping[Side, Fit]) -> np.ndarray:
        """Return the loss that fitted states have at each node."""
        score, t = self.rule.score, self.quadrature.t
        states = score.admitted({side: fit.point.states for side, fit in fits.items()})
        return t * score.spectrum(states).ft(t)[0] - 1


@dataclass(frozen=True)
class SecondRound:
    """The measured witness.

    Attributes:
        final: Its terms.
        counts: All the counts of each state, from both rounds.
    """

    final: FinalStage
    counts: Mapping[Side, Likelihood]

    @classmethod
    def measure(
        cls,
        executor: Executor,
        first: FirstStage,
        design: Design,
        shots: int,
        paulis: Sequence[Request] = (),
        multiple: int = 1,
    ) -> "SecondRound":
        """Spend `shots` on the states to be prepared, and score the others' held-out counts.

        Eigenbases may share their batch with `paulis`, and then take `multiple` times their shares.
        """
        plane, bases = design.plane, design.in_eigenbasis
        guesses = {side: fit.matrices[0] for side, fit in design.guesses.items()}
        wanted = {s: x[0] for s, x in plane.observables.items() if s not in first.given}
        tables: list[Table] = []
        reads: dict[Side, Outcomes] = {}
        if not wanted:
            final = FinalStage([], measure="local")
        elif not bases:
            readouts = {side: first.counts[side].tables[0].readout for side in wanted}
            final = by_local_witness(executor, wanted, guesses, shots, readouts)
            tables = [PauliTable.of(tallies(t.counts)[None], t.counts.readout) for t in final.terms]
        else:
            shares = executor.decide(lambda: _shares(bases, guesses))
            requests = eigenbasis_requests(bases, {s: multiple * x for s, x in shares.items()})
            levels = measure_folded(executor, [*requests, *paulis], shots)
            reads = {r.side: x for r, x in zip(paulis, levels[0][1][len(bases) :], strict=True)}
            own = [(weight, answers[: len(bases)]) for weight, answers in levels]
            final = eigenbasis_stage(executor, bases, requests, own)
            tables = [
                BasisTable.of(each.basis[None, None], tallies(t.counts)[None], t.counts.readout)
                for each, t in zip(bases.values(), final.terms, strict=False)
            ]
        counts = dict(first.given)
        for side, table in zip(wanted, tables, strict=False):
            counts[side] = Likelihood((*first.counts[side].tables, table))
        terms = list(final.terms)
        for side, held_out in first.held_out.items():
            terms += Duals(held_out.tables, guesses[side]).terms(plane.observables[side][0])
        final = replace(final, terms=terms, constant=float(plane.constant[0]))
        return cls(final, with_paulis(dict(sorted(counts.items())), reads))


def half_for_paulis(goal: Goal) -> tuple[list[Request], int]:
    """Return the last arguments of `SecondRound.measure` that divide a round about equally."""
    ratio = sum(request.allocation.sum() for request in pauli_requests(goal)) / WITNESS_SHARES
    return pauli_requests(goal, math.ceil(1 / ratio)), max(round(ratio), 1)


def _shares(
    bases: Mapping[Side, Observable], guesses: Mapping[Side, np.ndarray]
) -> dict[Side, int]:
    """Divide the shots between the states in proportion to the spread of their observables."""
    if len(bases) == 1:
        return dict.fromkeys(bases, WITNESS_SHARES)
    on_rho, on_sigma = (float(x.deviation(guesses[side])) + 1e-12 for side, x in bases.items())
    shares = round(WITNESS_SHARES * on_rho / (on_rho + on_sigma))
    shares = min(max(shares, _LEAST_SHARES), WITNESS_SHARES - _LEAST_SHARES)
    return {"rho": shares, "sigma": WITNESS_SHARES - shares}
