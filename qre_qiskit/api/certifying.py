"""The front door of certification."""

# Aliases such as AnyState then keep their short names in `help`.
from __future__ import annotations

import math
from typing import Unpack

from ..errors import check_real
from ..results.estimate import Certificate
from ..states.given import AnyState
from .asking import ask
from .options import CommonOptions, spelt_out


@spelt_out
def certify(
    rho: AnyState, sigma: AnyState, below: float, **options: Unpack[CommonOptions]
) -> Certificate:
    """Decide whether D(ρ‖σ) is at most `below`, and stop spending as soon as that is known.

    A state over the threshold is certified with a chance of 1 - `confidence` at most, and one
    under it is rejected no more often, however many rounds it takes. `shots` is the cap.

    Args:
        rho: The state to test, on up to 5 qubits, in any form that `relative_entropy` takes.
        sigma: The target, of full rank. It is taken as known, and is never prepared.
        below: The threshold, in bits unless `base` says otherwise.
        **options: See `CommonOptions`.

    Returns:
        The estimate with its `verdict`: True, False, or None if the cap came first.

    Raises:
        InputError: If σ is singular, or a state or an option cannot be used. Nothing has been
            spent by then.
        RunStopped: If IBM's service fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> rho, sigma = [[0.7, 0.02], [0.02, 0.3]], [[0.7, 0], [0, 0.3]]
        >>> found = qre.certify(rho, sigma, below=0.05, shots=1e6, seed=1)
        >>> found.verdict, found.shots < 1e5
        (True, True)
    """
    below = check_real("below", below, 0, math.inf, "()")
    return ask("relative_entropy", options, rho, sigma, below=below)
