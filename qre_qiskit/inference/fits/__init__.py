"""Fits that use structure, and the interval that does not trust them."""
