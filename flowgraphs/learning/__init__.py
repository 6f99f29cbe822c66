"""Averaging model updates over a link that stays up."""
