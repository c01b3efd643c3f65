"""Matplotlib figures of an estimate.

Each function takes an `Estimate`, a run folder, or a file written by `qre --json`, or a list of
them, and `ax=` to draw on axes of your own. Exact values are drawn dashed where the states are
known: given as `rho` and `sigma`, or stored with the run. `curve` draws a sweep.
"""

from .curves import curve
from .device import graph
from .nodes import quadrature, shares
from .outcome import interval, sites
from .training import convergence, losses

__all__ = ["convergence", "curve", "graph", "interval", "losses", "quadrature", "shares", "sites"]
