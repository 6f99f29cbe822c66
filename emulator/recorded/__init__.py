"""Measured channels from files."""
