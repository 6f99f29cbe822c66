"""Sweeps: many runs, stopped by statistics, stored as they go and drawn as curves."""
