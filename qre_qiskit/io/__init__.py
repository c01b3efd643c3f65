"""Readers of states, counts and Hamiltonians."""
