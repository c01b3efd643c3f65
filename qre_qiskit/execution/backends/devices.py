"""What any maker's `BackendV2` says of itself."""

import math
from typing import Any

from qiskit.providers import BackendV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2


def is_aer(device: BackendV2) -> bool:
    """Tell whether it is one of Aer's simulators."""
    from qiskit_aer.backends.aerbackend import AerBackend

    return isinstance(device, AerBackend)


def is_fake(device: BackendV2) -> bool:
    """Tell whether it is a fake device of IBM's client, without loading that."""
    return any(kind.__name__ == "FakeBackendV2" for kind in type(device).__mro__)


def is_simulator(device: BackendV2) -> bool:
    """Tell whether it is known to run on this machine. A maker's simulator may be paid for."""
    local = isinstance(device, GenericBackendV2 | BasicSimulator)
    return local or is_fake(device) or is_aer(device)


def shot_limit(device: Any) -> float:
    """Return the most shots that a backend or a sampler takes for a circuit, if it tells."""
    configuration = getattr(device, "configuration", None)
    holders = [device, configuration() if callable(configuration) else None]
    limits = [getattr(one, name, None) for one in holders for name in ("max_shots", "MAX_SHOTS")]
    options = getattr(device, "options", None)
    # Qiskit's validator is a range or a list. Some makers' options are a pydantic model.
    allowed = getattr(options, "validator", {}).get("shots")
    limits.append(max(allowed) if isinstance(allowed, tuple | list) else None)
    field = getattr(type(options), "model_fields", {}).get("shots")
    limits += [getattr(bound, "le", None) for bound in getattr(field, "metadata", ())]
    return min((n for n in limits if isinstance(n, int | float) and n >= 1), default=math.inf)


def stages_of(device: BackendV2) -> dict[str, str]:
    """Return the plugins that a device names for the transpiler's stages, by stage."""
    # Those of Aer and of IBM concern only instructions that our circuits never hold.
    if is_aer(device) or is_fake(device):
        return {}
    named = {
        stage: getattr(device, f"get_{stage}_stage_plugin", lambda: None)()
        for stage in ("translation", "scheduling")
    }
    return {stage: name for stage, name in named.items() if name not in (None, "default")}
