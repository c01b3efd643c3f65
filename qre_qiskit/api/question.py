"""What a user asks, once checked: which quantity, of which states."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from .. import exact
from ..data.records import CountedState, Records, Side
from ..errors import InputError, check_choice
from ..execution.run_folder.inputs import decode
from ..quantities.arguments import as_coherence, as_mutual_information
from ..quantities.derived import Coherence, Derived, Entropy, MutualInformation
from ..quantities.divergences import Divergence
from ..states.given import AnyState, CheckedState, as_state, as_states, order_notes
from ..states.known import KnownState, Thermal
from ..states.source import Source

DERIVED = ("entropy", "mutual_information", "coherence")
# A run folder names these classes and their fields, so renaming one changes its format.
_STORED = {
    kind.__name__: kind
    for kind in (
        *(Source, KnownState, Thermal, CountedState, Records),
        *(Entropy, MutualInformation, Coherence),
    )
}


@dataclass(frozen=True, eq=False)
class Question:
    """A divergence of two states, or a quantity that is derived from one.

    Attributes:
        states: "rho", and "sigma" unless the quantity is derived.
        divergence: With `derived`, it is the relative entropy in the base that was asked for.
        derived: The quantity of ρ alone, if it is one.
        notes: What the result should say about how the states were read.
    """

    states: Mapping[Side, CheckedState]
    divergence: Divergence
    derived: Derived | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of_pair(cls, rho: AnyState, sigma: AnyState, divergence: Divergence) -> "Question":
        """Check two states."""
        first, second = as_states(rho, sigma)
        notes = order_notes((rho, sigma), (first, second))
        return cls({"rho": first, "sigma": second}, divergence, notes=notes)

    @classmethod
    def of_one(
        cls, rho: AnyState, quantity: str, base: float, part: Any = None, observable: Any = None
    ) -> "Question":
        """Check one state, and what its quantity needs."""
        check_choice("quantity", quantity, DERIVED)
        if part is not None and quantity != "mutual_information":
            raise InputError(f"part belongs to the mutual information, not to the {quantity}.")
        if observable is not None and quantity != "coherence":
            raise InputError("observable belongs to the coherence alone. Leave it out.")
        divergence, state = Divergence.renyi(1, base), as_state(rho, "rho")
        derived: Derived = Entropy()
        if quantity == "mutual_information":
            derived = as_mutual_information(part, state)
        elif quantity == "coherence":
            derived = as_coherence(observable, state)
        order_matters = part is not None or observable is not None
        notes = order_notes([rho], [state], observable) if order_matters else ()
        return cls({"rho": state}, divergence, derived, notes)

    @classmethod
    def chosen(
        cls,
        rho: AnyState,
        sigma: AnyState | None,
        *,
        quantity: str | None = None,
        alpha: float | None = None,
        t: float | None = None,
        part: Any = None,
        observable: Any = None,
        base: float = 2,
    ) -> "Question":
        """Tell from the arguments that are given which quantity is meant, as a plan must."""
        if quantity is None and part is not None:
            quantity = "mutual_information"
        if quantity is None and observable is not None:
            quantity = "coherence"
        is_default = quantity == "relative_entropy" and alpha is None and t is None
        if quantity is None or (is_default and part is None and observable is None):
            if sigma is None:
                raise InputError(
                    "'sigma' is missing. Give it, or name a quantity of one state: "
                    f"quantity = {', '.join(map(repr, DERIVED))}."
                )
            return cls.of_pair(rho, sigma, Divergence.chosen(alpha, t, base))
        check_choice("quantity, unless it is left out for a divergence,", quantity, DERIVED)
        for name, value in {"sigma": sigma, "alpha": alpha, "t": t}.items():
            if value is not None:
                raise InputError(
                    f"The {quantity.replace('_', ' ')} is a quantity of one state, and takes no "
                    f"{name}. Leave it out."
                )
        return cls.of_one(rho, quantity, base, part, observable)

    @classmethod
    def from_manifest(cls, manifest: Mapping[str, Any]) -> "Question":
        """Rebuild the question of a stored run."""
        inputs = _rebuilt({key: decode(value) for key, value in manifest["inputs"].items()})
        states = inputs.get("known", {}) | inputs.get("counted", {})
        for side in inputs.keys() & {"rho", "sigma"}:
            states[side] = Source(**inputs[side], warnings=tuple(manifest["warnings"][side]))
        divergence = Divergence(inputs["alpha"], inputs["base"], inputs["t"])
        in_order = dict(sorted(states.items()))
        return cls(in_order, divergence, inputs.get("derived"), inputs.get("notes", ()))

    def settings(self) -> dict[str, Any]:
        """Return what a run folder must keep of it, beside the states that are prepared."""
        own = {
            "known": self.known,
            "counted": self.counted,
            "derived": self.derived,
            "notes": self.notes,
        }
        return asdict(self.divergence) | {key: value for key, value in own.items() if value}

    @property
    def name(self) -> str:
        """The name of the function that estimates it."""
        return (self.derived or self.divergence).name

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
        states, alpha, base = self.states.values(), self.divergence.alpha, self.divergence.base
        function = getattr(exact, self.name)
        if isinstance(self.derived, MutualInformation):
            return float(function(*states, self.derived.part, base=base))
        if isinstance(self.derived, Coherence):
            return float(function(*states, self.derived, base=base))
        if alpha is None:
            return float(function(*states, self.divergence.t))
        return float(function(*states, *([] if alpha == 1 else [alpha]), base=base))


def _rebuilt(data: Any) -> Any:
    """Turn decoded inputs back into the dataclasses and tuples that they were."""
    if isinstance(data, list):
        return tuple(map(_rebuilt, data))
    if not isinstance(data, dict):
        return data
    if data.keys() == {"class", "fields"} and data["class"] in _STORED:
        return _STORED[data["class"]](**_rebuilt(data["fields"]))
    return {key: _rebuilt(value) for key, value in data.items()}
