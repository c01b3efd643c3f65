"""What the user says about counts that their file cannot tell, and the limits on their size."""

import reprlib
from dataclasses import dataclass, fields
from typing import Any

from ...errors import InputError, check_choice, check_integer

MAX_QUBITS = 1000
# A record is one shot, or one outcome with its count. It takes 16 bytes, and 2 for each qubit.
MAX_RECORDS = 10**7
MAX_BITS = 5 * 10**8
# Sums of counts stay exact as floats.
MAX_SHOTS = 10**15


@dataclass(frozen=True)
class Conventions:
    """The keyword options of `Counts`, which describes them. None means that one was not given.

    Attributes:
        name: What errors call the data.
    """

    name: str
    order: str | None = None
    basis_order: str | None = None
    outcome_zero: int | None = None
    bases: Any = None
    shots: Any = None
    calibration: Any = None
    measurement_indices: Any = None
    state: str | int | None = None
    condition: str | None = None

    def __post_init__(self) -> None:
        for option in ("order", "basis_order"):
            if getattr(self, option) is not None:
                check_choice(option, getattr(self, option), ("little", "big"))
        if self.outcome_zero is not None:
            check_integer("outcome_zero", self.outcome_zero, 0, 1)

    def allow(self, kind: str, *options: str) -> None:
        """Refuse every option but `options`, since this `kind` of data would ignore it."""
        for field in fields(self)[1:]:
            value = getattr(self, field.name)
            is_default = (
                value is None or value is False or (isinstance(value, str) and value == "little")
            )
            if field.name not in options and not is_default:
                remedy = "Leave it out"
                if field.name.endswith("order"):
                    remedy = "Its format says which is qubit 0. To reorder them, use qubits="
                raise InputError(
                    f"{field.name}= does not apply to {self.name}, which holds {kind}. {remedy}."
                )

    def choose(self, names: list[str], kind: str) -> str:
        """Return the one of `names` that the user asked for, or the only one."""
        if str(self.state) in names:
            return str(self.state)
        if self.state is None and len(names) == 1:
            return names[0]
        wrong = "" if self.state is None else f", but not {self.state!r}"
        raise InputError(
            f"{self.name} holds the {kind} {reprlib.repr(names)}{wrong}. Say which is meant, as in "
            f"Counts(data, state={names[0]!r}), or add ':{names[0]}' to the path."
        )

    def check_size(self, records: int, num_qubits: int | None = None) -> None:
        """Refuse data that is empty or beyond the limits, before memory is spent on it."""
        if not records or num_qubits == 0:
            raise InputError(f"{self.name} holds no shots.")
        width = num_qubits or 1
        if width > MAX_QUBITS or records > MAX_RECORDS or records * width > MAX_BITS:
            of_qubits = f" of {width:,} qubit{'s' * (width > 1)}" if num_qubits else ""
            raise InputError(
                f"{self.name} is too large, with {records:,} records{of_qubits}. "
                f"The limits are {MAX_QUBITS:,} qubits, {MAX_RECORDS:,} records and "
                f"{MAX_BITS:,} bits in all. Save fewer qubits, or add up equal outcomes."
            )
