"""Random channels."""
