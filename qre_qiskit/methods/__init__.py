"""The estimators. Each asks for batches of measurements and sees only counts."""
