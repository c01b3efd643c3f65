"""Measurements that were already taken, read from the formats in which people hold them."""
