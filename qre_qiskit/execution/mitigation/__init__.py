"""Correcting the errors of a noisy device."""
