"""The public class for measurements that were already taken."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, Literal

from ..data.records import MAX_FLIP, CountedState
from ..errors import InputError, spell_checked
from ..io.counts.conventions import Conventions
from ..io.counts.files import is_run_folder, located
from ..io.counts.formats import read_counts
from .source import qubit_indices


@spell_checked
@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Measurements already taken, as a state. Nothing is submitted for it.

    The data is read and checked at once. Qubit 0 is rightmost in labels and outcomes, and the
    outcome 0 is the eigenvalue +1, unless the format or an option says otherwise.

    Args:
        data: A dict such as `{"XZ": {"01": 12}}`, a pandas frame, the results of
            qiskit-experiments, PennyLane, povm-toolbox or RandomMeas.jl, or the path of a file
            or of a pilot's run folder. A list of files or of results is pooled, and
            another `Counts` lets you keep other qubits without reading again.
        qubits: The qubits to keep, least significant first. All of them by default.
        order: "big" if qubit 0 is leftmost in the labels and outcomes of a dict or a table.
        basis_order: The same for the labels alone, where they run the other way than outcomes.
        outcome_zero: The stored value, 0 or 1, that means the eigenvalue +1. RandomMeas.jl 0.3
            writes 1, and Qiskit 0.
        bases: What the letters or numbers of bases mean, as in `{"A": matrix, "I": "Z"}` or
            `["Z", "X", "Y"]`. The columns of a matrix are the states of the outcomes 0 and 1.
        shots: The shots of each setting, for data that holds probabilities. It is one number, or
            a dict from labels to numbers.
        calibration: What was read after preparing basis states, as in
            `{"00": {"00": 980, "01": 20}, "11": {...}}`, or a JSON file of it. False ignores a
            calibration that the data holds.
        measurement_indices: Those of a mitigated experiment of qiskit-experiments. Its saved data
            does not say which of the calibrated qubits were measured.
        state: Which state is meant, where the data holds several. A path can say it too, as in
            "folder:sigma". A run folder otherwise gives the state, "rho" or "sigma", in whose
            place it stands.
        condition: For conditional tomography, the value of the conditional bits to keep, such as
            "1", or "any" to keep all shots.

    Raises:
        InputError: If the data is not understood or too large, or if it cannot tell a convention
            that no option gives.

    Example:
        >>> import qre_qiskit as qre
        >>> qre.Counts({"X": {"0": 52, "1": 48}, "Y": {"0": 45, "1": 55}, "Z": {"0": 90, "1": 10}})
        <Counts: 300 shots of 1 qubit in 3 settings>
    """

    data: Any
    qubits: Sequence[int] | None = None
    _: KW_ONLY
    order: Literal["little", "big"] | None = None
    basis_order: Literal["little", "big"] | None = None
    outcome_zero: int | None = None
    bases: Any = None
    shots: int | Mapping[str, int] | None = None
    calibration: Any = None
    measurement_indices: Sequence[int] | None = None
    state: str | int | None = None
    condition: str | None = None
    _states: dict[str, CountedState] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        options = {each.name: getattr(self, each.name) for each in fields(Conventions)[1:]}
        conventions = Conventions("Counts(data)", **options)
        is_path = isinstance(self.data, str | os.PathLike)
        if isinstance(self.data, Counts):
            conventions.allow("counts that are read already")
            states = self.data._states
        elif is_path and is_run_folder(located(self.data)[0]):
            states = _read_run_folder(self.data, conventions)
        else:
            states = {"rho": read_counts(self.data, conventions)}
        name = os.fsdecode(self.data) if is_path else conventions.name
        for side, counted in states.items():
            parts, qubits = counted.parts, list(range(counted.num_qubits))
            if self.qubits is not None:
                qubits = qubit_indices(self.qubits, counted.num_qubits, "qubits", name)
                parts = tuple(part.keep(qubits) for part in parts)
            for flips in (part.flips for part in parts if part.flips is not None):
                if flips.max() > MAX_FLIP:
                    raise InputError(
                        f"{name} has a calibration in which qubit {qubits[flips.argmax() // 2]} "
                        f"is misread in {flips.max():.0%} of its shots, too many to correct. "
                        "Leave it out with qubits=, or give calibration=False."
                    )
            self._states[side] = replace(counted, parts=parts)

    def __repr__(self) -> str:
        described = []
        for side, counted in self._states.items():
            shots, width = sum(part.shots for part in counted.parts), counted.num_qubits
            settings = max(len(part.settings) for part in counted.parts)
            described.append(
                f"{shots:,} shots of {width} qubit{'s' * (width > 1)} in {settings:,} "
                f"setting{'s' * (settings > 1)}{f' for {side}' * (len(self._states) > 1)}"
            )
        return f"<Counts: {', and '.join(described)}>"

    def checked(self, name: str = "rho") -> CountedState:
        """Return the shots in the form that the methods use.

        Args:
            name: The argument that the counts stand for, which chooses among a run's two states.

        Returns:
            The records of the qubits that are kept.
        """
        return self._states.get(name) or next(iter(self._states.values()))


def _read_run_folder(
    path: str | os.PathLike[str], conventions: Conventions
) -> dict[str, CountedState]:
    # Only the execution layer knows how a run is stored, and it imports this package.
    from ..execution.run_folder.measurements import pauli_records

    folder, state = located(path)
    conventions = replace(conventions, name=str(folder), state=state or conventions.state)
    conventions.allow("a run", "state")
    sides = dict(sorted(pauli_records(folder).items()))
    if conventions.state is not None:
        chosen = conventions.choose(list(sides), "states")
        sides = {side: parts for side, parts in sides.items() if side == chosen}
    if conventions.calibration is False:
        for side, parts in sides.items():
            sides[side] = tuple(replace(part, flips=None, trials=None) for part in parts)
    return {side: CountedState(parts) for side, parts in sides.items()}
