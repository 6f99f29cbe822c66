"""Blocks that know nothing of radio."""
