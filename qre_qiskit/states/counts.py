"""The public class for measurements that were already taken."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, Literal

from ..data.records import MAX_FLIP, CountedState
from ..data.sweep import Sweep
from ..errors import InputError, spell_checked
from ..io.archive import SAVED_IN_RUN, is_archive, read_archive, write_archive
from ..io.counts.conventions import Conventions
from ..io.counts.files import is_run_folder, located
from ..io.counts.formats import read_sweep
from .source import qubit_indices


@spell_checked
@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Measurements already taken, as a state. Nothing is submitted for it.

    The data is read and checked at once. Qubit 0 is rightmost in labels and outcomes, and the
    outcome 0 is the eigenvalue +1, unless the format or an option says otherwise.

    Counts of a sweep have a `shape`. They are indexed like an array, and every quantity of them is
    an `Estimates`.

    Args:
        data: A dict such as `{"XZ": {"01": 12}}`, a pandas frame, the results of
            qiskit-experiments, PennyLane, povm-toolbox or RandomMeas.jl, or the path of a file
            or of a run folder. Results of swept PUBs keep their shape. A list of files or of
            results is pooled, and another `Counts` is not read again.
        qubits: The qubits to keep, least significant first. All of them by default.
        order: "big" if qubit 0 is leftmost in the labels and outcomes of a dict or a table.
        basis_order: The same for the labels alone, where they run the other way than outcomes.
        outcome_zero: The stored value, 0 or 1, that means the eigenvalue +1. RandomMeas.jl 0.3
            writes 1, and Qiskit 0.
        bases: What the letters or numbers of bases mean, as in `{"A": matrix, "I": "Z"}` or
            `["Z", "X", "Y"]`. The columns of a matrix are the states of the outcomes 0 and 1.
        shots: The shots of each setting, for data that holds probabilities. It is one number, or
            a dict from labels to numbers. If it is not given, the attribute `shots` is their
            total. That of `measure` includes each point's part of the readout calibration.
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
    shots: Any = None
    calibration: Any = None
    measurement_indices: Sequence[int] | None = None
    state: str | int | None = None
    condition: str | None = None
    _sweep: Sweep = field(init=False)

    def __post_init__(self) -> None:
        options = {each.name: getattr(self, each.name) for each in fields(Conventions)[1:]}
        if isinstance(self.shots, _Total):  # It was carried over by `dataclasses.replace`.
            options["shots"] = None
        sweep = _read(self.data, Conventions("Counts(data)", **options))
        if self.qubits is not None:
            kept = qubit_indices(self.qubits, sweep.states()[0].num_qubits, "qubits", self._name)
            sweep = sweep.mapped(lambda part: part.keep(kept))
        object.__setattr__(self, "_sweep", sweep)
        if options["shots"] is None:
            object.__setattr__(self, "shots", _Total(sweep.shots.sum()))
        # What has been paid for is kept, whichever of its qubits can be used.
        if not self.shape and not isinstance(self.data, Sweep):
            for side in sweep.points.item():
                self.checked(side)

    @property
    def _name(self) -> str:
        return (
            os.fsdecode(self.data) if isinstance(self.data, str | os.PathLike) else "Counts(data)"
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the sweep, as in a PUB. It is () for one state."""
        return self._sweep.points.shape

    @property
    def num_qubits(self) -> int:
        """The number of qubits in each state."""
        return self._sweep.states()[0].num_qubits

    @property
    def jobs(self) -> int:
        """The jobs that `measure` submitted for them, or 0 if they come from elsewhere."""
        return self._sweep.jobs

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was repaired on the way in, or went wrong on the backend."""
        return tuple(dict.fromkeys(w for state in self._sweep.states() for w in state.warnings))

    def subsystem(self, qubits: Sequence[int]) -> "Counts":
        """Trace out all but some qubits, at every point.

        Args:
            qubits: Those to keep, least significant first. They are numbered from 0 afterwards.

        Returns:
            Counts of the same shape, and of the same shots.

        Raises:
            InputError: If one of them was not measured.
        """
        name = f"The {self.num_qubits}-qubit state that was measured"
        return Counts(self._sweep, qubit_indices(qubits, self.num_qubits, "A subsystem", name))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .npz file that `Counts(path)` reads back whole.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            InputError: If it cannot be written.
        """
        write_archive(self._sweep, path)

    def checked(self, name: str = "rho") -> CountedState:
        """Return the shots of one state in the form that the methods use.

        Args:
            name: The argument that the counts stand for, which chooses among a run's two states.

        Returns:
            The records of the qubits that are kept.

        Raises:
            InputError: If the counts are a sweep, or a qubit's readout cannot be corrected.
        """
        if self.shape:
            raise InputError(
                f"{name} is a sweep of shape {self.shape}, where one state is needed. Choose a "
                f"point, as in counts[{', '.join('0' * len(self.shape))}]."
            )
        states = self._sweep.points.item()
        counted: CountedState = states.get(name) or next(iter(states.values()))
        for flips in (part.flips for part in counted.parts if part.flips is not None):
            if flips.max() > MAX_FLIP:
                qubit = int(flips.argmax()) // 2
                raise InputError(
                    f"{self._name} has a calibration in which qubit "
                    f"{qubit if self.qubits is None else self.qubits[qubit]} is misread in "
                    f"{flips.max():.0%} of its shots, too many to correct. Leave it out with "
                    "qubits=, or give calibration=False."
                )
        return counted

    def __getitem__(self, index: Any) -> "Counts":
        if not self.shape:
            raise TypeError("These counts are of one state. For some qubits, use subsystem([...]).")
        return Counts(self._sweep[index])

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("These counts are of one state, and have no length.")
        return self.shape[0]

    def __iter__(self) -> Iterator["Counts"]:
        return (self[index] for index in range(len(self)))

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        described = []
        sides = self._sweep.points.flat[0]
        for side in sides:
            parts = [part for point in self._sweep.points.flat for part in point[side].parts]
            shots = (
                self._sweep.shots.sum() if len(sides) == 1 else sum(part.shots for part in parts)
            )
            width = self.num_qubits
            settings = max(len(part.settings) for part in parts)
            described.append(
                f"{shots:,} shots of {width} qubit{'s' * (width > 1)} in {settings:,} "
                f"setting{'s' * (settings > 1)}{f' for {side}' * (len(sides) > 1)}"
            )
        shape = f", over a sweep of shape {self.shape}" if self.shape else ""
        return f"<Counts: {', and '.join(described)}{shape}>"


