"""A live view of a running uplink."""
