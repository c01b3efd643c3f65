"""Measuring states once, for questions that are asked afterwards."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..circuits.sweeps import Family, as_family
from ..errors import InputError, check_integer, check_names
from ..execution.executor import Executor
from ..execution.mitigation.settings import Mitigation
from ..execution.opening import open_executor
from ..execution.planning import DryRun, Plan
from ..execution.run_folder.inputs import decode
from ..io.archive import SAVED_IN_RUN, read_archive
from ..methods.sweep import acquire
from ..states.counts import Counts
from ..states.source import Source, qubit_indices
from .options import spelt_out
from .question import rebuilt

# For each point where shots are free, and for all of them on a sampler that simulates each shot.
_DEFAULT_SHOTS = 10**5


class BackendOptions(TypedDict, total=False):
    """The options that say where and how a sweep runs."""

    backend: Any
    max_shots: int | None
    seed: int | np.random.Generator | None
    pass_manager: Any
    run_dir: str | os.PathLike[str] | None


@spelt_out
def measure(
    state: Any,
    parameter_values: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    shots: float | None = None,
    *,
    shots_per_point: float | None = None,
    subsystems: Sequence[Sequence[int]] | None = None,
    max_settings: int | None = None,
    mitigation: str | Mitigation | None = "auto",
    **options: Unpack[BackendOptions],
) -> Counts:
    """Measure a state or a sweep in Pauli settings, to ask about any subsystem afterwards.

    Any few qubits meet all their settings, and more meet a fair sample of them, which serves a
    purity. A sweep is transpiled once, and goes out as the rows of one PUB.

    Args:
        state: Anything that can be prepared, or a list of such states, which may be nested. A
            circuit, or that of a `State`, may have parameters.
        parameter_values: As in a PUB: an array whose last axis follows `circuit.parameters`, or a
            dict from parameters or their names to arrays. The other axes are the sweep's shape.
        shots: The most that may be spent in all, readout calibration included. IBM hardware
            requires it or `shots_per_point`. On "aer" the default is 100,000 a point.
        shots_per_point: The same, for each point.
        subsystems: Lists of qubits that must meet all their settings, whatever the others do.
        max_settings: A limit on each point's settings, where a row is costly.
        mitigation: "readout" or None. "auto" calibrates readout wherever there is noise.
        **options: See `BackendOptions`.

    Returns:
        The counts, in the shape of the sweep.

    Raises:
        InputError: If the values do not fit the circuit, a subsystem is not part of the state, or
            the shots are too few for its settings. Nothing has then been spent.
        RunStopped: If the backend fails for good. A stored run can be resumed.

    Example:
        >>> import qre_qiskit as qre
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.ry(Parameter("angle"), 0), circuit.cx(0, 1)
        >>> counts = qre.measure(circuit, [0.5, 1.0, 1.5], shots_per_point=9000, seed=1)
        >>> counts.shape, counts.jobs, counts.subsystem([0])[2].shots
        ((3,), 1, 9000)
    """
    check_names(options, inspect.signature(measure).parameters)
    budget = {"shots": shots, "shots_per_point": shots_per_point, "mitigation": mitigation}
    return Measurement.of(state, parameter_values, subsystems, max_settings).run(budget | options)


@dataclass(frozen=True, eq=False)
class Measurement:
    """A checked request to measure.

    Attributes:
        family: The states.
        subsystems: Those that must meet all their settings.
        most: A limit on each point's settings.
        purpose: What a run folder must keep for the analysis that follows, if one does.
    """

    family: Family
    subsystems: Sequence[Sequence[int]] = ()
    most: int | None = None
    purpose: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, state: Any, values: Any, subsystems: Any, most: Any) -> Measurement:
        """Check the arguments of `measure`."""
        family = as_family(state, values)
        subsystems = () if subsystems is None else subsystems
        if not np.iterable(subsystems) or not all(map(np.iterable, subsystems)):
            raise InputError(f"subsystems must be lists such as [[0, 1], [2]], not {subsystems!r}.")
        named = [
            qubit_indices(x, family.num_qubits, "A subsystem", "The state") for x in subsystems
        ]
        return cls(family, named, None if most is None else check_integer("max_settings", most, 3))

    @classmethod
    def from_manifest(cls, manifest: Mapping[str, Any]) -> Measurement:
        """Rebuild that of a stored run."""
        inputs = rebuilt(decode(manifest["inputs"]))
        own = inputs["sweep"]
        sources = {
            side: Source(**inputs[side], warnings=tuple(manifest["warnings"][side]))
            for side in own["values"]
        }
        family = Family(own["shape"], sources, own["values"], own["shares"])
        return cls(family, own["subsystems"], own["max_settings"], inputs["purpose"])

    def run(self, options: Mapping[str, Any]) -> Counts:
        """Take the shots, or return those that the run folder already holds."""
        with self._opened(options) as executor:
            saved = executor.folder.path / SAVED_IN_RUN if executor.folder else None
            if saved and saved.exists():
                return Counts(read_archive(saved))
            counts = Counts(acquire(self.family, executor, self.subsystems, self.most))
            if saved:
                counts.save(saved)
            return counts

    def plan(self, options: Mapping[str, Any]) -> Plan:
        """Work out what `run` would cost."""
        with self._opened(options, dry_run=True) as executor:
            assert isinstance(executor, DryRun)
            acquire(self.family, executor, self.subsystems, self.most)
            return executor.plan("gradient" if "slopes" in self.purpose else "measure")

    @contextmanager
    def _opened(self, options: Mapping[str, Any], dry_run: bool = False) -> Iterator[Executor]:
        family = self.family
        points = len(family.allocation)
        shots = options.get("shots")
        if (each := options.get("shots_per_point")) is not None:
            if shots is not None:
                raise InputError("Give shots, for the whole sweep, or shots_per_point, not both.")
            shots = check_integer("shots_per_point", each, 1) * points
        if isinstance(shots, str):
            raise InputError(f"Counts need a number of shots, such as 1e5, not {shots!r}.")
        sweep: dict[str, Any] = {
            "shape": family.shape,
            "values": family.values,
            "shares": family.allocation,
        }
        sweep |= {"subsystems": self.subsystems, "max_settings": self.most}
        opening = open_executor(
            family.sources,
            {**options, "shots": shots},
            lambda free: _DEFAULT_SHOTS * (points if free else 1),
            {"sweep": sweep, "purpose": self.purpose},
            dry_run=dry_run,
        )
        with opening as executor, threadpool_limits(1, "blas"):
            if len(executor.mitigation.folds) > 1:
                raise InputError('Counts cannot be extrapolated to zero noise. Use "readout".')
            yield executor
