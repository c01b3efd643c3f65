"""Ready-made channels, the routes of `coherent_information`, and confirmation from samples."""

from .evolution import Evolution
from .families import dephrasure, depolarizing, generalized_amplitude_damping, pauli
from .information import confirm
from .result import CoherentInformation
from .search import Fast

__all__ = [
    "CoherentInformation",
    "Evolution",
    "Fast",
    "confirm",
    "dephrasure",
    "depolarizing",
    "generalized_amplitude_damping",
    "pauli",
]
