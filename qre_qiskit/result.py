"""Keeps a released import working. The names live under `api`."""

from .api.result import ErrorBudget, Estimate
from .inference.progress import Node, Snapshot

__all__ = ["ErrorBudget", "Estimate", "Node", "Snapshot"]
