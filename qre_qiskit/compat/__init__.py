"""Frozen code that only finishes runs of earlier formats. Nothing new may depend on it."""
