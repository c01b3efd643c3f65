"""When gate errors are large enough to warn of."""

from collections.abc import Mapping, Sequence

from ...data.records import Side
from ...errors import Caution
from ..backends.base import Backend, Task
from .settings import Mitigation

# A divergence falls by two or three times the gate error on each qubit: these mean about a tenth.
_LARGE_ERROR, _LARGE_ERROR_EXTRAPOLATED = 0.03, 0.1
# Two backends whose measuring gates differ by this much can make equal states look different.
_UNEQUAL_ERROR = 0.005


def gate_noise_warnings(
    tasks: Sequence[Task], backends: Mapping[Side, Backend], mitigation: Mitigation
) -> list[str]:
    """Warn if the circuits that give the result are too noisy, or unequally so on two backends.

    A result is about the states as they are prepared, so the errors of their preparation count
    only if there are many for each qubit.
    """
    extrapolated = len(mitigation.folds) > 1
    large = _LARGE_ERROR_EXTRAPOLATED if extrapolated else _LARGE_ERROR
    measuring = dict.fromkeys(backends, 0.0)
    worst = 0.0
    found: list[str] = []
    for task in tasks:
        backend, qubits = backends[task.side], task.source.num_qubits
        whole = backend.circuit_error(task.source, task.probe)
        own = backend.circuit_error(task.source, task.probe, preparation=False)
        # A chain is analysed a few qubits at a time, so its errors do not add up along it.
        own /= qubits if task.per_shot else 1
        measuring[task.side] = max(measuring[task.side], own)
        if own >= large or 1 - whole <= (1 - large) ** qubits:
            worst = max(worst, whole)
    if worst:
        remedy = "" if extrapolated or tasks[0].per_shot else 'mitigation="zne", '
        text = (
            f"Gate errors add up to {worst:.0%} in a circuit, so the value may be far from the "
            f"ideal states', and more shots will not help. Use {remedy}a quieter device, or states "
            "that take fewer gates."
        )
        found.append(Caution("gate-noise", text))
    two = len(set(backends.values())) > 1 and not extrapolated
    if two and abs(measuring["rho"] - measuring["sigma"]) >= _UNEQUAL_ERROR:
        text = (
            f"The measuring gates err by {measuring['rho']:.1%} on ρ and {measuring['sigma']:.1%} "
            "on σ. That can pass for a difference between close states, in `lower_bound` too. Use "
            "Mitigation(folds=(1, 3), fold_preparation=False) to extrapolate it away."
        )
        found.append(Caution("unequal-gate-noise", text))
    return found
