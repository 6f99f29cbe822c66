"""From a user's bits and values to its antennas."""
