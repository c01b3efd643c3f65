"""Tests, on the same shots, of what a sum over windows assumes."""
