"""Estimates: how one is assembled, and their arrays and sums."""
