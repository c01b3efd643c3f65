"""The fast route over a grid of channels, for `qre scan`."""