class _Total(int):
    """The shots that were read, as opposed to the option that says how many there are."""


def _read(data: Any, conventions: Conventions) -> Sweep:
    if isinstance(data, Counts | Sweep):
        conventions.allow("counts that are read already")
        return _chosen(data if isinstance(data, Sweep) else data._sweep, conventions)
    if isinstance(data, str | os.PathLike):
        path, state = located(data)
        named = replace(conventions, name=str(path), state=state or conventions.state)
        saved = path / SAVED_IN_RUN if is_run_folder(path) else path
        if is_archive(saved):
            named.allow("saved counts", "state")
            return _chosen(read_archive(saved), named)
        if is_run_folder(path):
            # Only the execution layer knows how a run is stored, and it imports this package.
            from ..execution.run_folder.measurements import pauli_records

            named.allow("a run", "state")
            sides = sorted(pauli_records(path).items())
            return _chosen(Sweep.of((), [{s: CountedState(parts) for s, parts in sides}]), named)
    shape, states = read_sweep(data, conventions)
    return Sweep.of(shape, [{"rho": state} for state in states])


def _chosen(sweep: Sweep, conventions: Conventions) -> Sweep:
    """Apply the options `state` and `calibration=False` to counts that this package stored."""
    if conventions.state is not None:
        side = conventions.choose(list(sweep.points.flat[0]), "states")
        points = [{side: point[side]} for point in sweep.points.flat]
        sweep = Sweep.of(sweep.points.shape, points, sweep.jobs)
    if conventions.calibration is False:
        sweep = sweep.mapped(lambda part: replace(part, flips=None, trials=None))
    return sweep
