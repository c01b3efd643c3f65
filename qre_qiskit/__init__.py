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
    from .api.certifying import certify as certify
    from .api.fitted_state import fitted_state as fitted_state
    from .api.functions import coherence as coherence
    from .api.functions import entropy as entropy
    from .api.functions import ft_divergence as ft_divergence
    from .api.functions import mutual_information as mutual_information
    from .api.functions import petz_renyi as petz_renyi
    from .api.functions import plan as plan
    from .api.functions import relative_entropy as relative_entropy
    from .api.gradient import gradient as gradient
    from .api.measuring import measure as measure
    from .api.properties import conditional_mutual_information as conditional_mutual_information
    from .api.properties import fidelity as fidelity
    from .api.properties import log_negativity as log_negativity
    from .api.properties import purity as purity
    from .api.properties import renyi_entropy as renyi_entropy
    from .api.properties import sandwiched_renyi as sandwiched_renyi
    from .api.runs import load_run as load_run
    from .api.runs import resume as resume
    from .channels.information import coherent_information as coherent_information
    from .errors import InputError as InputError
    from .errors import RunStopped as RunStopped
    from .execution.backends.ibm.settings import IBM as IBM
    from .execution.mitigation.settings import Mitigation as Mitigation
    from .execution.planning import Plan as Plan
    from .inference.progress import Node as Node
    from .inference.progress import Snapshot as Snapshot
    from .methods.direct import Direct as Direct
    from .methods.few_body.method import FewBody as FewBody
    from .methods.pilot.method import Pilot as Pilot
    from .methods.variational.method import Variational as Variational
    from .methods.variational.paper import Paper as Paper
    from .methods.windows.method import Windows as Windows
    from .results.estimate import Certificate as Certificate
    from .results.estimate import ErrorBudget as ErrorBudget
    from .results.estimate import Estimate as Estimate
    from .results.estimates import Estimates as Estimates
    from .states.counts import Counts as Counts
    from .states.given import Gibbs as Gibbs
    from .states.given import Known as Known
    from .states.given import State as State

__version__ = "0.1.0"

# Names load on first use, so that `qre --help` does not wait for Qiskit.
_SUBMODULES = ("channels", "circuits", "exact", "landscape", "plots", "polynomial")
_RELEASED_MODULES = ("errors", "estimate", "result", "runs")
_HOMES = {
    "Certificate": "results.estimate",
    "Counts": "states.counts",
    "Direct": "methods.direct",
    "ErrorBudget": "results.estimate",
    "Estimate": "results.estimate",
    "Estimates": "results.estimates",
    "Gibbs": "states.given",
    "IBM": "execution.backends.ibm.settings",
    "InputError": "errors",
    "Known": "states.given",
    "Mitigation": "execution.mitigation.settings",
    "Node": "inference.progress",
    "Paper": "methods.variational.paper",
    "Pilot": "methods.pilot.method",
    "Plan": "execution.planning",
    "RunStopped": "errors",
    "Snapshot": "inference.progress",
    "State": "states.given",
    "Variational": "methods.variational.method",
    "FewBody": "methods.few_body.method",
    "Windows": "methods.windows.method",
    "certify": "api.certifying",
    "coherence": "api.functions",
    "coherent_information": "channels.information",
    "conditional_mutual_information": "api.properties",
    "entropy": "api.functions",
    "fidelity": "api.properties",
    "fitted_state": "api.fitted_state",
    "ft_divergence": "api.functions",
    "gradient": "api.gradient",
    "load_run": "api.runs",
    "log_negativity": "api.properties",
    "measure": "api.measuring",
    "mutual_information": "api.functions",
    "petz_renyi": "api.functions",
    "plan": "api.functions",
    "purity": "api.properties",
    "relative_entropy": "api.functions",
    "renyi_entropy": "api.properties",
    "resume": "api.runs",
    "sandwiched_renyi": "api.properties",
}

__all__ = [*_HOMES, *_SUBMODULES]


def __getattr__(name: str) -> Any:
    if name in (*_SUBMODULES, *_RELEASED_MODULES):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
