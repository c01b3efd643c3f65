"""Watching a device for changes during a run."""

import contextlib
import logging
import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_ibm_runtime.ibm_backend import IBMRetiredBackend

from ....errors import Caution, InputError, RunStopped
from ...run_folder.store import Journal
from ...transpile.calibration import broken_gates, listed_error, working_part
from ...transpile.device import DeviceCompiler, placed_gates
from .account import Account
from .cost import pause_of, shot_seconds
from .internals import without_own_retries

# A gate is much worse once its error has grown by this factor and by this amount. Less than that
# is usual from one day's calibration to the next.
_WORSE_FACTOR, _WORSE_BY = 3, 0.005


class Device:
    """A run's device as it is now, beside what `compiler` knows of it from when the run began.

    Attributes:
        name: IBM's name for it.
        pause: The seconds between two shots, as last read.
        warnings: What has happened to the run on it, by subject. The run folder keeps them.
    """

    def __init__(
        self, account: Account, name: str, pause: float, compiler: DeviceCompiler, options: Any
    ) -> None:
        self.name, self.pause = name, pause
        self.warnings: dict[str, Caution] = {}
        self._account, self._compiler, self._options = account, compiler, options
        self._journal = Journal()

    def take_over(self, journal: Journal) -> None:
        """Recall the warnings of earlier processes, and keep new ones in the same place."""
        self._journal = journal
        noted = journal.recall(f"device-{self.name}")
        self.warnings = {
            subject: Caution(noted.get("codes", {}).get(subject, "device-changed"), text)
            for subject, text in noted.get("warnings", {}).items()
        }

    def warn(self, code: str, subject: str, text: str) -> None:
        """Give a warning now and in the result, once for each subject."""
        if subject not in self.warnings:
            self.warnings[subject] = Caution(code, text)
            codes = {key: warning.code for key, warning in self.warnings.items()}
            self._journal.note(f"device-{self.name}", warnings=self.warnings, codes=codes)
            logging.getLogger("qre_qiskit").warning(text)

    def shot_seconds(self, circuit: QuantumCircuit) -> float:
        """Return the QPU time of one shot."""
        return shot_seconds(self.pause, self._compiler.duration(circuit))

    def backend(self) -> Any:
        """Return the client's object for it.

        Raises:
            RunStopped: If the account no longer has it.
        """
        try:
            return self._account.device()
        except InputError as error:
            raise RunStopped(
                f"This run has more jobs for {self.name}, which cannot be had. {error} Another "
                "device would prepare other states, so if this one is retired, start a new run."
            ) from None

    def check(self, circuits: Sequence[QuantumCircuit]) -> None:
        """Read the calibration again before a job is sent, and warn if a gate is much worse.

        Raises:
            RunStopped: If a gate of the circuits is broken.
        """
        backend = self.backend()
        self._account.call(backend.refresh, f"read the calibration of {self.name}")
        self.pause = pause_of(backend, self._options)
        if broken := self._broken(backend.target, circuits):
            raise RunStopped(
                f"{self.name} now lists {broken} as broken, so no more was submitted. A run keeps "
                "its qubits, since others would prepare other states. Wait until the device has "
                "been calibrated again, or start a new run."
            )
        self._warn_if_worse(backend.target, circuits)

    def review(self, job: Any, circuits: Sequence[QuantumCircuit]) -> None:
        """Warn if the device changed while a job was queued. No failure here holds up a result."""
        with contextlib.suppress(Exception), without_own_retries(self._account.service):
            ran = datetime.fromisoformat(job.metrics()["timestamps"]["running"])
            if isinstance(job.backend(), IBMRetiredBackend):
                return
            target = job.backend().target_history(ran)
            if broken := self._broken(target, circuits):
                self.warn(
                    "device-changed",
                    broken,
                    f"{self.name} listed {broken} as broken when job {job.job_id()} ran, so the "
                    "value may be far off. Start a new run, which will choose other qubits.",
                )
            else:
                self._warn_if_worse(target, circuits)

    def _broken(self, target: Target, circuits: Sequence[QuantumCircuit]) -> str | None:
        """Name a gate of the circuits that has broken since the run began."""
        gates = sorted({gate for circuit in circuits for gate in placed_gates(circuit)})
        before = broken_gates(self._compiler.listed, gates)
        found = (gate for gate in broken_gates(target, gates) if gate not in before)
        return next((f"{name} on qubits {list(qubits)}" for name, qubits in found), None)

    def _warn_if_worse(self, target: Target, circuits: Sequence[QuantumCircuit]) -> None:
        # Readout is left out, since every job measures its errors.
        listed = [[g for g in placed_gates(c) if g[0] != "measure"] for c in circuits]
        working, then = working_part(target), self._compiler.gate_error
        now = {
            (name, qubits): listed_error(working[name].get(qubits)) or 0
            for gates in listed
            for name, qubits in gates
            if name in working
        }
        worse = [
            gate
            for gate, error in now.items()
            if error > max(_WORSE_FACTOR * then(*gate), then(*gate) + _WORSE_BY)
        ]
        if worse:
            name, qubits = worst = max(worse, key=lambda gate: now[gate] - then(*gate))
            total = max(1 - math.prod(1 - now.get(gate, 0) for gate in gates) for gates in listed)
            self.warn(
                "device-changed",
                f"worse {name} {sorted(qubits)}",
                f"Gate errors add up to {total:.0%} in a circuit, since {self.name} got worse "
                f"during the run: {name} on qubits {list(qubits)} went from {then(*worst):.2%} to "
                f"{now[worst]:.2%}. Later jobs measured other states than earlier ones, which the "
                "error bar does not cover.",
            )
