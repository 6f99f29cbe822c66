"""What happens between the antennas."""
