"""The public class for measurements that were already taken."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, Literal

from ...errors import spell_checked
from ..records import CountedState
from ..source import qubit_indices
from .conventions import Conventions
from .files import load, located
from .formats import read_counts


@spell_checked
@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Measurements already taken, as a state. Nothing is submitted for it.

    The data is read and checked at once. Qubit 0 is rightmost in labels and outcomes, and the
    outcome 0 is the eigenvalue +1, unless the format or an option says otherwise.

    Args:
        data: A dict such as `{"XZ": {"01": 12}}`, a pandas frame, the results of
            qiskit-experiments, PennyLane, povm-toolbox or RandomMeas.jl, or the path of a file
            or of a pilot's run folder.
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
        state: Which state is meant, where the data holds several. In a run folder it is "rho"
            or "sigma". A path can say it too, as in "folder:sigma".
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
    state: str | int | None = None
    condition: str | None = None
    _counted: CountedState | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        data, conventions = self.data, self._conventions()
        if isinstance(data, str | os.PathLike):
            data = load(located(data)[0])
        object.__setattr__(self, "_counted", self._selected(read_counts(data, conventions)))

    def __repr__(self) -> str:
        assert self._counted is not None
        parts, width = self._counted.parts, self._counted.num_qubits
        settings = sum(len(part.settings) for part in parts)
        return (
            f"<Counts: {sum(part.shots for part in parts):,} shots of {width} "
            f"qubit{'s' * (width > 1)} in {settings:,} setting{'s' * (settings > 1)}>"
        )

    def checked(self, name: str = "rho") -> CountedState:
        """Return the shots in the form that the methods use.

        Args:
            name: The argument that the counts stand for.

        Returns:
            The records of the qubits that are kept.
        """
        assert self._counted is not None
        return self._counted

    def _conventions(self) -> Conventions:
        options = {each.name: getattr(self, each.name) for each in fields(Conventions)[1:]}
        if not isinstance(self.data, str | os.PathLike):
            return Conventions("The data of Counts", **options)
        path, state = located(self.data)
        return Conventions(str(path), **options | ({} if state is None else {"state": state}))

    def _selected(self, counted: CountedState) -> CountedState:
        if self.qubits is None:
            return counted
        qubits = qubit_indices(self.qubits, counted.num_qubits, "qubits", self._conventions().name)
        return replace(counted, parts=tuple(part.keep(qubits) for part in counted.parts))
