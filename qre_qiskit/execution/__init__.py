"""From batches of measurements to counts, on any backend."""
