"""Which errors of a noisy device are corrected."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, check_choice, check_flag, check_integer, spell_checked


@spell_checked
@dataclass(frozen=True, kw_only=True)
class Mitigation:
    """Error mitigation in detail. `mitigation="readout"` is this class's defaults.

    Attributes:
        readout: Calibrate each measured qubit's flip rates, and correct for them.
        damping: Calibrate how far noise shrinks Θ in the p_χ circuit, and divide by that.
        folds: Odd noise factors at which the final stage is measured, by gate folding. With more
            than one, it is extrapolated linearly to zero noise. `mitigation="zne"` uses (1, 3).
        fold_preparation: Fold the states' preparation too, which aims at the ideal states.
            Otherwise the result is about the states as the device prepares them.

    Raises:
        InputError: If a flag is not True or False, or `folds` are not odd or leave out 1.

    Example:
        To extrapolate the measuring gates' noise away, and keep the states as they are prepared:

        >>> Mitigation(folds=[3, 1], fold_preparation=False).folds
        (1, 3)
    """

    readout: bool = True
    damping: bool = True
    folds: tuple[int, ...] = (1,)
    fold_preparation: bool = True
    stored_as = "Mitigation"

    def __post_init__(self) -> None:
        for name in ("readout", "damping", "fold_preparation"):
            check_flag(name, getattr(self, name))
        given = self.folds if isinstance(self.folds, Iterable) else [self.folds]
        folds = tuple(check_integer("each of folds", fold, 1, 99) for fold in given)
        if 1 not in folds or any(fold % 2 == 0 for fold in folds):
            raise InputError(f"folds must be odd and include 1, such as (1, 3), not {folds!r}.")
        object.__setattr__(self, "folds", tuple(sorted(set(folds))))


NO_MITIGATION = Mitigation(readout=False, damping=False)


def as_mitigation(mitigation: Any, *, noisy: bool) -> Mitigation:
    """Interpret the `mitigation` option for a backend that is, or is not, noisy."""
    if isinstance(mitigation, Mitigation):
        return mitigation
    named = {
        "auto": Mitigation() if noisy else NO_MITIGATION,
        "readout": Mitigation(),
        "zne": Mitigation(folds=(1, 3)),
        "none": NO_MITIGATION,
    }
    return named[check_choice("mitigation", "none" if mitigation is None else mitigation, named)]
