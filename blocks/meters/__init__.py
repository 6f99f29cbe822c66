"""Blocks that score a run. They stay with the launcher, where they are read."""
