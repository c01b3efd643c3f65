"""Quantum relative entropy, and the quantities made from it, estimated from measurements.

The variational method is that of Lu and Fang, "Estimating quantum relative entropies on
quantum computers", arXiv:2501.07292.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import channels as channels
    from . import circuits as circuits
    from . import exact as exact
    from . import landscape as landscape
    from . import plots as plots
    from . import polynomial as polynomial
    from .channels.information import coherent_information as coherent_information
    from .errors import InputError as InputError
    from .errors import RunStopped as RunStopped
    from .estimate import coherence as coherence
    from .estimate import entropy as entropy
    from .estimate import ft_divergence as ft_divergence
    from .estimate import mutual_information as mutual_information
    from .estimate import petz_renyi as petz_renyi
    from .estimate import plan as plan
    from .estimate import relative_entropy as relative_entropy
    from .execution.backends.ibm.settings import IBM as IBM
    from .execution.mitigation.settings import Mitigation as Mitigation
    from .execution.planning import Plan as Plan
    from .methods.pilot.method import Pilot as Pilot
    from .methods.variational.method import Variational as Variational
    from .methods.variational.paper import Paper as Paper
    from .methods.windows.method import Windows as Windows
    from .result import ErrorBudget as ErrorBudget
    from .result import Estimate as Estimate
    from .result import Node as Node
    from .result import Snapshot as Snapshot
    from .runs import load_run as load_run
    from .runs import resume as resume
    from .states import Gibbs as Gibbs
    from .states import Known as Known
    from .states import State as State
    from .states.counts import Counts as Counts

__version__ = "0.1.0"

# Names load on first use, so that `qre --help` does not wait for Qiskit.
_SUBMODULES = ("channels", "circuits", "exact", "landscape", "plots", "polynomial")
_HOMES = {
    "Counts": "states.counts",
    "ErrorBudget": "result",
    "Estimate": "result",
    "Gibbs": "states",
    "IBM": "execution.backends.ibm.settings",
    "InputError": "errors",
    "Known": "states",
    "Mitigation": "execution.mitigation.settings",
    "Node": "result",
    "Paper": "methods.variational.paper",
    "Pilot": "methods.pilot.method",
    "Plan": "execution.planning",
    "RunStopped": "errors",
    "Snapshot": "result",
    "State": "states",
    "Variational": "methods.variational.method",
    "Windows": "methods.windows.method",
    "coherence": "estimate",
    "coherent_information": "channels.information",
    "entropy": "estimate",
    "ft_divergence": "estimate",
    "load_run": "runs",
    "mutual_information": "estimate",
    "petz_renyi": "estimate",
    "plan": "estimate",
    "relative_entropy": "estimate",
    "resume": "runs",
}

__all__ = [*_HOMES, *_SUBMODULES]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
