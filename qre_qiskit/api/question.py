"""What a user asks, once checked: which quantity, of which states."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .. import exact
from ..data.records import CountedState, Records, Side
from ..errors import InputError, check_real
from ..execution.run_folder.inputs import decode
from ..quantities.base import Quantity
from ..quantities.catalogue import QUANTITIES, class_named
from ..quantities.derived import Derived, divergence_of
from ..quantities.divergences import Divergence
from ..states.given import AnyState, CheckedState, as_state, as_states, observed, order_notes
from ..states.known import KnownState, Thermal
from ..states.source import Source

_STORED: dict[str, Any] = {
    kind.stored_as: kind for kind in (Source, KnownState, Thermal, CountedState, Records)
}


@dataclass(frozen=True, eq=False)
class Question:
    """A quantity, and the states that it is asked of.

    Attributes:
        states: One for each of the quantity's sides.
        quantity: What is asked.
        notes: What the result should say about how the states were read.
        below: The threshold, if the question is whether the quantity is at most that.
        call: What a run folder must keep for a caller that makes something else of the estimate.
    """

    states: Mapping[Side, CheckedState]
    quantity: Quantity
    notes: tuple[str, ...] = ()
    below: float | None = None
    call: Mapping[str, Any] | None = None

    @classmethod
    def chosen(
        cls,
        rho: AnyState,
        sigma: AnyState | None = None,
        *,
        quantity: str | None = None,
        base: float = 2,
        below: float | None = None,
        **arguments: Any,
    ) -> "Question":
        """Check the states and the quantity's arguments, of which those that are None are left out.

        Without the quantity's name, the arguments tell which is meant.
        """
        given = {name: value for name, value in arguments.items() if value is not None}
        kind = class_named(quantity, given)
        words = (quantity or kind.stored_as).replace("_", " ")
        if sigma is None and "sigma" in kind.sides:
            alone = [name for name, each in QUANTITIES.items() if "sigma" not in each.sides]
            raise InputError(
                "'sigma' is missing. Give it, or name a quantity of one state: "
                f"quantity = {', '.join(map(repr, alone))}."
            )
        taken = {*kind.sides, *inspect.signature(kind.checked).parameters}
        for name in (*["sigma"] * (sigma is not None), *given):
            if name not in taken:
                count = "one state" if len(kind.sides) == 1 else "two states"
                raise InputError(
                    f"The {words} is a quantity of {count}, and takes no {name}. Leave it out."
                )
        users = (rho,) if sigma is None else (rho, sigma)
        states: tuple[CheckedState, ...]
        states = (as_state(rho, "rho"),) if sigma is None else as_states(rho, sigma)
        states = (observed(states[0], given.get("observable")), *states[1:])
        order_matters = len(states) == 2 or given.keys() - {"alpha"}
        notes = order_notes(users, states, given.get("observable")) if order_matters else ()
        checked = kind.checked(states[0], base, **given)
        question = cls(dict(zip(kind.sides, states, strict=True)), checked, notes)
        return question if below is None else question._against(below)

    def _against(self, below: float) -> "Question":
        """Ask whether D(ρ‖σ) is at most `below`, with σ as a target that is never prepared."""
        if self.name != "relative_entropy":
            raise InputError(f"below is a threshold on the relative entropy, not on {self.name}.")
        sigma = self.states["sigma"]
        if isinstance(sigma, CountedState):
            raise InputError(
                "Only a known σ can be certified against, and this one is counts. Give the target "
                "as a matrix, a circuit or a Gibbs state."
            )
        if isinstance(sigma, Source):
            sigma = KnownState(sigma, sigma.num_qubits, sigma.size, sigma.warnings)
        below = check_real("below", below, 0, math.inf, "()")
        return replace(self, states={**self.states, "sigma": sigma}, below=below)

    @classmethod
    def from_manifest(cls, manifest: Mapping[str, Any]) -> "Question":
        """Rebuild the question of a stored run."""
        inputs = rebuilt({key: decode(value) for key, value in manifest["inputs"].items()})
        if not isinstance(inputs["quantity"], Quantity):
            raise InputError(
                f"This release does not know the run's quantity, {inputs['quantity']['class']}. "
                "Upgrade qre-qiskit."
            )
        states = inputs.get("known", {}) | inputs.get("counted", {})
        states |= sources_in(manifest)
        notes, below = inputs.get("notes", ()), inputs.get("below")
        return cls(dict(sorted(states.items())), inputs["quantity"], notes, below)

    def settings(self) -> dict[str, Any]:
        """Return what a run folder must keep of it, beside the states that are prepared."""
        own: dict[str, Any] = {
            "known": self.known,
            "counted": self.counted,
            "notes": self.notes,
            "call": self.call,
            "below": self.below,
        }
        return {"quantity": self.quantity} | {key: value for key, value in own.items() if value}

    @property
    def name(self) -> str:
        """The name of the function that estimates it."""
        return self.quantity.name

    @property
    def divergence(self) -> Divergence:
        """The divergence that the quantity is made from. Ask only if there is one."""
        divergence = divergence_of(self.quantity)
        assert divergence is not None
        return divergence

    @property
    def derived(self) -> Derived | None:
        """The quantity, if it is a relative entropy to a σ that is made from ρ."""
        return self.quantity if isinstance(self.quantity, Derived) else None

    @property
    def num_qubits(self) -> int:
        """The number of qubits in each state."""
        return self.states["rho"].num_qubits

    @property
    def prepared(self) -> dict[Side, Source]:
        """The states that a backend must prepare and measure."""
        return {side: s for side, s in self.states.items() if isinstance(s, Source)}

    @property
    def known(self) -> dict[Side, KnownState]:
        """The states that are given exactly."""
        return {side: s for side, s in self.states.items() if isinstance(s, KnownState)}

    @property
    def counted(self) -> dict[Side, CountedState]:
        """The states that are given as counts."""
        return {side: s for side, s in self.states.items() if isinstance(s, CountedState)}

    @property
    def has_cheap_matrices(self) -> bool:
        """Whether every state has a matrix, and finding it takes no more than about a second."""
        states = self.states.values()
        return all(not isinstance(s, CountedState) and s.has_cheap_matrix for s in states)

    def exact_value(self) -> float:
        """Return the answer for the ideal states. It is for comparison, never for a method."""
        return exact.value_of(self.quantity, *self.states.values())


def rebuilt(data: Any) -> Any:
    """Turn decoded inputs back into the dataclasses and tuples that they were."""
    if isinstance(data, list):
        return tuple(map(rebuilt, data))
    if not isinstance(data, dict):
        return data
    if data.keys() == {"class", "fields"} and (kind := (_STORED | QUANTITIES).get(data["class"])):
        return kind(**rebuilt(data["fields"]))
    return {key: rebuilt(value) for key, value in data.items()}


def sources_in(manifest: Mapping[str, Any]) -> dict[Side, Source]:
    """Return the states that a stored run prepares."""
    sources = {}
    for side in manifest["specs"]:
        own, warnings = decode(manifest["inputs"][side]), decode(manifest["warnings"][side])
        sources[side] = Source(tuple(own["qubits"]), own["size"], own["given"], tuple(warnings))
    return sources
