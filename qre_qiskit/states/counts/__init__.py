"""Measurements that were already taken, read from the formats in which people hold them."""

from .counts import Counts
from .formats import holds_counts

__all__ = ["Counts", "holds_counts"]
