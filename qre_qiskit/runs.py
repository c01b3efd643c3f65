"""Keeps a released import working. The names live under `api`."""

from .api.runs import load_run, resume, stored_question, stored_states

__all__ = ["load_run", "resume", "stored_question", "stored_states"]
