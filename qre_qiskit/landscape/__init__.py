"""The paper's barren-plateau experiment: how gradients shrink with qubits and with layers."""

from .sampling import survey
from .table import Landscape, Row

__all__ = ["Landscape", "Row", "survey"]
