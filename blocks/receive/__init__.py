"""The base station: alignment, detection and the readouts."""
