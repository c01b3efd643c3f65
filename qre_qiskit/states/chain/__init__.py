"""Wide states as matrix product states, whose size does not grow as 2^n."""

from .circuits import chain_of
from .forms import Chain, PureChain

__all__ = ["Chain", "PureChain", "chain_of"]
