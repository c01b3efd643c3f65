"""Keeps a released import working. The names live under `results` and `inference`."""

from .inference.progress import Node, Snapshot
from .results.estimate import ErrorBudget, Estimate

__all__ = ["ErrorBudget", "Estimate", "Node", "Snapshot"]
